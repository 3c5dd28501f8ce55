"""Hot pixels, dead pixels and zingers: small spots that stand out from the local noise.

A sample is a candidate if it lies several standard deviations from the median around it. An edge, a corner
or a line does so too, but runs on, so a candidate counts only if the connected area at about its height is
small. The first test is Hampel's identifier, in two dimensions.
"""

from typing import NamedTuple

import numpy as np

from spdenoise.catalog.detectors import DETECTORS
from spdenoise.catalog.options import Options
from spdenoise.detectors.interface import Detection, counted, wanted_spots
from spdenoise.detectors.outliers.noise_model import Places, Residual, measure
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import GRID, Part, Piece, Pieces, each_tile
from spdenoise.frames.search import Search
from spdenoise.kernels.jit import helper, kernel, prange, read_only

_DETECTOR = DETECTORS["outliers"]
# Gaussian noise lies this many deviations out in 7 samples of a million.
SIGMAS = 4.5
# Next to a spot, its skirt needs only this share of the threshold (set by measurement).
_SKIRT = 0.65
_DEFAULT_MAX_SPOT = 3
# A particle's track may be as long as this many of the widest spots.
_TRACK_SPOTS = 6
# The candidates that share one thread's scratch arrays.
_BATCH = 128


class _Outliers(NamedTuple):
    mask: np.ndarray
    thresholds: list[float]
    """The typical one of each tile and channel."""


def find_outliers(pieces: Pieces[Piece], search: Search) -> Detection:
    found = pieces.map(_find_in_piece, search.options, search.levels)
    thresholds = found.sum(lambda outliers: outliers.thresholds)
    finding = pieces.call(_describe, thresholds, search.options["threshold"])
    return counted(found.map(lambda outliers: outliers.mask), finding)


def _describe(thresholds: list[float], given: float | None) -> Finding:
    return Finding("outliers", threshold=float(np.median(thresholds)) if given is None else given)


def _find_in_piece(piece: Piece, options: Options, levels: Levels) -> _Outliers:
    threshold, max_spot = options["threshold"], options["max_spot"] or _DEFAULT_MAX_SPOT
    signs, _ = wanted_spots(_DETECTOR, options)
    mask, thresholds = np.zeros(piece.core.shape, np.bool_), []
    for outer, core, target in each_tile(piece, GRID, _DETECTOR.reach):
        planes = np.moveaxis(outer.of(piece.samples), -1, 0)
        residuals = [_measure(plane, max_spot, levels) for plane in planes]
        searched = core.grown(1, planes.shape[1:])
        spots = [_find_spots(residual, searched, threshold, signs, max_spot) for residual in residuals]
        # Demosaicing spreads a hot pixel over all channels, and sharpening rings it with the other sign.
        around, skirt_signs = _beside(spots, planes.shape[1:]), (1, -1) if len(spots) > 1 else signs
        for channel, residual in enumerate(residuals):
            found = np.zeros(planes.shape[1:], np.bool_)
            found[spots[channel]] = True
            if threshold is None:
                found[_find_skirts(residual, around, skirt_signs)] = True
            target.of(mask)[..., channel] = core.of(found)
            thresholds.append(SIGMAS * float(residual.curve.at(np.median(residual.background[::16, ::16]))))
    return _Outliers(mask, thresholds)


def _measure(plane: np.ndarray, max_spot: int, levels: Levels) -> Residual:
    is_whole = plane.dtype.kind != "f"
    # Black and white alone are a drawing, whatever their depth, and not counts.
    is_bilevel = is_whole and all(
        np.all((part == levels.low) | (part == levels.high)) for part in (plane[::16, ::16], plane)
    )
    return measure(plane, max_spot, levels.peak / 255 if is_bilevel else float(is_whole), not is_bilevel)


def _only(places: Places, chosen: np.ndarray) -> Places:
    return places[0][chosen], places[1][chosen]


def _beside(spots: list[Places], shape: tuple[int, ...]) -> Places:
    """The spots of all channels, and their neighbours."""
    rows, columns = np.concatenate(spots, axis=1)
    down, across = np.indices((3, 3)).reshape(2, 9, 1) - 1
    return (rows + down).clip(0, shape[0] - 1).ravel(), (columns + across).clip(0, shape[1] - 1).ravel()


def _heights(residual: Residual, places: Places, signs: tuple[int, ...]) -> np.ndarray:
    excess = residual.excess_at(places)
    return np.abs(excess) if len(signs) > 1 else signs[0] * excess


