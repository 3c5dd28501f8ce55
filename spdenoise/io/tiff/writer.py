"""Write each page as it arrives, stored as its source was wherever that loses nothing."""

import pickle
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any, cast

import numpy as np
from tifffile import COMPRESSION, FILETYPE, PHOTOMETRIC, RESUNIT, TiffWriter

from spdenoise.io import no_data
from spdenoise.io.errors import FileError
from spdenoise.io.exif import (
    ORIENTATION_TAG,
    ByteOrder,
    Directory,
    decode_exif,
    holds_more_than_orientation,
    read_orientation,
)
from spdenoise.io.image import Frame, Layout, Metadata
from spdenoise.io.target import new_spool
from spdenoise.io.tiff.camera import add_fields, mark_one_bit_palettes
from spdenoise.io.tiff.reader import EXTRA_KINDS, invert
from spdenoise.io.tiff.tags import (
    COLOUR_MAP,
    NO_DATA,
    XMP,
    MaskPage,
    Native,
    StoredTag,
    descriptive_fields,
    without_index_tags,
)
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

_Settings = dict[str, Any]
"""Arguments for tifffile's ``write``."""


class Writer(BaseWriter):
    holds = (
        "frames",
        "alpha",
        "ICC profile",
        "resolution",
        "orientation",
        "EXIF data",
        "XMP data",
        "no-data marks",
    )
    _tiff: TiffWriter | None = None
    _pages = 0
    _byte_order: ByteOrder = "<"
    _exif_by_page: dict[int, Directory]
    _waiting_masks: tuple[MaskPage, ...] = ()
    _keeps_palettes = True
    _held: IO[bytes] | None = None
    _one_bit_palettes: tuple[int, ...] = ()

    def check(self, layout: Layout) -> None:
        """TIFF holds every layout."""

    def holds_palette(self, table: np.ndarray) -> bool:
        return table.shape[1] == 3

    def take(self, frame: Frame) -> None:
        indices = self.indices([frame]) if self._keeps_palettes else None
        if frame.metadata.palette and indices is None:
            self._keeps_palettes = False
            self._write_held_pages()
        if len(self.image.layouts) > 1 and (indices or self._held):
            # A later page may not fit its palette, and a stack of mixed pages opens badly.
            self._held = self._held or new_spool()
            pickle.dump((frame, indices), self._held)
        else:
            self._write_page(frame, indices[0] if indices else None)

    def _write_held_pages(self) -> None:
        held, self._held = self._held, None
        if held:
            with held:
                end = held.tell()
                held.seek(0)
                while held.tell() < end:
                    frame, indices = pickle.load(held)
                    self._write_page(frame, indices[0] if indices and self._keeps_palettes else None)

    def _write_page(self, frame: Frame, indices: np.ndarray | None) -> None:
        native = frame.metadata.native_as(Native)
        if native and frame.metadata.palette and indices is None:
            native = native._replace(tags=without_index_tags(native.tags))
        if frame.layout.maximum not in (None, 2**frame.layout.bits - 1):
            frame = self.widen(frame)
        samples, settings = (
            _as_colours(frame, native) if indices is None else _as_indices(frame, indices, native)
        )
        settings |= self._storage(samples, settings, native)
        settings |= _native_settings(native) if native else _metadata_settings(frame.metadata)
        if indices is not None and samples.dtype == bool:
            # This is a bilevel page until the file is finished.
            settings["extratags"].append((COLOUR_MAP, 3, 6, settings.pop("colormap").ravel().tolist(), False))
            self._one_bit_palettes = (*self._one_bit_palettes, self._pages)
        has_holes = self._mark_no_data(frame, native, settings)
        if samples.shape[-1] == 1:
            samples = samples[..., 0]
        elif native and native.planar:
            samples, settings["planarconfig"] = np.moveaxis(samples, -1, 0), "separate"
        else:
            settings["planarconfig"] = "contig"
        # The bit packer takes any array for a contiguous one.
        samples = np.ascontiguousarray(samples)
        exif, exif_order = self._decode_exif(frame.metadata.exif)
        if self._tiff is None:
            # Parts of EXIF data, such as a maker's note, cannot be turned to another byte order.
            self._byte_order, self._exif_by_page = native.byte_order if native else exif_order, {}
            self._tiff = self._open(native, settings["compression"])
        if exif and exif_order == self._byte_order:
            self._exif_by_page[self._pages] = exif
        elif exif:
            self.lose("EXIF data")
        if has_holes and native:
            settings |= {"compression": COMPRESSION.ADOBE_DEFLATE, "predictor": False}
            stored = samples.astype(samples.dtype.newbyteorder(self._byte_order))
            self._write(
                _sparse_tiles(stored, frame, settings), shape=stored.shape, dtype=stored.dtype, **settings
            )
        else:
            self._write(samples, **settings)
        # Masks keep their places among the pages.
        while self._waiting_masks and self._waiting_masks[0].number <= self._pages:
            mask, self._waiting_masks = self._waiting_masks[0], self._waiting_masks[1:]
            self._write(mask.shown, **_mask_settings(mask.native))

    def _decode_exif(self, exif: bytes | None) -> tuple[Directory, ByteOrder]:
        if not exif or not holds_more_than_orientation(exif):
            return {}, "<"
        try:
            fields, order = decode_exif(exif)
        except ValueError:
            self.lose("EXIF data")
            return {}, "<"
        return descriptive_fields(fields), order

    def _mark_no_data(self, frame: Frame, native: Native | None, settings: _Settings) -> bool:
        """Declare no data as the source did, and return whether that is by leaving tiles out."""
        blank, tags = frame.metadata.no_data_value, settings["extratags"]
        is_declared = any(tag[0] == NO_DATA for tag in tags)
        if not is_declared and blank is not None and (blank == blank or frame.no_data is not None):
            tags.append((NO_DATA, "s", 0, repr(blank), False))
            is_declared = True
        masks = [_unmask_filled(mask, frame) for mask in native.masks] if native else []
        self._waiting_masks = tuple(sorted([*self._waiting_masks, *masks], key=lambda mask: mask.number))
        if frame.no_data is None or is_declared or any(mask.marks_no_data for mask in masks):
            return False
        if native and native.is_sparse and "tile" in settings:
            return True
        shown = np.asarray(~frame.no_data.all(axis=-1))
        can_mask = native and not native.is_back_to_back
        if native and can_mask:
            added = MaskPage(0, shown, native._replace(photometric=PHOTOMETRIC.MASK, tags=()), True)
            self._waiting_masks = (added, *self._waiting_masks)
            self.warn("the pixels without data are now marked by a transparency mask")
        if not can_mask or frame.no_data[shown].any():
            self.lose("no-data marks")
        return False

    def _write(self, samples: np.ndarray | Iterator[bytes], **settings: Any) -> None:
        assert self._tiff
        self._pages += 1
        try:
            self._tiff.write(samples, metadata=None, software=False, maxworkers=1, **settings)
        except OSError as error:
            if error.errno is None:
                # NumPy reports a short write without its cause.
                raise FileError("the disk is full, or the file is larger than allowed") from error
            raise

    def encode(self) -> None:
        self._write_held_pages()
        assert self._tiff
        tiff, self._tiff = self._tiff, None
        tiff.close()
        if self._one_bit_palettes:
            mark_one_bit_palettes(self.stream, self._one_bit_palettes)
        if self._exif_by_page:
            add_fields(self.stream, self._exif_by_page)

    def close(self) -> None:
        if self._held:
            self._held.close()
        # The file is being discarded, and its first error is the one to report.
        if self._tiff:
            with suppress(Exception):
                self._tiff.close()

    def _open(self, native: Native | None, compression: int) -> TiffWriter:
        size = sum(layout.samples * layout.dtype.itemsize + 1024 for layout in self.image.layouts)
        is_big = size * (1 if compression == COMPRESSION.NONE else _WORST_GROWTH) > _CLASSIC_BYTES
        handle = cast(IO[bytes], _NamedStream(self.stream))
        return TiffWriter(
            handle, bigtiff=is_big or bool(native and native.is_big), byteorder=self._byte_order, ome=False
        )

    def _storage(self, samples: np.ndarray, settings: _Settings, native: Native | None) -> _Settings:
        compression: int = COMPRESSION.ADOBE_DEFLATE
        if "bitspersample" in settings:
            compression = COMPRESSION.NONE
        elif native and native.compression in _KEPT_COMPRESSIONS and not self.compress:
            compression = native.compression
        storage: _Settings = {"compression": compression}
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


