"""Hot and dead pixels and zingers: small spots that stand out from the local noise."""

from typing import NamedTuple

import numpy as np

from spdenoise.catalog.detectors import DETECTORS
from spdenoise.catalog.options import Options
from spdenoise.detectors.interface import Detection, Marks, Search
from spdenoise.filters.median import median
from spdenoise.filters.plane import Plane
from spdenoise.frames.findings import Finding
from spdenoise.frames.masks import grown
from spdenoise.frames.pieces import GRID, Piece, Pieces, each_tile, flattened
from spdenoise.kernels.blur import gaussian_blur
from spdenoise.kernels.jit import helper, kernel, prange, read_only

_TILE, _HALO = GRID, DETECTORS["outliers"].reach
SIGMAS = 4.5
# Next to a spot, its skirt needs only this share of the threshold.
_SKIRT = 0.65
_LEVEL_BINS = 12
_TRACK_SPOTS = 6
_SIGNS = {"bright": (1.0,), "dark": (-1.0,), "both": (1.0, -1.0)}


class Residual(NamedTuple):
    values: np.ndarray
    excess: np.ndarray
    """Over the local median."""
    noise: np.ndarray
    """The local standard deviation of the excess."""


def find_outliers(pieces: Pieces[Piece], search: Search) -> Detection:
    found = pieces.map(_find_in_piece, search.options)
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


def _find_in_piece(piece: Piece, options: Options) -> tuple[np.ndarray, list[float]]:
    """The mask, and each tile's median threshold."""
    threshold, polarity, max_spot = options["threshold"], options["polarity"], options["max_spot"] or 3
    mask, thresholds = np.zeros(piece.core.shape, np.bool_), []
    for outer, core, target in each_tile(piece, _TILE, _HALO):
        residuals = [measure(plane, max_spot) for plane in np.moveaxis(outer.of(piece.samples), -1, 0)]
        limits = [
            SIGMAS * r.noise if threshold is None else np.full_like(r.noise, threshold) for r in residuals
        ]
        spots = [find_spots(*pair, polarity, max_spot) for pair in zip(residuals, limits, strict=True)]
        # Demosaicing spreads a hot pixel over all channels, and sharpening rings it with the other sign.
        around = grown(np.any(spots, axis=0))
        signs = _SIGNS["both" if len(spots) > 1 else polarity]
        for channel, (residual, limit, found) in enumerate(zip(residuals, limits, spots, strict=True)):
            if threshold is None:
                found |= around & np.any([sign * residual.excess > _SKIRT * limit for sign in signs], axis=0)
            target.of(mask)[..., channel] = core.of(found)
            thresholds.append(np.median(limit[::4, ::4]))
    return mask, thresholds


def measure(plane: np.ndarray, max_spot: int) -> Residual:
    finite = np.isfinite(plane)
    # Without its offset, data of any type fits float32.
    offset = float(np.median(plane[finite][::7])) if finite.any() else 0.0
    values = np.where(finite, np.clip(plane - np.float64(offset), -1e18, 1e18), 0).astype(np.float32)
    # Mirrored, since a repeated edge would let a spot on the border outvote its surroundings.
    radius = max(2, max_spot - 1)
    padded = np.pad(values, radius, mode="reflect")
    background = median(Plane(padded, 1), 2 * radius + 1)[radius:-radius, radius:-radius]
    excess = np.where(finite, values - background, np.float32(0))
    floor = 0.6 if plane.dtype.kind != "f" else 1e-6 * float(np.abs(background).max() + abs(offset)) + 1e-30
    return Residual(values, excess, _local_noise(np.abs(excess), background, floor))


def _local_noise(deviation: np.ndarray, background: np.ndarray, floor: float) -> np.ndarray:
    """Noise grows with the signal, so measure it level by level; then raise it where there is texture."""
    order = np.argsort(background[::2, ::2], axis=None, kind="stable")
    bins = np.array_split(order, min(_LEVEL_BINS, max(1, len(order) // 200)))
    levels, deviations = background[::2, ::2].ravel(), deviation[::2, ::2].ravel()
    # The 80th percentile of |x| is 1.28 standard deviations, and survives counts that are mostly equal.
    spreads = [max(float(np.percentile(deviations[chosen], 80)) / 1.28, floor) for chosen in bins]
    noise = np.interp(background, [levels[chosen[len(chosen) // 2]] for chosen in bins], spreads).astype(
        np.float32
    )
    ratio, factor = deviation / noise, np.float32(1)
    for _ in range(3):
        # Clipped, so that the spots do not count as noise.
        factor = np.maximum(gaussian_blur(np.minimum(ratio, 2.5 * factor), 4.0) / np.float32(0.85), 1)
    # Texture has longer tails than noise, so it counts for more than its size.
    return noise * factor * np.sqrt(factor)


def find_spots(residual: Residual, limit: np.ndarray, polarity: str, max_spot: int) -> np.ndarray:
    spots = np.zeros(limit.shape, np.bool_)
    for sign in _SIGNS[polarity]:
        _mark_spots(
            read_only(residual.values), read_only(residual.excess), read_only(limit), sign, max_spot, spots
        )
    return spots


@helper
def _flood(values: np.ndarray, sign: float, level: float, places: np.ndarray) -> int:
    """Grow ``places`` from its first row over all that is beyond the level; 0 if they do not fit."""
    count, done = 1, 0
    while done < count:
        row, column = places[done, 0], places[done, 1]
        done += 1
        for down in range(max(row - 1, 0), min(row + 2, values.shape[0])):
            for across in range(max(column - 1, 0), min(column + 2, values.shape[1])):
                new = sign * values[down, across] > level
                for index in range(count if new else 0):
                    new &= places[index, 0] != down or places[index, 1] != across
                if new:
                    if count == len(places):
                        return 0
                    places[count, 0], places[count, 1] = down, across
                    count += 1
    return count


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
    values: np.ndarray, excess: np.ndarray, limit: np.ndarray, sign: float, side: int, spots: np.ndarray
) -> None:
    """An edge, a corner or a line also leaves the median behind, but it runs on, and a spot does not."""
    for row in prange(values.shape[0]):
        places = np.empty((max(2 * side, _TRACK_SPOTS) * side if side > 1 else 1, 2), np.intp)
        for column in range(values.shape[1]):
            height = sign * excess[row, column]
            if height > limit[row, column]:
                places[0, 0], places[0, 1] = row, column
                level = sign * values[row, column] - max(0.5 * limit[row, column], 0.3 * height)
                spots[row, column] |= _is_spot(
                    places, _flood(values, sign, level, places), side, height > 2 * limit[row, column]
                )
