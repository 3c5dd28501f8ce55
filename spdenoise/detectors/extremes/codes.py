"""A frame of any type as 8-bit codes: 0 at black, 255 at white, and 1 to 254 between.

The detector of extremes works on codes alone, so it is compiled once for all sample types.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Piece
from spdenoise.kernels.simd import VECTOR_BYTES

MARGIN = 16
_STRIP_SAMPLES = 1 << 18
# Detector data often fills only the bottom of 16 bits, so the lowest codes follow a square root.
_ROOT_CODES = 16


class Codes(NamedTuple):
    planes: np.ndarray
    """(channels, rows, columns), with MARGIN on every side and a further vector on the right."""
    origin: tuple[int, int]
    """Where the first sample inside the margin lies in the frame."""
    edges: tuple[bool, ...]
    """Whether the frame ends at the top, the left, the bottom and the right."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.planes.shape[1] - 2 * MARGIN, self.planes.shape[2] - 2 * MARGIN - VECTOR_BYTES


def encode(piece: Piece, levels: Levels, tolerance: float | None = None) -> Codes:
    """The margin holds real neighbours where the array has them, and else a reflection."""
    frame, part = piece
    outer = part.grown(MARGIN, frame.shape)
    samples = np.moveaxis(outer.of(frame), -1, 0)
    if samples.dtype != np.uint8 or levels[:2] != (0, 255) or tolerance:
        samples = _to_codes(samples, levels, tolerance or 0)
    rows = MARGIN - (part.top - outer.top), MARGIN - (outer.bottom - part.bottom)
    columns = MARGIN - (part.left - outer.left), MARGIN + VECTOR_BYTES - (outer.right - part.right)
    planes = _padded(samples, rows, columns)
    edges = tuple(ours == theirs for ours, theirs in zip(part[:4], outer[:4], strict=True))
    return Codes(planes, (part.origin[0] + part.top, part.origin[1] + part.left), edges)


def _padded(samples: np.ndarray, rows: tuple[int, int], columns: tuple[int, int]) -> np.ndarray:
    channels, height, width = samples.shape
    planes = np.empty((channels, height + sum(rows), width + sum(columns)), np.uint8)
    inner = planes[:, rows[0] : rows[0] + height, columns[0] : columns[0] + width]
    inner[...] = samples
    band = planes[:, rows[0] : rows[0] + height]
    band[..., : columns[0]] = inner[..., _inwards(columns[0], width)[::-1]]
    band[..., columns[0] + width :] = inner[..., -1 - _inwards(columns[1], width)]
    planes[:, : rows[0]] = band[:, _inwards(rows[0], height)[::-1]]
    planes[:, rows[0] + height :] = band[:, -1 - _inwards(rows[1], height)]
    for down in range(planes.shape[1] if height == 1 else 0):
        # A single row would be its own neighbour, so it borrows from further along itself.
        planes[:, down] = np.roll(planes[:, down], 5 * (down - rows[0]), axis=1)
    return planes


def _inwards(count: int, size: int) -> np.ndarray:
    """A reflection from the third sample on, so that one on the edge has eight different neighbours."""
    return np.minimum(np.arange(2, count + 2), size - 1)


def _to_codes(samples: np.ndarray, levels: Levels, tolerance: float) -> np.ndarray:
    if samples.dtype in (np.uint8, np.uint16) and samples.size > 1 << 16:
        table = code_values(np.arange(np.iinfo(samples.dtype).max + 1), levels, tolerance)
        convert: Callable[[np.ndarray], np.ndarray] = table.take
    else:
        convert = partial(code_values, levels=levels, tolerance=tolerance)
    codes = np.empty(samples.shape, np.uint8)
    step = max(1, _STRIP_SAMPLES // samples[:, 0].size)
    for top in range(0, samples.shape[1], step):
        codes[:, top : top + step] = convert(samples[:, top : top + step])
    return codes


def code_values(values: np.ndarray, levels: Levels, tolerance: float = 0, gain: float = 1) -> np.ndarray:
    wide = values.astype(np.float64)
    share = np.clip(gain * np.nan_to_num(wide / levels.peak - levels.low / levels.peak, nan=0.5), 0, 1)
    if values.dtype.kind != "f" and levels.peak > 255:
        share = np.maximum(share, np.minimum(np.sqrt(share), _ROOT_CODES / 255))
    codes = np.clip(255 * share + 0.5, 1, 254).astype(np.uint8)
    codes *= ~(np.abs(wide - levels.low) <= tolerance)
    return np.maximum(codes, np.uint8(255) * (np.abs(wide - levels.high) <= tolerance))


def widen_extremes(planes: np.ndarray, tolerance: int) -> np.ndarray:
    """Count the codes within a tolerance of an extreme as that extreme."""
    if not tolerance:
        return planes
    widened = np.empty_like(planes)
    for source, target in zip(planes, widened, strict=True):
        np.multiply(source, source > tolerance, out=target)
        target |= np.uint8(255) * (source >= 255 - tolerance)
    return widened


def whole_pixels(planes: np.ndarray) -> np.ndarray:
    """One plane that is at an extreme only where all channels are."""
    if len(planes) == 1:
        return planes
    joint = np.empty((1, *planes.shape[1:]), np.uint8)
    step = max(1, _STRIP_SAMPLES // planes[:, 0].size)
    for top in range(0, planes.shape[1], step):
        total = planes[:, top : top + step].sum(axis=0, dtype=np.uint16 if len(planes) < 256 else np.uint32)
        # Rounding away from both extremes keeps (255, 255, 254) a colour.
        joint[0, top : top + step] = np.maximum(total // len(planes), total > 0)
    return joint
