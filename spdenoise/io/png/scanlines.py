"""Pack, predict and compress the rows of one PNG picture."""

from collections.abc import Iterator

import imagecodecs
import numpy as np

from spdenoise.io.image import row_blocks
from spdenoise.io.png.chunks import PALETTE, Header

_NONE, _UP, _PAETH = 0, 2, 4
_FAST_LEVEL, _SMALL_LEVEL = 1, 9
# Adam7's passes, as (first row, first column, row step, column step).
_INTERLACED = (
    (0, 0, 8, 8),
    (0, 4, 8, 8),
    (4, 0, 8, 4),
    (0, 2, 4, 4),
    (2, 0, 4, 2),
    (0, 1, 2, 2),
    (1, 0, 2, 1),
)


def compress_picture(samples: np.ndarray, header: Header, small: bool) -> bytes | bytearray:
    """The zlib stream for (rows, columns, samples) values of ``header.bits`` bits."""
    steps = _INTERLACED if header.interlaced else ((0, 0, 1, 1),)
    passes = [samples[row::down, column::across] for row, column, down, across in steps]
    if header.colour_type == PALETTE or header.bits < 8:
        predictor = _NONE
    elif small:
        # Photographs favour Paeth, but noise and drawings favour no prediction: try a band of each.
        band = [samples[len(samples) // 2 :][:64]]
        sizes = {
            method: len(_deflate(band, header.bits, method, _SMALL_LEVEL)) for method in (_PAETH, _UP, _NONE)
        }
        predictor = min(sizes, key=sizes.__getitem__)
    else:
        predictor = _UP
    return _deflate(passes, header.bits, predictor, _SMALL_LEVEL if small else _FAST_LEVEL)


def _deflate(passes: list[np.ndarray], bits: int, predictor: int, level: int) -> bytes | bytearray:
    lines = bytearray()
    for samples in passes:
        if samples.size:
            for block in _scanlines(samples, bits, predictor):
                lines += block.data
    return imagecodecs.deflate_encode(lines, level=level)


def _scanlines(samples: np.ndarray, bits: int, predictor: int) -> Iterator[np.ndarray]:
    previous = np.zeros_like(_pack(samples[:1], bits))
    for rows in row_blocks(samples):
        packed = _pack(samples[rows], bits)
        lines = np.empty((len(packed), 1 + packed.shape[1]), np.uint8)
        lines[:, 0] = predictor
        lines[:, 1:] = packed
        if predictor != _NONE:
            above = np.concatenate([previous, packed[:-1]])
            pixel_bytes = samples.shape[-1] * samples.itemsize
            lines[:, 1:] -= above if predictor == _UP else _paeth(packed, above, pixel_bytes)
        previous = packed[-1:]
        yield lines


def _pack(samples: np.ndarray, bits: int) -> np.ndarray:
    if bits >= 8:
        stored = np.ascontiguousarray(samples, samples.dtype.newbyteorder(">"))
        return stored.reshape(len(samples), -1).view(np.uint8)
    return np.packbits(np.unpackbits(samples, axis=-1)[..., -bits:].reshape(len(samples), -1), axis=-1)


def _paeth(packed: np.ndarray, above: np.ndarray, pixel_bytes: int) -> np.ndarray:
    left, corner = (np.pad(rows, ((0, 0), (pixel_bytes, 0)))[:, :-pixel_bytes] for rows in (packed, above))
    estimate = left.astype(np.int16) + above - corner
    to_left, to_above, to_corner = (np.abs(estimate - value) for value in (left, above, corner))
    upper = np.where(to_above <= to_corner, above, corner)
    return np.where(to_left <= np.minimum(to_above, to_corner), left, upper)
