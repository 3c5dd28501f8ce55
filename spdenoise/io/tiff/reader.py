"""Read every page of a TIFF, each only when it is asked for."""

import logging
import struct
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple, cast

import imagecodecs
import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC, TIFF, TiffFile, TiffPage

from spdenoise.io import palette as palettes
from spdenoise.io.errors import FileError
from spdenoise.io.exif import ORIENTATION_TAG
from spdenoise.io.image import ColourModel, ExtraKind, Frame, Image, Layout, check_size
from spdenoise.io.tiff.tags import read_metadata, unwritable_parts

EXTRA_KINDS: tuple[ExtraKind, ...] = ("unspecified", "premultiplied alpha", "alpha")
_MODELS: dict[int, tuple[ColourModel, int]] = {
    PHOTOMETRIC.MINISWHITE: ("grey", 1),
    PHOTOMETRIC.MINISBLACK: ("grey", 1),
    PHOTOMETRIC.PALETTE: ("grey", 1),
    PHOTOMETRIC.RGB: ("RGB", 3),
    PHOTOMETRIC.YCBCR: ("RGB", 3),
    PHOTOMETRIC.SEPARATED: ("CMYK", 4),
}
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.ALT_JPEG, COMPRESSION.JPEG_LOSSY)
_CUT_SHORT = "the TIFF file is cut short (truncated)"
# The largest step between neighbouring entries, out of 65535, of a table such as ImageJ's Fire.
_DISPLAY_TABLE_STEP = 24 * 256


class _Complaints(logging.Handler):
    """tifffile logs damage and carries on with fewer tags or pages; here that stops the file."""

    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self._local = threading.local()

    def emit(self, record: logging.LogRecord) -> None:
        getattr(self._local, "messages", []).append(record.getMessage())

    @contextmanager
    def raised(self) -> Iterator[None]:
        messages = self._local.messages = []
        try:
            yield
        finally:
            del self._local.messages
        if messages:
            raise ValueError(messages[0].rpartition("> ")[2].strip("'\")"))


_complaints = _Complaints()
logging.getLogger("tifffile").addHandler(_complaints)


class _Page(NamedTuple):
    layout: Layout
    palette: np.ndarray | None


