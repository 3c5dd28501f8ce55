"""The dots that are meant: those of halftones and dither, and those of dotted lines."""

import numpy as np

from spdenoise.detectors.labels.areas import BOTTOM, LEFT, PIXELS, RIGHT, TOP
from spdenoise.detectors.specks.survey import EVEN, SCATTERED, SPACING, TONE
from spdenoise.frames.masks import BLOCK, flooded, grown, sum_around

# The share of dots that are evenly spaced: at most by chance, and at least in a screen.
_BY_CHANCE, _IN_SCREENS, _SIGMAS = 0.33, 0.55, 4.5
_INKED = 0.45
# Dots in nine blocks; and how many times as many as elsewhere make a picture, however they are spaced.
_BUSY, _CROWDED = 18, 6
_LEADER_DOTS, _WIDEST_GAP = 5, 64


def picture_blocks(dots: np.ndarray, ink: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The blocks of a screen of even dots; and all that may hold a picture made of dots.

    ``ink`` is each one's share of the rarer tone.
    """
    places = (dots[:, TONE] * ink.shape[0] + dots[:, TOP] // BLOCK) * ink.shape[1] + dots[:, LEFT] // BLOCK
    counts = np.bincount(3 * places + dots[:, SPACING], minlength=6 * ink.size).reshape(2, *ink.shape, 3)
    judged, even = counts[..., SCATTERED] + counts[..., EVEN], counts[..., EVEN]
    regular = np.zeros(ink.shape, np.bool_)
    for many, spaced in ((judged, even), (sum_around(judged), sum_around(even))):
        doubt = _SIGMAS * np.sqrt(_BY_CHANCE * (1 - _BY_CHANCE) * many) + 2
        regular |= (spaced > np.maximum(_IN_SCREENS * many, _BY_CHANCE * many + doubt)).any(axis=0)
    if regular.mean() > 0.5:
        return np.ones_like(regular), np.ones_like(regular)
    # A picture goes on through its shadows, and wherever dots are denser than the page's dirt.
    crowd = sum_around(counts.sum(axis=(0, 3)))
    usual = np.quantile(crowd[~regular], 0.25)
    passable = (ink > _INKED) | (crowd > 2 * usual + _BUSY)
    crowded = crowd > _CROWDED * (usual + _BUSY)
    return grown(flooded(regular, passable)), grown(flooded(regular | crowded, passable))


def in_dotted_lines(dots: np.ndarray) -> np.ndarray:
    """Which dots are among several like ones at equal steps, in a row or a column."""
    sizes = dots[:, (BOTTOM, RIGHT)] - dots[:, (TOP, LEFT)]
    centres = dots[:, (TOP, LEFT)].astype(np.int64) + sizes // 2
    found = np.zeros(len(dots), np.bool_)
    # Bands of three lines at every offset, so that a slight skew does not break a line.
    for axis, shift in np.ndindex(2, 3):
        bands = 2 * ((centres[:, axis] + shift) // 3) + dots[:, TONE]
        keys = (bands << 32) + centres[:, 1 - axis]
        order = np.argsort(keys)
        gaps, areas = np.diff(keys[order]), dots[order, PIXELS]
        alike = (gaps <= _WIDEST_GAP) & (
            2 * np.minimum(areas[1:], areas[:-1]) >= np.maximum(areas[1:], areas[:-1])
        )
        steady = alike[1:] & alike[:-1] & (np.abs(np.diff(gaps)) <= 1)
        count = max(len(dots) - _LEADER_DOTS + 1, 0)
        starts = np.flatnonzero(np.all([steady[step:][:count] for step in range(_LEADER_DOTS - 2)], axis=0))
        found[order[starts[:, None] + np.arange(_LEADER_DOTS)]] = True
    return found
