"""MRC, a section at a time. mrcfile supplies the header's layout and the table of modes."""

from collections.abc import Iterator
from math import inf, sqrt
from typing import IO, NamedTuple

import numpy as np
from mrcfile import utils
from mrcfile.dtypes import HEADER_DTYPE

from spdenoise import __version__
from spdenoise.io import raw
from spdenoise.io.errors import FileError
from spdenoise.io.image import Frame, Image, Layout, Metadata, make_frame, row_blocks
from spdenoise.io.limits import check_size
from spdenoise.io.writing import BaseWriter

_UNSUPPORTED_MODES = {3: "complex", 4: "complex", 16: "RGB", 101: "4-bit"}
_MODES = (0, 1, 2, 6, 12, *_UNSUPPORTED_MODES)
_IMOD_STAMP, _IMOD_OFFSET = 1146047817, 152
_LABEL_BYTES = 80


class Native(NamedTuple):
    source: IO[bytes]
    header: np.ndarray
    stored: np.dtype
    data: range
    """Where the samples lie. The extended header comes before them."""


def read(stream: IO[bytes], max_pixels: int) -> Image:
    header = _read_header(stream)
    stored = _sample_type(header)
    columns, rows, count = (int(header[name]) for name in ("nx", "ny", "nz"))
    check_size(rows, columns, max_pixels, stored.itemsize)
    start, step = HEADER_DTYPE.itemsize + int(header["nsymbt"]), rows * columns * stored.itemsize
    data = range(start, start + count * step, step)
    if data.stop > raw.size_of(stream):
        raise FileError(f"{raw.CUT_SHORT}: it declares {count} sections of {columns}x{rows}")
    metadata = Metadata(native=Native(stream, header, stored, data), native_names=("MRC header",))

    def frames() -> Iterator[Frame]:
        for offset in data:
            yield make_frame(raw.read_array(stream, offset, stored, (rows, columns)), metadata)

    return Image("mrc", [Layout(rows, columns, 1, stored.newbyteorder("="), "grey")] * count, frames)


def _read_header(stream: IO[bytes]) -> np.ndarray:
    """The machine stamp is often missing or wrong, so the byte order is the one that makes sense."""
    data = raw.read_bytes(stream, 0, HEADER_DTYPE.itemsize)
    readings = [np.frombuffer(data, HEADER_DTYPE.newbyteorder(order)).reshape(()) for order in "<>"]
    sensible = [
        header
        for header in readings
        if header["mode"] in _MODES and min(header["nx"], header["ny"], header["nz"]) > 0 <= header["nsymbt"]
    ]
    if not sensible:
        raise FileError("the MRC header is not valid, or its mode is not supported")
    return min(sensible, key=lambda header: int(header["nx"]) * int(header["ny"]) * int(header["nz"]))


def _sample_type(header: np.ndarray) -> np.dtype:
    mode, field = int(header["mode"]), header.dtype["mode"]
    if mode in _UNSUPPORTED_MODES:
        raise FileError(f"{_UNSUPPORTED_MODES[mode]} MRC samples (mode {mode}) are not supported")
    stamp, flags = np.frombuffer(header.tobytes(), field, 2, _IMOD_OFFSET)
    if mode == 0 and stamp == _IMOD_STAMP and not flags & 1:
        # IMOD's bytes are unsigned unless its flag says otherwise.
        return np.dtype(np.uint8)
    return utils.dtype_from_mode(mode).newbyteorder(field.byteorder)


class _Statistics:
    """The range, mean and deviation that the header states, gathered as the samples pass."""

    def __init__(self) -> None:
        self.count, self.low, self.high, self.mean, self.squares = 0, inf, -inf, 0.0, 0.0

    def add(self, samples: np.ndarray) -> None:
        for rows in row_blocks(samples):
            values = samples[rows][np.isfinite(samples[rows])].astype(np.float64)
            if values.size:
                shift, share = values.mean() - self.mean, values.size / (self.count + values.size)
                self.squares += values.var() * values.size + shift**2 * self.count * share
                self.mean += shift * share
                self.count += values.size
                self.low, self.high = min(self.low, values.min()), max(self.high, values.max())


class Writer(BaseWriter):
    holds = ("frames",)
    _native: Native | None = None

    def check(self, layout: Layout) -> None:
        self.check_uniform(layout)
        if layout.channels > 1 or "unspecified" in layout.extras:
            raise self.refuse("several channels")
        if layout.dtype.itemsize > (4 if layout.dtype.kind == "f" else 2):
            raise self.refuse(f"{layout.depth} samples")

    def take(self, frame: Frame) -> None:
        if self._native is None:
            self._statistics = _Statistics()
            self._native = frame.metadata.native_as(Native) or self._describe(frame.layout)
            self.stream.write(self._native.header.tobytes())
            self._copy(self._native.source, HEADER_DTYPE.itemsize, self._native.data.start)
        samples = self._fit_alpha(frame).colour
        self._statistics.add(samples)
        raw.write_array(self.stream, samples, self._native.stored)

    def encode(self) -> None:
        assert self._native
        source, header, found = self._native.source, self._native.header.copy(), self._statistics
        if self.image.format == "mrc":
            self._copy(source, self._native.data.stop, raw.size_of(source))
        if found.count:
            header["dmin"], header["dmax"], header["dmean"] = found.low, found.high, found.mean
            # A header from before the year 2000 has no signature, and keeps its Y origin in this place.
            if header["map"].item().startswith(b"MAP"):
                header["rms"] = sqrt(found.squares / found.count)
        if 0 <= header["nlabl"] < len(header["label"]):
            header["label"][header["nlabl"]] = f"Processed by spdenoise {__version__}".ljust(_LABEL_BYTES)
            header["nlabl"] += 1
        self.stream.seek(0)
        self.stream.write(header.tobytes())

    def _copy(self, source: IO[bytes], start: int, end: int) -> None:
        self.stream.writelines(raw.read_pieces(source, start, end))

    def _describe(self, layout: Layout) -> Native:
        """The header of a stack of images whose pixel size is unknown."""
        mode = utils.mode_from_dtype(layout.dtype)
        stored = utils.dtype_from_mode(mode)
        if stored != layout.dtype:
            self.warn(f"{layout.depth} samples are stored as 16-bit, with their values unscaled")
        header = np.zeros((), HEADER_DTYPE)
        fields = {
            **{"nx": layout.columns, "ny": layout.rows, "nz": len(self.image.layouts), "mode": mode},
            **{"mx": layout.columns, "my": layout.rows, "mz": 1, "cellb": (90, 90, 90)},
            **{"mapc": 1, "mapr": 2, "maps": 3, "nversion": 20141, "map": b"MAP "},
            "machst": tuple(utils.machine_stamp_from_byte_order()),
        }
        for name, value in fields.items():
            header[name] = value
        return Native(self.stream, header, stored, range(0))
