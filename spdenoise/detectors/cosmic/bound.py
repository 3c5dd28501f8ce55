"""The bound that optics put on a sample, and the kernels that test it.

Along any line, light that went through optics of width s is a floor plus Gaussians no narrower than s. Above
the floor, a sample is then at most exp(1 / 2s^2) times the geometric mean of its two neighbours, however
crowded the field. That factor is the ``peaking``. A plane here is flat, with a margin of NaN.
"""

import numpy as np

from spdenoise.detectors.cosmic.noise import SensorNoise
from spdenoise.kernels.jit import helper, inline, kernel, prange
from spdenoise.kernels.selection import median_of

MARGIN = 20
FLOOR_REACH = 4
# The lowest of a line's samples lies about this many deviations below its floor.
FLOOR_BIAS = 1.3

# The thresholds below were set by measurement on synthetic star fields. These are in standard deviations: the
# curvature of a candidate, then the height and the excess over the bound of a ray, and of its skirt.
_CURVATURE = 4.0
_HEIGHT, _EXCESS = 4.7, 3.2
_SKIRT_HEIGHT, _SKIRT_EXCESS = 2.5, 1.5
# Beside a ray of fewer deviations than this, a skirt would be lost in the noise, so it needs this much more.
_STRONG_RAY, _UNLIKELY = 100, 0.7
# Real optics are not quite Gaussian, nor the same all over the frame.
_LEEWAY = 1.12
# Counts are skewed: a high one is likelier than its deviation says, by about this many steps.
_SKEW = 3.5
# The widest run of flagged samples that a line is followed across.
_WIDEST_RAY = 3
# A star whose centre lies outside the frame falls off inwards by up to this factor; one whose centre lies
# under a ray falls off outwards by this power of the peaking.
_BORDER_FALL, _SKIRT_POWER = 16.0, 3
# A skirt has at most this share of its ray's height.
_SKIRT = 0.4
# The most that the bound's own noise counts, in deviations.
_NOISIEST_BOUND = 4.0
# Flat-fielding spreads the saturation level down to this share of the ceiling.
_SATURATED = 0.75
# The noise nearby counts where it is plainly above the frame's.
_LOCAL_REACH, _LOCAL_SHARE = 5, 0.8
_BATCH = 64


@inline
def _variance(noise: SensorNoise, level: float) -> float:
    return noise.variance + noise.gain * max(level - noise.level, 0.0)


