"""Hot and dead pixels and zingers: small spots that stand out from the local noise."""

from functools import reduce

import numpy as np

from spdenoise.catalog.detectors import DETECTORS
from spdenoise.catalog.options import Options
from spdenoise.detectors.interface import Detection, Marks, Search
from spdenoise.detectors.noise_model import Residual, measure
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import GRID, Piece, Pieces, each_tile, flattened
from spdenoise.kernels.jit import helper, kernel, prange, read_only
from spdenoise.kernels.simd import FLOAT_LANES as LANES
from spdenoise.kernels.simd import lane_bits, load_part, lowest_bit, maximum

_TILE, _HALO = GRID, DETECTORS["outliers"].reach
SIGMAS = 4.5
# Next to a spot, its skirt needs only this share of the threshold.
_SKIRT = 0.65
_MAX_SPOT = 3
_BAND_ROWS = 16
_TRACK_SPOTS = 6
_SIGNS = {"bright": (1.0,), "dark": (-1.0,), "both": (1.0, -1.0)}


def find_outliers(pieces: Pieces[Piece], search: Search) -> Detection:
    found = pieces.map(_find_in_piece, search.options, search.levels)
    return Detection(found.map(_marks), found.map(_tally).reduce(_conclude, search.options["threshold"]))


def _marks(found: tuple[np.ndarray, list[float]]) -> Marks:
    return Marks(found[0])


def _tally(found: tuple[np.ndarray, list[float]]) -> tuple[int, int, list[float]]:
    return int(np.count_nonzero(found[0])), found[0].size, found[1]


def _conclude(grid: list[list[tuple[int, int, list[float]]]], threshold: float | None) -> Finding:
    flagged, sizes, thresholds = zip(*flattened(grid), strict=True)
    if threshold is None:
        threshold = float(np.median(np.concatenate(thresholds)))
    return Finding("outliers", sum(flagged) / sum(sizes), threshold=threshold)


def _find_in_piece(piece: Piece, options: Options, levels: Levels) -> tuple[np.ndarray, list[float]]:
    """The mask, and each tile's median threshold."""
    threshold, polarity, max_spot = (
        options["threshold"],
        options["polarity"],
        options["max_spot"] or _MAX_SPOT,
    )
    mask, thresholds = np.zeros(piece.core.shape, np.bool_), []
    for outer, core, target in each_tile(piece, _TILE, _HALO):
        planes = np.moveaxis(outer.of(piece.samples), -1, 0)
        residuals = [_measure(plane, max_spot, levels) for plane in planes]
        spots = [_find_spots(residual, threshold, polarity, max_spot) for residual in residuals]
        # Demosaicing spreads a hot pixel over all channels, and sharpening rings it with the other sign.
        around = _beside(np.flatnonzero(reduce(np.logical_or, spots)), planes.shape[1:])
        signs = _SIGNS["both" if len(spots) > 1 else polarity]
        for channel, (residual, found) in enumerate(zip(residuals, spots, strict=True)):
            if threshold is None:
                height = np.max([sign * residual.excess[around] for sign in signs], axis=0)
                found[around] |= height > _SKIRT * SIGMAS * residual.noise[around]
            target.of(mask)[..., channel] = core.of(found)
            thresholds.append(SIGMAS * float(np.median(residual.noise[::16, ::16])))
    return mask, thresholds


def _measure(plane: np.ndarray, max_spot: int, levels: Levels) -> Residual:
    is_whole = plane.dtype.kind != "f"
    # Black and white alone are a drawing, whatever their depth, and not counts.
    is_bilevel = is_whole and all(
        np.all((part == levels.low) | (part == levels.high)) for part in (plane[::16, ::16], plane)
    )
    return measure(plane, max_spot, levels.peak / 255 if is_bilevel else float(is_whole), not is_bilevel)


def _beside(places: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of some flat indices, and of their neighbours."""
    rows, columns = np.divmod(places, shape[1])
    down, across = np.indices((3, 3)).reshape(2, 9, 1) - 1
    return (rows + down).clip(0, shape[0] - 1).ravel(), (columns + across).clip(0, shape[1] - 1).ravel()


def _find_spots(residual: Residual, threshold: float | None, polarity: str, max_spot: int) -> np.ndarray:
    spots, signs = np.zeros(residual.values.shape, np.bool_), _SIGNS[polarity]
    limits = np.array([SIGMAS, 0] if threshold is None else [0, threshold], np.float32)
    values, excess, noise = map(read_only, residual)
    _mark_spots(values, excess, noise, limits, 1.0 in signs, -1.0 in signs, max_spot, spots)
    return spots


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
def _mark_spots(
    values: np.ndarray,
    excess: np.ndarray,
    noise: np.ndarray,
    limits: np.ndarray,
    bright: bool,
    dark: bool,
    side: int,
    spots: np.ndarray,
) -> None:
    """An edge, a corner or a line also leaves the median behind, but it runs on, and a spot does not.

    A spot stands out by more than so many deviations and so many levels, which are the ``limits``.
    """
    band = _BAND_ROWS * values.shape[1]
    for index in prange((values.size + band - 1) // band):
        too_many = 1 + (max(2 * side, _TRACK_SPOTS) * side if side > 1 else 1)
        places = np.empty((too_many, 2), np.intp)
        seen = np.zeros((2 * too_many + 1, 2 * too_many + 1), np.bool_)
        for start in range(np.intp(index) * band, min((np.intp(index) + 1) * band, values.size), LANES):
            count = min(LANES, values.size - start)
            run, bounds = (
                load_part(excess, start, count, 0),
                limits[0] * load_part(noise, start, count, 0) + limits[1],
            )
            bits = lane_bits(maximum(run, 0 - run) > bounds)
            while bits:
                row, column = divmod(start + lowest_bit(bits), values.shape[1])
                bits &= bits - np.uint64(1)
                sign, limit = np.sign(excess[row, column]), limits[0] * noise[row, column] + limits[1]
                if bright if sign > 0 else dark:
                    height = sign * excess[row, column]
                    places[0, 0], places[0, 1] = row, column
                    level = sign * values[row, column] - max(0.5 * limit, 0.3 * height)
                    size = _flood(values, sign, level, places, seen)
                    spots[row, column] = _is_spot(places, size, side, height > 2 * limit)
