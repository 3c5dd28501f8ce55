"""Write a FITS file as a copy of its source with new science images, or as a new file of one image."""

from typing import IO

import numpy as np

from spdenoise import __version__
from spdenoise.io import no_data, raw
from spdenoise.io.fits.reader import Native
from spdenoise.io.fits.scaling import Scaling
from spdenoise.io.fits.tiles import Tiles, TileWriter
from spdenoise.io.fits.units import Header, Unit, checksum, padded
from spdenoise.io.image import Frame, Layout
from spdenoise.io.writing import BaseWriter

_HISTORY = f"Processed by spdenoise {__version__}"


class _OpenUnit:
    """A unit whose data is being written. Its header follows, once sizes and checksums are known."""

    def __init__(self, stream: IO[bytes], header: Header, tiles: Tiles | None = None) -> None:
        self._stream, self._header, self._start = stream, Header(header.cards), stream.tell()
        self._header.add_history(_HISTORY)
        self._tiles = TileWriter(tiles, self._header) if tiles else None
        self._data_start = self._start + stream.write(self._header.encoded())
        if self._tiles:
            stream.write(self._tiles.table())

    def add(self, before: np.ndarray, after: np.ndarray) -> None:
        if self._tiles:
            self._tiles.add(self._stream, before, after)
        else:
            raw.write_array(self._stream, after, after.dtype.newbyteorder(">"))

    def close(self) -> None:
        stream, header = self._stream, self._header
        end = padded(stream.tell())
        stream.write(bytes(end - stream.tell()))
        if self._tiles:
            stream.seek(self._data_start)
            stream.write(self._tiles.table())
        if "CHECKSUM" in header or "DATASUM" in header:
            header.renew_checksums(checksum(raw.read_pieces(stream, self._data_start, end)))
        stream.seek(self._start)
        stream.write(header.encoded())
        stream.seek(end)


class Writer(BaseWriter):
    holds = ("frames", "no-data marks", "Bayer pattern")
    _open: _OpenUnit | None = None
    _last: Native | None = None

    def check(self, layout: Layout) -> None:
        if self.image.format != "fits":
            self.check_uniform(layout)
        if "unspecified" in layout.extras:
            raise self.refuse("extra channels")

    def take(self, frame: Frame) -> None:
        if native := frame.metadata.native_as(Native):
            self._replace_plane(frame.colour[..., 0], native)
        else:
            self._add_planes(self._fit_alpha(frame))

    def encode(self) -> None:
        assert self._open
        self._open.close()
        if self._last:
            source = self._last.source
            self.stream.writelines(raw.read_pieces(source, self._last.science.unit.end, raw.size_of(source)))
            self.stream.write(bytes(padded(self.stream.tell()) - self.stream.tell()))

    def _replace_plane(self, values: np.ndarray, native: Native) -> None:
        science, stored = native.science, native.stored
        if not self._open or not self._last or self._last.science is not science:
            self._open = self._advance(native)
        self._last = native
        changed = no_data.differing(science.scaling.values(stored), values)
        result = stored.copy()
        result[changed] = science.scaling.store(values[changed])
        self._open.add(stored, result)
        tiles = science.tiles
        if tiles and tiles.is_quantised and tiles.method != "NOCOMPRESS" and changed.any():
            self.warn(
                "tiles that changed are stored unquantised to keep their other pixels, so the file grows"
            )

    def _advance(self, native: Native) -> _OpenUnit:
        """Copy everything up to the next science image, and open that."""
        source, unit = native.source, native.science.unit
        if self._open:
            self._open.close()
        for other in native.units[self._last.science.unit.number + 1 if self._last else 0 : unit.number]:
            if other.number:
                self.stream.writelines(raw.read_pieces(source, other.start, other.end))
            else:
                self._check_sums(source, other)
                primary = _OpenUnit(self.stream, other.header)
                self.stream.writelines(other.data(source))
                primary.close()
        self._check_sums(source, unit)
        return _OpenUnit(self.stream, unit.header, native.science.tiles)

    def _check_sums(self, source: IO[bytes], unit: Unit) -> None:
        """Renewing a checksum must not hide that it was wrong."""
        if "DATASUM" in unit.header and (stated := unit.header.text("DATASUM")).isdigit():
            is_right = int(stated) == checksum(unit.data(source))
        elif unit.header.text("CHECKSUM"):
            is_right = (
                checksum(raw.read_pieces(source, unit.start, unit.data_start + unit.data_bytes)) == 2**32 - 1
            )
        else:
            return
        if not is_right:
            self.warn(f"the checksum of {unit.label} was wrong in the input, which may be damaged")

    def _add_planes(self, frame: Frame) -> None:
        scaling, colour = Scaling.of_type(frame.layout.dtype), frame.colour
        if self._open is None:
            self._open = _OpenUnit(self.stream, self._new_header(frame, scaling))
        if frame.no_data is not None:
            blank = np.nan if colour.dtype.kind == "f" else frame.metadata.no_data_value
            if blank is None:
                self.lose("no-data marks")
            else:
                colour = np.where(frame.no_data, blank, colour)
        for plane in np.moveaxis(colour, -1, 0):
            stored = scaling.store(plane)
            self._open.add(stored, stored)

    def _new_header(self, frame: Frame, scaling: Scaling) -> Header:
        layout, blank, header = frame.layout, frame.metadata.no_data_value, Header()
        axes = [
            layout.columns,
            layout.rows,
            *(n for n in (layout.channels, len(self.image.layouts)) if n > 1),
        ]
        if layout.channels > 1:
            self.warn("the channels are stored as the planes of a cube")
        header.set("SIMPLE", True)
        header.set("BITPIX", scaling.stored.itemsize * (-8 if layout.dtype.kind == "f" else 8))
        header.set("NAXIS", len(axes))
        for number, length in enumerate(axes, 1):
            header.set(f"NAXIS{number}", length)
        if scaling.zero:
            header.set("BSCALE", 1)
            header.set("BZERO", scaling.zero)
        if blank is not None and layout.dtype.kind != "f":
            header.set("BLANK", int(blank) - int(scaling.zero))
        header.set("CHECKSUM", "")
        header.set("DATASUM", "")
        return header
