"""Read every page of a TIFF, each only when it is asked for."""

import struct
from collections.abc import Iterator
from itertools import count as count_up
from typing import IO, NamedTuple, cast

import numpy as np
from tifffile import PHOTOMETRIC, TIFF, TiffFile, TiffPage

from spdenoise.io import no_data
from spdenoise.io import palette as palettes
from spdenoise.io.errors import FileError
from spdenoise.io.image import ColourModel, ExtraKind, Frame, Image, Layout, Palette
from spdenoise.io.limits import check_size
from spdenoise.io.tiff.hyperstacks import stack_axes
from spdenoise.io.tiff.pixels import declared_no_data, decode, is_sparse, may_hide_ycbcr, true_colours
from spdenoise.io.tiff.tags import (
    NO_DATA,
    MaskPage,
    Native,
    read_metadata,
    unwritable_parts,
)
from spdenoise.io.unsupported import CAMERA_RAW

EXTRA_KINDS: tuple[ExtraKind, ...] = ("unspecified", "premultiplied alpha", "alpha")
_MODELS: dict[int, tuple[ColourModel, int]] = {
    PHOTOMETRIC.MINISWHITE: ("grey", 1),
    PHOTOMETRIC.MINISBLACK: ("grey", 1),
    PHOTOMETRIC.PALETTE: ("grey", 1),
    PHOTOMETRIC.RGB: ("RGB", 3),
    PHOTOMETRIC.YCBCR: ("RGB", 3),
    PHOTOMETRIC.SEPARATED: ("CMYK", 4),
}
_RAW_MOSAICS = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
_CUT_SHORT = "the TIFF file is cut short (truncated)"
# The largest step between neighbouring entries, out of 65535, of a table such as ImageJ's Fire.
_DISPLAY_TABLE_STEP = 24 * 256


class _Page(NamedTuple):
    layout: Layout
    palette: np.ndarray | None


def read(stream: IO[bytes], max_pixels: int) -> Image:
    # Its special handling of LSM and ScanImage files would hide the pages' own tags.
    tiff = TiffFile(stream, name="image.tif", is_lsm=False, is_scanimage=False)
    pages: dict[int, _Page] = {}
    masks: dict[int, list[int]] = {}
    unwritable: dict[str, None] = {}
    warnings: dict[str, None] = {}
    previous = None
    for index, page in enumerate(_walk(tiff)):
        is_mask = bool(pages) and (page.photometric == PHOTOMETRIC.MASK or page.is_mask)
        _check_page(page, max_pixels, is_mask)
        if is_mask:
            masks.setdefault(_find_owner(page, pages, masks), []).append(index)
            continue
        described = _describe_page(page)
        if not (previous and described.palette is previous.palette and described.layout == previous.layout):
            previous = described
        pages[index] = previous
        unwritable.update(dict.fromkeys(unwritable_parts(page)))
        warnings.update(dict.fromkeys(_page_warnings(page, described.layout)))
    repeats = _count_frames(tiff) if len(tiff.pages) == 1 else 1

    def decode_frames() -> Iterator[Frame]:
        previous_end = None
        for index, described in pages.items():
            page = _load_page(tiff, index)
            for later in range(repeats):
                own_masks = tuple(_read_mask(tiff, mask, described.layout) for mask in masks.get(index, ()))
                yield _read_frame(page, described, later, page.dataoffsets[0] == previous_end, own_masks)
                previous_end = page.dataoffsets[0] + page.nbytes

    layouts = [page.layout for page in pages.values()] * repeats
    single = list(decode_frames()) if len(layouts) == 1 else []
    frames = (lambda: iter(single)) if single else decode_frames
    image = Image("tiff", layouts, frames, warnings=tuple(warnings), unwritable=tuple(unwritable))
    return image._replace(axes=stack_axes(tiff.pages.first, len(layouts)))


def _walk(tiff: TiffFile) -> Iterator[TiffPage]:
    """Each page. tifffile's own count of them never ends on most chains that loop."""
    seen = set()
    for index in count_up():
        try:
            page = _load_page(tiff, index)
        except IndexError:
            _check_last_page(tiff, index)
            return
        if page.offset in seen:
            raise FileError(f"the TIFF file is damaged (its chain of pages loops after page {index})")
        seen.add(page.offset)
        yield page


def _page_warnings(page: TiffPage, layout: Layout) -> Iterator[str]:
    if "unspecified" in layout.extras:
        yield "a channel that is neither colour nor alpha is left as it is"
    if may_hide_ycbcr(page):
        yield "this JPEG 2000 may hold RGB or YCbCr, which was judged from its pixels; check the colours"


def _find_owner(mask: TiffPage, pages: dict[int, _Page], masks: dict[int, list[int]]) -> int:
    """The latest page of a mask's size that has none yet, or else the page before it."""
    size = mask.imagelength, mask.imagewidth
    fitting = (index for index in reversed(pages) if pages[index].layout[:2] == size and index not in masks)
    return next(fitting, next(reversed(pages)))


def _read_mask(tiff: TiffFile, index: int, owner: Layout) -> MaskPage:
    page = _load_page(tiff, index)
    shown = decode(page).samples[..., 0] != 0
    marks_no_data = shown.shape == owner[:2] and page.photometric != PHOTOMETRIC.MINISWHITE
    return MaskPage(index, shown, cast(Native, read_metadata(page, None, False).native), marks_no_data)