def read(stream: IO[bytes], max_pixels: int) -> Image:
    with _complaints.raised():
        # Its special handling of LSM and ScanImage files would hide the pages' own tags.
        tiff = TiffFile(stream, name="image.tif", is_lsm=False, is_scanimage=False)
        pages: list[_Page] = []
        unwritable: dict[str, None] = {}
        for index in range(len(tiff.pages)):
            page = _load_page(tiff, index)
            _check_page(page, max_pixels)
            described = _describe_page(page)
            repeats = (
                pages and described.palette is pages[-1].palette and described.layout == pages[-1].layout
            )
            pages.append(pages[-1] if repeats else described)
            unwritable.update(dict.fromkeys(unwritable_parts(page)))
        _check_last_page(tiff, len(pages))
        count = _count_frames(tiff) if len(pages) == 1 else len(pages)

    def decode() -> Iterator[Frame]:
        previous_end = None
        for index in range(count):
            with _complaints.raised():
                number = index if count == len(pages) else 0
                page = _load_page(tiff, number)
                frame = _read_frame(page, pages[number], index - number, page.dataoffsets[0] == previous_end)
                previous_end = page.dataoffsets[0] + page.nbytes
            yield frame

    layouts = [page.layout for page in pages] * (count // len(pages))
    unnamed = any("unspecified" in layout.extras for layout in layouts)
    warnings = ("a channel that is neither colour nor alpha is left as it is",) if unnamed else ()
    single = list(decode()) if count == 1 else []
    frames = (lambda: iter(single)) if single else decode
    return Image("tiff", layouts, frames, warnings=warnings, unwritable=tuple(unwritable))


def _load_page(tiff: TiffFile, index: int) -> TiffPage:
    page = cast(TiffPage, tiff.pages[index])
    if "PhotometricInterpretation" not in page.tags and page.bitspersample != 1:
        # Some cameras leave the tag out, and tifffile's default would make a negative.
        page.photometric = PHOTOMETRIC.RGB if page.samplesperpixel == 3 else PHOTOMETRIC.MINISBLACK
    return page


def _name_of(code: int) -> str:
    return getattr(code, "name", str(code))


def _check_page(page: TiffPage, max_pixels: int) -> None:
    check_size(page.imagelength, page.imagewidth, max_pixels)
    if page.is_tiled:
        check_size(page.tilelength, page.tilewidth, max(max_pixels, 2**24))
    if page.photometric not in _MODELS:
        raise FileError(f"the TIFF colour space {_name_of(page.photometric)} is not supported")
    if page.compression not in TIFF.DECOMPRESSORS:
        raise FileError(f"the TIFF compression {_name_of(page.compression)} is not supported")
    if page.dtype is None or page.dtype.kind not in "buif":
        kind = "complex" if page.sampleformat in (5, 6) else f"{page.bitspersample}-bit"
        raise FileError(f"{kind} TIFF samples of this kind are not supported")
    if page.imagedepth > 1:
        raise FileError("volumetric TIFF (ImageDepth) is not supported; save the slices as pages")
    if page.index == 0 and page.is_reduced and page.subifds:
        raise FileError("the first page is only a preview, as in a camera's raw file, which is not supported")
    check_size(page.imagelength, page.imagewidth, max_pixels, page.samplesperpixel * page.dtype.itemsize)
    ends = [offset + size for offset, size in zip(page.dataoffsets, page.databytecounts, strict=True)]
    if max(ends) > page.parent.filehandle.size:
        raise FileError(_CUT_SHORT)
    if page.planarconfig not in (1, 2) or len(ends) < np.prod(page.chunked) or not any(page.databytecounts):
        raise FileError("the TIFF data is damaged (strips or tiles are missing)")


def _check_last_page(tiff: TiffFile, count: int) -> None:
    if not count:
        raise FileError("the TIFF file is cut short, or holds no pages")
    tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
    link = tiff.filehandle.read(tiff.tiff.offsetsize)
    if len(link) < tiff.tiff.offsetsize or struct.unpack(tiff.tiff.offsetformat, link)[0]:
        raise FileError(f"the TIFF file is damaged or cut short after page {count}")


def _count_frames(tiff: TiffFile) -> int:
    """ImageJ, MetaMorph and tifffile can store a whole stack behind a single page."""
    page = tiff.pages.first
    if not page.is_contiguous:
        return 1
    if tiff.is_imagej:
        count = int((tiff.imagej_metadata or {}).get("images", 1))
        # Some programs count a page's planes as images.
        count = 1 if count == page.samplesperpixel else count
    elif tiff.is_stk or (tiff.is_shaped and '"truncated"' in page.description):
        count = tiff.series[0].size // page.size
    else:
        return 1
    if count > 1 and page.dataoffsets[0] + count * page.nbytes > tiff.filehandle.size:
        raise FileError(f"{_CUT_SHORT}: it declares {count} frames")
    return max(count, 1)


def _describe_page(page: TiffPage) -> _Page:
    model, channels = _MODELS[page.photometric]
    dtype = np.dtype(np.uint8 if page.dtype == bool else page.dtype)
    bits = page.bitspersample
    packed = dtype.kind == "u" and isinstance(bits, int) and bits < 8 * dtype.itemsize
    spare = page.samplesperpixel - channels
    if spare < 0:
        raise FileError(f"{model} with {page.samplesperpixel} samples a pixel is not supported")
    declared = [EXTRA_KINDS[kind] for kind in page.extrasamples]
    if model == "RGB" and spare == 1 and not declared:
        declared = ["alpha"]
    undeclared: list[ExtraKind] = ["unspecified"] * (spare - len(declared))
    extras = tuple(undeclared + declared)[:spare]
    if model == "grey" and extras[:2] == ("unspecified", "unspecified"):
        bands = next((index for index, kind in enumerate(extras) if kind != "unspecified"), spare)
        model, channels, extras = "multichannel", 1 + bands, extras[bands:]
    layout = Layout(
        page.imagelength, page.imagewidth, channels, dtype, model, extras, 2**bits - 1 if packed else None
    )
    palette = _read_palette(page) if page.photometric == PHOTOMETRIC.PALETTE else None
    if palette is None:
        return _Page(layout, None)
    if spare:
        raise FileError("a TIFF palette with extra channels is not supported")
    if palettes.all_grey(palette) or palettes.all_grey(palettes.used_entries(_decode(page)[..., 0], palette)):
        return _Page(layout._replace(dtype=palette.dtype, maximum=None), palette)
    return _Page(layout._replace(channels=3, model="RGB", dtype=palette.dtype, maximum=None), palette)


def _read_palette(page: TiffPage) -> np.ndarray | None:
    if page.colormap is None:
        raise FileError("the TIFF file's palette is missing")
    entries = page.colormap.T
    is_smooth = np.abs(np.diff(entries.astype(int), axis=0)).max() <= _DISPLAY_TABLE_STEP
    if page.parent.is_ome or (page.parent.is_imagej and is_smooth):
        # Microscopy files tint measured intensities this way.
        return None
    if entries.max() < 256:
        return entries.astype(np.uint8)
    if ((entries % 257 == 0) | (entries % 256 == 0)).all():
        return (entries >> 8).astype(np.uint8)
    return entries.astype(np.uint16)


def _decode(page: TiffPage, later: int = 0) -> np.ndarray:
    """The stored samples as (rows, columns, samples), of the page or of a later frame behind it."""
    handle = page.parent.filehandle
    if page.photometric == PHOTOMETRIC.YCBCR and (page.compression not in _JPEG or page.planarconfig == 2):
        # tifffile converts only inside JPEG. libtiff always does, but it also turns the picture.
        if page.tags.valueof(ORIENTATION_TAG, 1) != 1 or page.bitspersample != 8 or page.samplesperpixel != 3:
            raise FileError("YCbCr TIFF is supported only upright, at 8 bits and without alpha")
        handle.seek(0)
        return imagecodecs.tiff_decode(handle.read(), index=page.index, asrgb=True)[..., :3]
    if later:
        handle.seek(page.dataoffsets[0] + later * page.nbytes)
        stored = handle.read_array(np.dtype(page.dtype).newbyteorder(page.parent.byteorder), page.size)
    else:
        stored = page.asarray(maxworkers=1)
    planes, _, rows, columns, samples = page.shaped
    stored = stored.astype(np.uint8) if stored.dtype == bool else stored
    if planes > 1:
        return np.moveaxis(stored.reshape(planes, rows, columns), 0, -1)
    return stored.reshape(rows, columns, samples)


def _read_frame(page: TiffPage, described: _Page, later: int, follows_previous: bool) -> Frame:
    layout, palette = described
    samples = _decode(page, later)
    if layout.maximum and page.predictor != 1:
        # Differences wrap at the packed depth, but were summed in a wider type.
        samples &= layout.maximum
    if palette is not None:
        samples = palettes.look_up(samples[..., 0], palette[:, : layout.channels])
    colour = samples[..., : layout.channels]
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        colour = invert(colour, layout)
    metadata = read_metadata(page, palette, follows_previous)
    if later:
        metadata = metadata._replace(native=metadata.native._replace(tags=(), follows_previous=True))
    return Frame(colour, samples[..., layout.channels :] if layout.extras else None, layout, metadata)


def invert(colour: np.ndarray, layout: Layout) -> np.ndarray:
    """Swap black and white. Floats have no exact inverse, so they stay as stored."""
    if layout.dtype.kind == "f":
        return colour
    return layout.maximum - colour if layout.maximum else ~colour
