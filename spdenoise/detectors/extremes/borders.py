"""Keep a black or white line along an edge of the frame, which many scans and photographs have.

One pixel wide, it looks like noise to every small window, but not when it is counted whole.
"""

from collections.abc import Iterator

import numpy as np

from spdenoise.detectors.extremes.codes import MARGIN, Codes

_SIDES = 4
# For each code, whether it is black, white or clean.
_KINDS = np.eye(3, dtype=np.bool_)[[0, *[2] * 254, 1]]
_Place = tuple[int | slice, int | slice]


def _places(codes: Codes, depth: int = 0) -> Iterator[tuple[int, _Place]]:
    """The index of the line at some depth, on each side where the frame ends."""
    depth, every = min(depth, min(codes.shape) - 1), slice(None)
    places: tuple[_Place, ...] = (depth, every), (every, depth), (-1 - depth, every), (every, -1 - depth)
    return ((side, place) for side, place in enumerate(places) if codes.edges[side])


def _samples(codes: Codes) -> np.ndarray:
    height, width = codes.shape
    return codes.planes[:, MARGIN : MARGIN + height, MARGIN : MARGIN + width].transpose(1, 2, 0)


def count_borders(codes: Codes) -> np.ndarray:
    """By the outer line or the next, side and plane: the zeros, the peaks and the clean samples."""
    counts, samples = np.zeros((2, _SIDES, len(codes.planes), 3), np.int64), _samples(codes)
    for depth in range(2):
        for side, place in _places(codes, depth):
            counts[depth, side] = _KINDS.take(samples[place], axis=0).sum(axis=0)
    return counts


def solid_borders(counts: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """By side and plane: the code of the line there, or -1. The rates are by plane."""
    length = counts[0].sum(axis=-1)
    spared = (1 - rates.sum(axis=1)) * length
    solid = (counts[0, ..., 2] < 0.02 * spared) & (spared > 12)
    if not solid.any():
        return np.full(solid.shape, -1)
    black, white = np.moveaxis(counts[0, ..., :2] - rates * length[..., None], -1, 0)
    doubt = np.sqrt(np.maximum(length - spared, 0))
    solid &= np.minimum(black, white) < 0.05 * spared + 2.5 * doubt
    # Dense noise hides which it is. A line by itself is nearly always black; white comes as a margin.
    alone = counts[1, ..., 2] > spared / 4
    is_black = black - white > np.where(alone, -1.5, 1.5) * doubt
    return np.where(solid & is_black, 0, np.where(solid & (white - black > 1.5 * doubt), 255, -1))


def keep_borders(codes: Codes, solid: np.ndarray, mask: np.ndarray) -> None:
    for side, place in _places(codes):
        if solid[side].max() >= 0:
            mask[place] &= _samples(codes)[place] != solid[side]