class _NamedStream:
    """A stream with the textual name that tifffile expects, which temporary files lack."""

    name = "image.tif"

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream

    def __getattr__(self, attribute: str) -> object:
        return getattr(self._stream, attribute)


def _as_indices(frame: Frame, indices: np.ndarray, native: Native | None) -> tuple[np.ndarray, _Settings]:
    assert frame.metadata.palette
    table = frame.metadata.palette.table
    colour_map = native.colour_map if native and native.colour_map is not None else table.T * np.uint16(257)
    if len(table) == 2:
        return indices[..., None] > 0, {"photometric": PHOTOMETRIC.MINISBLACK, "colormap": colour_map}
    colour_map = np.pad(colour_map, ((0, 0), (0, 2 ** (8 * indices.itemsize) - len(table))))
    return indices[..., None], {"photometric": PHOTOMETRIC.PALETTE, "colormap": colour_map}


def _as_colours(frame: Frame, native: Native | None) -> tuple[np.ndarray, _Settings]:
    if not native or native.palette is not None:
        frame = match_profile(frame)
    layout = frame.layout
    settings: _Settings = {"photometric": _PHOTOMETRICS.get(layout.model, PHOTOMETRIC.MINISBLACK)}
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


def _unmask_filled(mask: MaskPage, frame: Frame) -> MaskPage:
    if not mask.marks_no_data or frame.metadata.as_read is None:
        return mask
    return mask._replace(
        shown=mask.shown | no_data.differing(frame.metadata.as_read, frame.colour).any(axis=-1)
    )


