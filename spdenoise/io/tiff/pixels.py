"""A page's stored samples, and where it stores none."""

from collections.abc import Iterator
from math import ceil
from typing import NamedTuple

import imagecodecs
import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC, TiffPage

from spdenoise.io import no_data
from spdenoise.io.errors import FileError
from spdenoise.io.exif import ORIENTATION_TAG
from spdenoise.io.image import row_blocks
from spdenoise.io.tiff.tags import NO_DATA

_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.ALT_JPEG, COMPRESSION.JPEG_LOSSY)
_APERIO_YCBCR, _LIBVIPS = 33003, 33004
_JPEG_2000 = (_APERIO_YCBCR, _LIBVIPS, 33005, 34712)
_YCBCR_TO_RGB = np.array([[1, 1, 1], [0, -0.344136, 1.772], [1.402, -0.714136, 0]], np.float32)
# Lossy coding pushes a few YCbCr pixels a little outside RGB. RGB taken for YCbCr lands far outside.
_GAMUT_MARGIN, _MAX_SHARE_OUTSIDE = 1 / 8, 0.02


class Pixels(NamedTuple):
    samples: np.ndarray
    """(rows, columns, samples)."""
    gaps: np.ndarray | None = None
    """Where sparse tiles or LERC's masks leave samples out."""


def declared_no_data(page: TiffPage) -> float | None:
    """tifffile's own reading of the tag gives 0 for values such as the lowest float."""
    text = str(page.tags.valueof(NO_DATA, "")).strip().lower().replace(",", ".")
    if not text or page.dtype is None or page.dtype == bool:
        return None
    try:
        # Old Windows builds of GDAL spell NaN as 1.#QNAN or -1.#IND.
        value = int(text) if text.isdigit() else float("nan" if "nan" in text or "#ind" in text else text)
    except ValueError:
        raise FileError(f"the no-data value {text!r} is not a number") from None
    return no_data.as_sample(value, page.dtype)


def decode(page: TiffPage, later: int = 0) -> Pixels:
    """The pixels of the page, or of a later frame behind it."""
    handle = page.parent.filehandle
    if page.compression == COMPRESSION.LERC:
        return _decode_lerc(page)
    is_converted = page.compression in _JPEG_2000 or (page.compression in _JPEG and page.planarconfig == 1)
    if page.photometric == PHOTOMETRIC.YCBCR and not is_converted:
        # tifffile converts only inside JPEG. libtiff always does, but it also turns the picture.
        if page.tags.valueof(ORIENTATION_TAG, 1) != 1 or page.bitspersample != 8 or page.samplesperpixel != 3:
            raise FileError("YCbCr TIFF is supported only upright, at 8 bits and without alpha")
        handle.seek(0)
        return Pixels(imagecodecs.tiff_decode(handle.read(), index=page.index, asrgb=True)[..., :3])
    if later:
        handle.seek(page.dataoffsets[0] + later * page.nbytes)
        stored = handle.read_array(np.dtype(page.dtype).newbyteorder(page.parent.byteorder), page.size)
    else:
        stored = _decode_plainly(page)
    planes, _, rows, columns, count = page.shaped
    stored = stored.astype(np.uint8) if stored.dtype == bool else stored
    if planes > 1:
        samples = np.moveaxis(stored.reshape(planes, rows, columns), 0, -1)
    else:
        samples = stored.reshape(rows, columns, count)
    if not is_sparse(page):
        return Pixels(samples)
    gaps = np.zeros(samples.shape, bool)
    for place, offset, size in _segments(page):
        gaps[place] = not (offset and size)
    samples[gaps] = declared_no_data(page) or 0
    return Pixels(samples, gaps)


def is_sparse(page: TiffPage) -> bool:
    return not (all(page.dataoffsets) and all(page.databytecounts))


def _decode_plainly(page: TiffPage) -> np.ndarray:
    photometric = page.photometric
    if page.planarconfig == 2 and page.compression in _JPEG:
        # Each plane is a grey JPEG, which tifffile would announce to the decoder as colour.
        page.photometric = PHOTOMETRIC.MINISBLACK
    try:
        return page.asarray(maxworkers=1)
    finally:
        page.photometric = photometric


