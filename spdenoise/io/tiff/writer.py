"""Write each page as it arrives, stored as its source was wherever that loses nothing."""

from contextlib import suppress
from typing import Any

import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC, RESUNIT, TiffWriter

from spdenoise.io import palette as palettes
from spdenoise.io.errors import FileError
from spdenoise.io.exif import ORIENTATION_TAG, read_orientation
from spdenoise.io.image import Frame, Layout, Metadata
from spdenoise.io.tiff.reader import EXTRA_KINDS, invert
from spdenoise.io.tiff.tags import XMP, Native
from spdenoise.io.writing import BaseWriter, match_profile

_PHOTOMETRICS = {"RGB": PHOTOMETRIC.RGB, "CMYK": PHOTOMETRIC.SEPARATED}
_KEPT_COMPRESSIONS = (
    COMPRESSION.NONE,
    COMPRESSION.LZW,
    COMPRESSION.PACKBITS,
    COMPRESSION.ZSTD,
    COMPRESSION.LZMA,
)
# Classic TIFF ends at 4 GB, and LZW can make noise half as large again.
_CLASSIC_BYTES = 2**32 - 2**26
_WORST_GROWTH = 1.5


class Writer(BaseWriter):
    holds = ("frames", "alpha", "ICC profile", "resolution", "orientation", "XMP data")
    _tiff: TiffWriter | None = None

    def check(self, layout: Layout) -> None:
        """TIFF holds every layout."""

    def take(self, frame: Frame) -> None:
        native: Native | None = frame.metadata.native
        if frame.layout.maximum not in (None, 2**frame.layout.bits - 1):
            frame = self.widen(frame)
        samples, settings = self._as_palette(frame, native) or _as_colours(frame, native)
        settings |= self._storage(samples, settings, native)
        settings |= _native_settings(native) if native else _metadata_settings(frame.metadata)
        if samples.shape[-1] == 1:
            samples = samples[..., 0]
        elif native and native.planar:
            samples, settings["planarconfig"] = np.moveaxis(samples, -1, 0), "separate"
        else:
            settings["planarconfig"] = "contig"
        # The bit packer takes any array for a contiguous one.
        samples = np.ascontiguousarray(samples)
        if self._tiff is None:
            self._tiff = self._open(native, settings["compression"])
        try:
            self._tiff.write(samples, metadata=None, software=False, maxworkers=1, **settings)
        except OSError as error:
            if error.errno is None:
                # NumPy reports a short write without its cause.
                raise FileError("the disk is full, or the file is larger than allowed") from error
            raise

    def encode(self) -> None:
        if self._tiff:
            self._tiff.close()
            self._tiff = None

    def close(self) -> None:
        # The file is being discarded, and its first error is the one to report.
        with suppress(Exception):
            self.encode()

    def _open(self, native: Native | None, compression: int) -> TiffWriter:
        size = sum(layout.samples * layout.dtype.itemsize + 1024 for layout in self.image.layouts)
        is_big = size * (1 if compression == COMPRESSION.NONE else _WORST_GROWTH) > _CLASSIC_BYTES
        order: Any = native.byte_order if native else "<"
        handle: Any = _Named(self.stream)
        return TiffWriter(
            handle, bigtiff=is_big or bool(native and native.is_big), byteorder=order, ome=False
        )

    def _as_palette(self, frame: Frame, native: Native | None) -> tuple[np.ndarray, dict[str, Any]] | None:
        # A later page might not fit its palette, and a stack of mixed pages opens badly.
        if not native or native.palette is None or native.colour_map is None or len(self.image.layouts) > 1:
            return None
        colour = np.broadcast_to(frame.colour, (*frame.colour.shape[:2], 3))
        indices = palettes.find_indices(colour, native.palette)
        if indices is None:
            return None
        padding = 2 ** (8 * indices.itemsize) - len(native.palette)
        colour_map = np.pad(native.colour_map, ((0, 0), (0, padding)))
        return indices[..., None], {"photometric": PHOTOMETRIC.PALETTE, "colormap": colour_map}

    def _storage(
        self, samples: np.ndarray, settings: dict[str, Any], native: Native | None
    ) -> dict[str, Any]:
        compression: int = COMPRESSION.ADOBE_DEFLATE
        if "bitspersample" in settings:
            compression = COMPRESSION.NONE
        elif native and native.compression in _KEPT_COMPRESSIONS and not self.compress:
            compression = native.compression
        storage: dict[str, Any] = {"compression": compression}
        if compression == COMPRESSION.ADOBE_DEFLATE:
            storage["compressionargs"] = {"level": 9 if self.compress else 1}
        if compression not in (COMPRESSION.NONE, COMPRESSION.PACKBITS) and "colormap" not in settings:
            whole = samples.dtype.kind in "ui" and samples.itemsize <= 4
            predicted = bool(native and native.predictor != 1)
            wanted = predicted or not native or self.compress
            storage["predictor"] = (whole and wanted) or (samples.dtype.kind == "f" and predicted)
        plain = "bitspersample" not in settings and samples.dtype != bool
        if native and native.is_back_to_back and plain and compression == COMPRESSION.NONE:
            storage["contiguous"] = native.follows_previous
        elif native and native.tile and plain and not any(side % 16 for side in native.tile):
            storage["tile"] = native.tile
        return storage


