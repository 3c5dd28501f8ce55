"""Keep a black or white line along an edge of the frame, which many scans and photographs have.

One pixel wide, it looks like noise to every small window, but not when it is counted whole.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from spdenoise.detectors.codes import MARGIN, Codes
from spdenoise.detectors.zones import Zone

_ALL = slice(None)
_SIDES: tuple[tuple[Any, Any], ...] = (0, _ALL), (_ALL, 0), (-1, _ALL), (_ALL, -1)


def _lines(codes: Codes) -> Iterator[tuple[int, np.ndarray]]:
    height, width = codes.shape
    planes = codes.planes[:, MARGIN : MARGIN + height, MARGIN : MARGIN + width]
    return ((side, planes[:, *place]) for side, place in enumerate(_SIDES) if codes.edges[side])


def count_borders(codes: Codes) -> np.ndarray:
    """By side and plane: the zeros, the peaks and all samples."""
    counts = np.zeros((len(_SIDES), len(codes.planes), 3), np.int64)
    for side, line in _lines(codes):
        counts[side, :, 0], counts[side, :, 1] = (line == 0).sum(axis=1), (line == 255).sum(axis=1)
        counts[side, :, 2] = line.shape[1]
    return counts


def solid_borders(counts: np.ndarray, zones: list[tuple[int, Zone]]) -> np.ndarray:
    """By side and plane: the code of the line there, or -1."""
    rates = np.zeros((counts.shape[1], 2))
    for plane, zone in zones:
        rates[plane] = np.maximum(rates[plane], (zone.pepper, zone.salt))
    length, spared = counts[..., 2:], 1 - rates.sum(axis=1, keepdims=True)
    surplus = counts[..., :2] - rates * length
    clean = length - counts[..., :2].sum(axis=-1, keepdims=True)
    solid = (
        (clean < 0.02 * spared * length)
        & (spared * length > 12)
        & (surplus[..., ::-1] < 0.05 * surplus + 3.5 * np.sqrt(rates[:, ::-1] * length))
    )
    solid &= surplus - surplus[..., ::-1] > 1.5 * np.sqrt((1 - spared) * length)
    return np.where(solid[..., 0], 0, np.where(solid[..., 1], 255, -1))


def keep_borders(codes: Codes, solid: np.ndarray, mask: np.ndarray) -> None:
    for side, line in _lines(codes):
        mask[_SIDES[side]] &= solid[side] != line.T