def _find_spots(
    residual: Residual, part: Part, threshold: float | None, signs: tuple[int, ...], max_spot: int
) -> Places:
    if threshold is None:
        stands_out = part.of(residual.inner_scores) > SIGMAS
    else:
        excess = np.subtract(part.of(residual.samples), part.of(residual.background), dtype=np.float32)
        stands_out = np.abs(excess) > threshold
    rows, columns = np.divmod(np.flatnonzero(stands_out), stands_out.shape[1])
    places = rows + part.top, columns + part.left
    limits = SIGMAS * residual.noise_at(places) if threshold is None else np.full(len(rows), float(threshold))
    is_candidate = _heights(residual, places, signs) > limits
    places, limits = _only(places, is_candidate), limits[is_candidate]
    is_spot = np.empty(len(limits), np.bool_)
    _test_shapes(read_only(residual.samples), *places, residual.excess_at(places), limits, max_spot, is_spot)
    return _only(places, is_spot)


def _find_skirts(residual: Residual, around: Places, signs: tuple[int, ...]) -> Places:
    places = _only(around, residual.inner_scores[around] > _SKIRT * SIGMAS)
    return _only(places, _heights(residual, places, signs) > _SKIRT * SIGMAS * residual.noise_at(places))


@helper
def _flood(values: np.ndarray, sign: float, level: float, places: np.ndarray, seen: np.ndarray) -> int:
    """Grow ``places`` from its first row over all that is beyond the level; 0 if they do not fit.

    ``seen`` is scratch around the first place, and comes back clear.
    """
    top, left = places[0, 0] - len(places), places[0, 1] - len(places)
    count, done = 1, 0
    seen[len(places), len(places)] = True
    while done < count < len(places):
        row, column = places[done, 0], places[done, 1]
        done += 1
        for down in range(max(row - 1, 0), min(row + 2, values.shape[0])):
            for across in range(max(column - 1, 0), min(column + 2, values.shape[1])):
                here = np.uintp(down - top), np.uintp(across - left)
                if (
                    sign * values[np.uintp(down), np.uintp(across)] > level
                    and not seen[here]
                    and count < len(places)
                ):
                    seen[here], places[count, 0], places[count, 1] = True, down, across
                    count += 1
    for index in range(count):
        seen[places[index, 0] - top, places[index, 1] - left] = False
    return count if count < len(places) else 0


@helper
def _is_spot(places: np.ndarray, count: int, side: int, strong: bool) -> bool:
    """Whether the places are one spot, two that touch, or, if strong, a particle's short thin track."""
    top = bottom = places[0, 0]
    left = right = places[0, 1]
    for index in range(count):
        top, bottom = min(top, places[index, 0]), max(bottom, places[index, 0])
        left, right = min(left, places[index, 1]), max(right, places[index, 1])
    length = max(bottom - top, right - left) + 1
    if strong and 0 < count <= 1.5 * length and length <= _TRACK_SPOTS * side:
        return True
    # Two squares, at opposite corners.
    falling = rising = count > 0
    for index in range(count):
        high, low = places[index, 0] - top < side, bottom - places[index, 0] < side
        first, last = places[index, 1] - left < side, right - places[index, 1] < side
        falling &= (high and first) or (low and last)
        rising &= (high and last) or (low and first)
    return falling or rising


@kernel
def _test_shapes(
    samples: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    excess: np.ndarray,
    limits: np.ndarray,
    side: int,
    is_spot: np.ndarray,
) -> None:
    """Whether each candidate, with all that is nearly as high and touches it, is as small as a spot."""
    too_many = 1 + (max(2 * side, _TRACK_SPOTS) * side if side > 1 else 1)
    for batch in prange((len(rows) + _BATCH - 1) // _BATCH):
        places, first = np.empty((too_many, 2), np.intp), int(np.intp(batch)) * _BATCH
        seen = np.zeros((2 * too_many + 1, 2 * too_many + 1), np.bool_)
        for index in range(first, min(first + _BATCH, len(rows))):
            sign, height = np.sign(excess[index]), abs(excess[index])
            places[0, 0], places[0, 1] = rows[index], columns[index]
            level = sign * samples[rows[index], columns[index]] - max(0.5 * limits[index], 0.3 * height)
            size = _flood(samples, sign, level, places, seen)
            is_spot[index] = _is_spot(places, size, side, height > 2 * limits[index])