class _Named:
    """A stream with the textual name that tifffile expects, which temporary files lack."""

    name = "image.tif"

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, attribute: str) -> Any:
        return getattr(self._stream, attribute)


def _as_colours(frame: Frame, native: Native | None) -> tuple[np.ndarray, dict[str, Any]]:
    if not native or native.palette is not None:
        frame = match_profile(frame)
    layout = frame.layout
    settings: dict[str, Any] = {"photometric": _PHOTOMETRICS.get(layout.model, PHOTOMETRIC.MINISBLACK)}
    if native and native.photometric == PHOTOMETRIC.MINISWHITE:
        frame = frame._replace(colour=invert(frame.colour, layout))
        settings["photometric"] = PHOTOMETRIC.MINISWHITE
    elif native and native.photometric == PHOTOMETRIC.PALETTE and native.palette is None:
        settings = {"photometric": PHOTOMETRIC.PALETTE, "colormap": native.colour_map}
    bands = [0] * (layout.channels - 1) if layout.model == "multichannel" else []
    if bands or layout.extras:
        settings["extrasamples"] = bands + [EXTRA_KINDS.index(kind) for kind in layout.extras]
    samples = frame.samples()
    if layout.maximum == 1 and samples.shape[-1] == 1:
        return samples.astype(bool), settings
    if layout.maximum:
        settings["bitspersample"] = layout.bits
    return samples, settings


def _native_settings(native: Native) -> dict[str, Any]:
    tags = list(native.tags)
    if native.colour_map is not None and native.photometric != PHOTOMETRIC.PALETTE:
        # ImageJ's display table for deep samples, which tifffile writes only for palettes.
        tags.append((320, 3, native.colour_map.size, native.colour_map.ravel().tolist(), True))
    settings: dict[str, Any] = {"extratags": tags, "subfiletype": native.subfile_type or None}
    if native.resolution:
        settings |= {"resolution": native.resolution[:2], "resolutionunit": native.resolution[2]}
    return settings


def _metadata_settings(metadata: Metadata) -> dict[str, Any]:
    tags: list[tuple[Any, ...]] = []
    if (orientation := read_orientation(metadata.exif)) != 1:
        tags.append((ORIENTATION_TAG, "H", 1, orientation, True))
    if metadata.xmp:
        tags.append((XMP, "B", len(metadata.xmp), metadata.xmp, True))
    settings: dict[str, Any] = {"extratags": tags, "iccprofile": metadata.icc}
    if metadata.resolution:
        x, y, per_inch = metadata.resolution
        settings |= {"resolution": (x, y), "resolutionunit": RESUNIT.INCH if per_inch else RESUNIT.NONE}
    return settings