def _load_page(tiff: TiffFile, index: int) -> TiffPage:
    page = cast(TiffPage, tiff.pages[index])
    if "PhotometricInterpretation" not in page.tags and page.bitspersample != 1:
        # Some cameras leave the tag out, and tifffile's default would make a negative.
        page.photometric = PHOTOMETRIC.RGB if page.samplesperpixel == 3 else PHOTOMETRIC.MINISBLACK
    return page


def _name_of(code: int) -> str:
    return getattr(code, "name", str(code))


def _check_page(page: TiffPage, max_pixels: int, is_mask: bool) -> None:
    is_preview = page.index == 0 and page.is_reduced and page.subifds
    if is_preview or page.is_dng or page.photometric in _RAW_MOSAICS:
        raise FileError(CAMERA_RAW)
    check_size(page.imagelength, page.imagewidth, max_pixels)
    if page.is_tiled:
        check_size(page.tilelength, page.tilewidth, max(max_pixels, 2**24))
    if is_mask and (page.bitspersample, page.samplesperpixel) != (1, 1):
        raise FileError("a TIFF transparency mask of more than one bit is not supported")
    if page.photometric not in _MODELS and not is_mask:
        raise FileError(f"the TIFF colour space {_name_of(page.photometric)} is not supported")
    if page.compression not in TIFF.DECOMPRESSORS:
        raise FileError(f"the TIFF compression {_name_of(page.compression)} is not supported")
    if page.dtype is None or page.dtype.kind not in "buif":
        kind = "complex" if page.sampleformat in (5, 6) else f"{page.bitspersample}-bit"
        raise FileError(f"{kind} TIFF samples of this kind are not supported")
    if page.imagedepth > 1:
        raise FileError("volumetric TIFF (ImageDepth) is not supported; save the slices as pages")
    if page.predictor not in TIFF.UNPREDICTORS and page.compression not in TIFF.IMAGE_COMPRESSIONS:
        raise FileError(f"the TIFF predictor {_name_of(page.predictor)} is not supported")
    if len(set(np.ravel(page.tags.valueof("SampleFormat", 1)))) > 1:
        raise FileError("TIFF channels of different sample types are not supported")
    samples = 3 if page.photometric == PHOTOMETRIC.PALETTE else page.samplesperpixel
    check_size(page.imagelength, page.imagewidth, max_pixels, samples * page.dtype.itemsize)
    ends = [offset + size for offset, size in zip(page.dataoffsets, page.databytecounts, strict=True)]
    if max(ends) > page.parent.filehandle.size:
        raise FileError(_CUT_SHORT)
    # A map with no data at all may be sparse throughout, and so may an overview or a mask.
    is_void = not any(page.databytecounts) and not (
        NO_DATA in page.tags or page.is_geotiff or page.subfiletype
    )
    if page.planarconfig not in (1, 2) or len(ends) < np.prod(page.chunked) or is_void:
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
    if palettes.all_grey(palette) or palettes.all_grey(
        palettes.used_entries(decode(page).samples[..., 0], palette)
    ):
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


def _read_frame(
    page: TiffPage, described: _Page, later: int, follows_previous: bool, masks: tuple[MaskPage, ...]
) -> Frame:
    layout, palette = described
    samples, gaps = decode(page, later)
    if layout.maximum and page.predictor != 1:
        # Differences wrap at the packed depth, but were summed in a wider type.
        samples &= layout.maximum
    blank = declared_no_data(page)
    if gaps is not None:
        gaps = gaps[..., : layout.channels]
    indexed = None
    if palette is not None:
        indexed = Palette(samples[..., 0], palette, blank)
        if blank is not None:
            # It names an index, and other indices may have the same colour.
            gaps, blank = samples == blank, None
        samples = palettes.look_up(samples[..., 0], palette[:, : layout.channels])
    colour = true_colours(page, samples[..., : layout.channels])
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        colour = invert(colour, layout)
        blank = None if blank is None else invert(np.array(blank, layout.dtype), layout).item()
    if blank is None and gaps is not None and layout.dtype.kind == "f" and np.isnan(colour[gaps]).any():
        blank = np.nan
    for mask in masks:
        if mask.marks_no_data:
            gaps = ~mask.shown[..., None] if gaps is None else gaps | ~mask.shown[..., None]
    metadata = read_metadata(page, palette, follows_previous)
    native = cast(Native, metadata.native)._replace(is_sparse=is_sparse(page), masks=masks)
    if later:
        native = native._replace(tags=(), follows_previous=True)
    names = (*metadata.native_names, *["transparency mask"] * bool(masks))
    extra = samples[..., layout.channels :] if layout.extras else None
    frame = Frame(
        colour, extra, layout, metadata._replace(native=native, native_names=names, palette=indexed)
    )
    return no_data.declare(frame, blank, gaps)


def invert(colour: np.ndarray, layout: Layout) -> np.ndarray:
    """Swap black and white. Floats have no exact inverse, so they stay as stored."""
    if layout.dtype.kind == "f":
        return colour
    return layout.maximum - colour if layout.maximum else ~colour