def _segments(page: TiffPage) -> Iterator[tuple[tuple[slice, slice, slice], int, int]]:
    """Each strip or tile: its part of the samples, its offset and its size."""
    rows, columns = (
        (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, page.imagewidth)
    )
    planes = page.shaped[0]
    grid = np.ndindex(planes, ceil(page.imagelength / rows), ceil(page.imagewidth / columns))
    for (plane, down, across), offset, size in zip(grid, page.dataoffsets, page.databytecounts, strict=False):
        place = slice(down * rows, (down + 1) * rows), slice(across * columns, (across + 1) * columns)
        yield (*place, slice(plane, plane + 1) if planes > 1 else slice(None)), offset, size


def _decode_lerc(page: TiffPage) -> Pixels:
    """LERC keeps a mask of the valid pixels beside their values, and tifffile drops it."""
    if page.predictor != 1:
        raise NotImplementedError("LERC with a predictor")
    samples = np.zeros((page.imagelength, page.imagewidth, page.samplesperpixel), page.dtype)
    gaps, blank = np.zeros(samples.shape, bool), declared_no_data(page)
    columns, handle = page.tilewidth or page.imagewidth, page.parent.filehandle
    for place, offset, size in _segments(page):
        part = samples[place]
        if not (offset and size):
            part[:], gaps[place] = blank or 0, True
            continue
        handle.seek(offset)
        values, masks = imagecodecs.lerc_decode(handle.read(size), masks=True)
        if page.parent.byteorder == ">":
            raise NotImplementedError("big-endian LERC")
        rows = page.tilelength or len(part)
        valid = np.ones(values.shape, bool) if masks is None else masks
        if values.shape == (part.shape[-1], rows, columns) != (rows, columns, part.shape[-1]):
            # Bands that differ in their masks are coded one after another.
            values, valid = np.moveaxis(values, 0, -1), np.moveaxis(valid.reshape(-1, rows, columns), 0, -1)
        values, valid = (a.reshape(rows, columns, -1)[: len(part), : part.shape[1]] for a in (values, valid))
        if values.shape[-1] == part.shape[-1] - 1:
            # libtiff stores alpha that is only on or off as the mask.
            part[:] = np.dstack([values, valid[..., :1] * np.uint8(255)])
        else:
            part[:] = np.where(valid, values, np.nan if samples.dtype.kind == "f" else blank or 0)
            gaps[place] = ~valid
    return Pixels(samples, gaps)


def may_hide_ycbcr(page: TiffPage) -> bool:
    """libvips and Aperio put YCbCr in JPEG 2000 and call it RGB. Others use the same codes for real RGB."""
    is_bio_formats = page.parent.is_ome and page.compression == _APERIO_YCBCR
    return (
        page.compression in (_APERIO_YCBCR, _LIBVIPS)
        and (page.photometric, page.samplesperpixel, page.sampleformat) == (PHOTOMETRIC.RGB, 3, 1)
        and not (page.parent.is_shaped or is_bio_formats)
    )


def true_colours(page: TiffPage, colour: np.ndarray) -> np.ndarray:
    """RGB from the samples of a JPEG 2000 page, which the decoder leaves as they were stored."""
    is_declared = page.photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG_2000
    if not (is_declared or may_hide_ycbcr(page)):
        return colour
    white, outside = 2**page.bitspersample - 1, 0
    converted = np.empty_like(colour)
    centre = np.array([0, (white + 1) / 2, (white + 1) / 2], np.float32)
    for rows in row_blocks(colour):
        exact = (colour[rows] - centre) @ _YCBCR_TO_RGB
        converted[rows] = np.clip(np.rint(exact), 0, white)
        outside += int((np.abs(exact - converted[rows]) > _GAMUT_MARGIN * white).any(axis=-1).sum())
    return converted if is_declared or outside <= _MAX_SHARE_OUTSIDE * colour[..., 0].size else colour
