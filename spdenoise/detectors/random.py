"""Dense impulses of any value.

A sample is good if the others predict it. So the picture is filled several times, each time without the
suspects and another quarter of the samples, as in cross-validation. Each sample's error, beside the errors
around it, gives the chance that it is good. Surer suspects give better fills, so the two steps alternate.
"""

from typing import NamedTuple

import numpy as np

from spdenoise.catalog.detectors import DETECTORS
from spdenoise.detectors.interface import Detection
from spdenoise.fills import smooth
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import GRID, Piece, Pieces, each_tile
from spdenoise.frames.search import Search
from spdenoise.kernels.blur import gaussian_blur

_TILE, _HALO = GRID, DETECTORS["random"].reach
# All constants in this file were set by measurement on photographs.
_ROUNDS, _FOLDS = 8, 4
# Filling a good sample costs little, so a sample must be well more likely good than not to stay.
_KEEP_ABOVE = 0.69
# Samples agree if they are within about this many levels of 255.
_SIMILAR = 16
# Each round moves the chances only this much of the way, which keeps them from oscillating.
_DAMPING = 0.8


class _Impulses(NamedTuple):
    mask: np.ndarray
    expected: float
    """Their number, with those that happen to be near the true value."""


def find_random(pieces: Pieces[Piece], search: Search) -> Detection:
    found = pieces.map(_find_in_piece, search.levels)
    expected, samples = found.sum(lambda piece: piece.expected), found.sum(lambda piece: piece.mask.size)
    return Detection(found.map(lambda piece: piece.mask), pieces.call(_describe, expected, samples))


def _describe(impulses: float, samples: int) -> Finding:
    return Finding("random", impulses / samples)


def _find_in_piece(piece: Piece, levels: Levels) -> _Impulses:
    mask, hit = np.zeros(piece.core.shape, np.bool_), 0.0
    for outer, core, target in each_tile(piece, _TILE, _HALO):
        scaled = (outer.of(piece.samples) - np.float64(levels.low)) * (255 / levels.peak)
        good = _probably_good(scaled.clip(-255, 510).astype(np.float32))
        target.of(mask)[...] = core.of(good) < _KEEP_ABOVE
        hit += float((1 - core.of(good)).sum())
    return _Impulses(mask, hit)


def _blur(samples: np.ndarray, sigma: float) -> np.ndarray:
    return np.stack(
        [gaussian_blur(plane, sigma, hollow=True) for plane in np.moveaxis(samples, -1, 0)], axis=-1
    )


def _support(samples: np.ndarray, trust: np.ndarray) -> np.ndarray:
    """How many trusted samples within 7x7 have nearly the same value, the nearest counting most."""
    height, width = samples.shape[:2]
    margins = ((3, 3), (3, 3), (0, 0))
    padded, trusted = np.pad(samples, margins, mode="reflect"), np.pad(trust, margins, mode="reflect")
    support, total = np.zeros_like(samples), np.zeros_like(samples)
    for down, across in np.ndindex(7, 7):
        if (down, across) != (3, 3):
            window = slice(down, down + height), slice(across, across + width)
            weight = trusted[window] / np.float32((down - 3) ** 2 + (across - 3) ** 2 + 2)
            support += weight / (1 + ((padded[window] - samples) / _SIMILAR) ** 2) ** 2
            total += weight
    return support / (total + 1e-6)


def _first_guess(samples: np.ndarray) -> np.ndarray:
    """Good samples agree with each other, and impulses with nothing. Texture lowers the bar locally."""
    support = _support(samples, _support(samples, np.ones_like(samples)))
    typical = _blur(support * support, 2.0) / (_blur(support, 2.0) + 1e-6)
    return (support > 0.46 * typical).astype(np.float32)


def _probably_good(samples: np.ndarray) -> np.ndarray:
    good = _first_guess(samples)
    rows, columns, channels = np.ix_(*map(np.arange, samples.shape))
    patterns = (columns + 2 * rows + channels) % _FOLDS, (2 * (rows % 2) + columns % 2 + channels) % _FOLDS
    for turn in range(_ROUNDS):
        suspect, fold = good < 0.5, patterns[turn % 2]
        fills = np.array([smooth.fill_whole(samples, suspect | (fold == number)) for number in range(_FOLDS)])
        without_itself = np.where(
            suspect, fills.mean(axis=0), np.take_along_axis(fills, fold[None], axis=0)[0]
        )
        updated = _posterior(np.abs(samples - without_itself), fills.var(axis=0), good)
        good += (updated - good) * (_DAMPING if turn else 1)
    return good


def _posterior(error: np.ndarray, disagreement: np.ndarray, good: np.ndarray) -> np.ndarray:
    """A good sample's error follows Student's t with four degrees of freedom; an impulse is uniform."""
    errors, weights = (_blur(term, 1.17) + 0.15 * _blur(term, 4.0) for term in (good * error, good))
    variance = 1.125 * (errors / (weights + 1e-6)) ** 2 + 0.08 * _blur(disagreement, 1.0) + 0.5
    tail = 1 + error * error / (4 * variance)
    density = float(np.clip(1 - good.mean(), 1e-3, 0.9))
    likelihood = (1 - density) * 0.375 / (np.sqrt(variance * tail) * tail * tail)
    return np.asarray(likelihood / (likelihood + density / 256))