def _mask_settings(native: Native) -> _Settings:
    tile = native.tile if native.tile and not any(side % 16 for side in native.tile) else None
    return _native_settings(native) | {
        "photometric": native.photometric,
        "subfiletype": native.subfile_type | FILETYPE.MASK,
        "compression": COMPRESSION.ADOBE_DEFLATE,
        "tile": tile,
    }


def _sparse_tiles(samples: np.ndarray, frame: Frame, settings: _Settings) -> Iterator[bytes]:
    """Each tile with Deflate, or empty if it holds no data. tifffile's encoder cannot skip the first."""
    assert frame.no_data is not None
    rows, columns = settings["tile"]
    for plane in samples if settings.get("planarconfig") == "separate" else [samples]:
        for top in range(0, frame.layout.rows, rows):
            for left in range(0, frame.layout.columns, columns):
                place = slice(top, top + rows), slice(left, left + columns)
                tile = plane[place]
                if frame.no_data[place].all() and not tile.any():
                    yield b""
                else:
                    padding = [(0, rows - len(tile)), (0, columns - tile.shape[1]), (0, 0)][: tile.ndim]
                    yield zlib.compress(np.pad(tile, padding).tobytes(), 1)


def _native_settings(native: Native) -> _Settings:
    tags = list(native.tags)
    if native.colour_map is not None and native.photometric != PHOTOMETRIC.PALETTE:
        # ImageJ's display table for deep samples, which tifffile writes only for palettes.
        tags.append((COLOUR_MAP, 3, native.colour_map.size, native.colour_map.ravel().tolist(), True))
    settings: _Settings = {"extratags": tags, "subfiletype": native.subfile_type or None}
    if native.resolution:
        settings |= {"resolution": native.resolution[:2], "resolutionunit": native.resolution[2]}
    return settings


def _metadata_settings(metadata: Metadata) -> _Settings:
    tags: list[StoredTag] = []
    if (orientation := read_orientation(metadata.exif)) != 1:
        tags.append((ORIENTATION_TAG, 3, 1, [orientation], True))
    if metadata.xmp:
        tags.append((XMP, 1, len(metadata.xmp), metadata.xmp, True))
    settings: _Settings = {"extratags": tags, "iccprofile": metadata.icc}
    if metadata.resolution:
        x, y, per_inch = metadata.resolution
        settings |= {"resolution": (x, y), "resolutionunit": RESUNIT.INCH if per_inch else RESUNIT.NONE}
    return settings