@kernel
def mark_curved(plane: np.ndarray, width: int, noise: SensorNoise, curved: np.ndarray) -> None:
    """The cheap pass over all samples: those that rise above their two neighbours in some direction."""
    for row in prange(MARGIN, len(plane) // width - MARGIN):
        start = np.intp(row) * width + MARGIN - 1
        above, here, below = plane[start - width :], plane[start:], plane[start + width :]
        marks = curved[start + 1 :]
        for at in range(width - 2 * MARGIN):
            lowest = np.inf
            for pair in (
                here[at] + here[at + 2],
                above[at + 1] + below[at + 1],
                above[at] + below[at + 2],
                above[at + 2] + below[at],
            ):
                lowest = pair if pair < lowest else lowest
            rise = here[at + 1] - lowest / 2
            around = here[at] + here[at + 2] + above[at + 1] + below[at + 1]
            is_curved = (rise > 0) & (rise * rise > _CURVATURE**2 * _variance(noise, lowest / 2))
            marks[at] = (is_curved | (around != around)) & (here[at + 1] == here[at + 1])


@helper
def _surroundings(plane: np.ndarray, flagged: np.ndarray, width: int, at: int, spare: np.ndarray) -> float:
    """The median of the other good samples within 5x5."""
    count = 0
    for row in range(at - 2 * width, at + 3 * width, width):
        for other in range(row - 2, row + 3):
            if other != at and not flagged[other] and not np.isnan(plane[other]):
                spare[count] = plane[other]
                count += 1
    return median_of(spare, count) if count else np.nan


@helper
def _local_variance(plane: np.ndarray, width: int, at: int, spare: np.ndarray) -> float:
    """From the differences of neighbours, in the direction where they are least."""
    least = np.inf
    for step in (1, width):
        count = 0
        for row in range(at - _LOCAL_REACH * width, at + (_LOCAL_REACH + 1) * width, 2 * width):
            for other in range(row - _LOCAL_REACH, row + _LOCAL_REACH + 1):
                spare[count] = abs(plane[other] - plane[other + step])
                count += not np.isnan(spare[count])
        least = min(least, median_of(spare, count) if count else 0.0)
    return (_LOCAL_SHARE * least) ** 2


@inline
def _brightest_ray(plane: np.ndarray, flagged: np.ndarray, width: int, at: int) -> float:
    brightest = -np.inf
    for row in (at - width, at, at + width):
        for other in range(row - 1, row + 2):
            brightest = max(brightest, plane[other]) if flagged[other] else brightest
    return brightest


@inline
def _distance(flagged: np.ndarray, at: int, step: int) -> int:
    """To the first sample that is not flagged."""
    distance = 1
    while distance <= _WIDEST_RAY and flagged[at + distance * step]:
        distance += 1
    return distance


@inline
def _one_sided(height: float, neighbour: float, fall: float, sigma: float) -> float:
    return (height - fall * max(neighbour, 0.0)) / (sigma * min(np.hypot(1, fall), _NOISIEST_BOUND))


@inline
def _is_ringed(plane: np.ndarray, width: int, at: int, level: float) -> bool:
    for row in (at - width, at, at + width):
        if plane[row - 1] < level or plane[row] < level or plane[row + 1] < level:
            return False
    return True


@helper
def _excess(
    plane: np.ndarray,
    flagged: np.ndarray,
    width: int,
    at: int,
    step: int,
    peaking: float,
    noise: SensorNoise,
    sigma: float,
) -> float:
    """How many deviations a sample lies above the bound along one line."""
    back, on = _distance(flagged, at, -step), _distance(flagged, at, step)
    floor = np.inf
    for other in range(at - (back + FLOOR_REACH - 1) * step, at + (on + FLOOR_REACH) * step, step):
        if other != at and plane[other] < floor:
            floor = plane[other]
    sigma = max(sigma, np.sqrt(_variance(noise, floor)))
    floor += FLOOR_BIAS * sigma
    height, before, after = plane[at] - floor, plane[at - back * step] - floor, plane[at + on * step] - floor
    if np.isnan(before) or np.isnan(after):
        if back + on > 2 or step not in (1, width) or (np.isnan(before) and np.isnan(after)):
            return 0.0
        return _one_sided(height, after if np.isnan(before) else before, _BORDER_FALL, sigma)
    if max(before, after) > _SATURATED * (noise.ceiling - floor) and min(before, after) > _HEIGHT * sigma:
        brighter = at - back * step if before > after else at + on * step
        # The saturated core of a star may stand for any amount of light.
        if _is_ringed(plane, width, brighter, floor + _HEIGHT * sigma):
            return 0.0
    factor, share = _LEEWAY * peaking ** (back * on), on / (back + on)
    excess = 0.0
    if (back == 1) != (on == 1) and _SKIRT * (plane[at + (step if back == 1 else -step)] - floor) > height:
        # A ray's two skirts would each make the other seem smooth, so the inner side is left out.
        excess = _one_sided(height, before if back == 1 else after, _LEEWAY * peaking**_SKIRT_POWER, sigma)
    # The geometric mean is the least of the tilted arithmetic ones, which unlike it bear noise.
    for tilt in (1.0, 0.5, 2.0):
        if tilt != 1 and back != on:
            break
        first, second = factor * share * tilt, factor * (1 - share) / tilt
        bound = max(first * before + second * after, 0.0)
        spread = min(first**2 + second**2, _NOISIEST_BOUND**2)
        excess = max(excess, (height - bound) / np.sqrt((1 + spread) * (sigma**2 + noise.gain * bound / 2)))
    return excess


@helper
def _is_beside_a_pit(plane: np.ndarray, at: int, step: int, sigma: float) -> bool:
    """A cold pixel makes any light beside it look sharp."""
    for side in (-step, step):
        beside, beyond = plane[at + side], min(plane[at + 2 * side], plane[at + 3 * side])
        if beside < min(plane[at], beyond) - 2 * _HEIGHT * sigma:
            return True
    return False


@helper
def _has_bled(plane: np.ndarray, width: int, at: int, around: float, sigma: float, ceiling: float) -> bool:
    """Whether saturated samples lead along a row or a column to a wide plateau with a skirt."""
    full = around + _SATURATED * (ceiling - around)
    lit = around + _HEIGHT * sigma
    for step, side in ((width, 1), (-width, 1), (1, width), (-1, width)):
        other = at
        while plane[other] > full:
            is_wide = _is_ringed(plane, width, other, full)
            if is_wide and plane[other - 3 * side] > lit and plane[other + 3 * side] > lit:
                return True
            other += step
    return False


@helper
def _breaks_bound(
    plane: np.ndarray,
    flagged: np.ndarray,
    width: int,
    at: int,
    noise: SensorNoise,
    peaking: float,
    sigma: float,
    least: float,
    is_seed: bool,
) -> bool:
    """In any of the four directions. A diagonal's samples lie further apart."""
    for step, factor in ((1, peaking), (width, peaking), (width + 1, peaking**2), (width - 1, peaking**2)):
        if is_seed and _is_beside_a_pit(plane, at, step, sigma):
            continue
        if _excess(plane, flagged, width, at, step, factor, noise, sigma) > least:
            return True
    return False


@helper
def _is_ray(
    plane: np.ndarray,
    flagged: np.ndarray,
    width: int,
    at: int,
    noise: SensorNoise,
    peaking: float,
    is_skirt: bool,
    spare: np.ndarray,
) -> bool:
    least_height, least_excess = (_SKIRT_HEIGHT, _SKIRT_EXCESS) if is_skirt else (_HEIGHT, _EXCESS)
    # Most candidates are stars, which the cheapest test with the least noise already clears.
    sigma = np.sqrt(noise.variance)
    if not _breaks_bound(plane, flagged, width, at, noise, peaking, sigma, least_excess, False):
        return False
    around = _surroundings(plane, flagged, width, at, spare)
    height = plane[at] - around - _SKEW * min(noise.gain, noise.step) * (least_height / _HEIGHT) ** 2
    if not height > least_height * np.sqrt(_variance(noise, around)):
        return False
    sigma = np.sqrt(max(_variance(noise, around), _local_variance(plane, width, at, spare)))
    if is_skirt and _brightest_ray(plane, flagged, width, at) - around < _STRONG_RAY * sigma:
        least_height, least_excess = least_height + _UNLIKELY, least_excess + _UNLIKELY
    if height < least_height * sigma:
        return False
    if not _breaks_bound(plane, flagged, width, at, noise, peaking, sigma, least_excess, not is_skirt):
        return False
    return not _has_bled(plane, width, at, around, sigma, noise.ceiling)


@kernel
def find_excesses(
    plane: np.ndarray,
    flagged: np.ndarray,
    width: int,
    places: np.ndarray,
    noise: SensorNoise,
    peaking: float,
    is_skirt: bool,
    is_ray: np.ndarray,
) -> None:
    for batch in prange((len(places) + _BATCH - 1) // _BATCH):
        spare, first = np.empty((2 * _LOCAL_REACH + 1) ** 2), int(np.intp(batch)) * _BATCH
        for index in range(first, min(first + _BATCH, len(places))):
            is_ray[index] = _is_ray(plane, flagged, width, places[index], noise, peaking, is_skirt, spare)
