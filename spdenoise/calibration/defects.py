"""Find a sensor's hot, dead and flickering pixels in a series of dark frames or flat fields.

A pixel's residual is its height above the median of its surroundings. A pixel is hot or dead if its residual
is large in most frames. It flickers if its residual is large in only some, but in more of them than cosmic
rays and noise explain. Only a few frames are held at a time.
"""

from collections.abc import Iterator
from math import exp
from typing import NamedTuple

import numpy as np

from spdenoise.calibration.block_noise import at_each_pixel, block_noise
from spdenoise.filters.median import median
from spdenoise.filters.plane import Plane
from spdenoise.frames.bayer import interleave, separate
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Pieces
from spdenoise.frames.search import Search
from spdenoise.pipeline.stand_ins import with_stand_ins

KINDS = ("hot", "dead", "flickering")

# The surroundings are 7x7 pixels, which outvote a cluster of 4x4 or three bad columns.
_RADIUS = 3
# The steady residual is the mean of the medians of groups of so many frames.
_GROUP = 5
# A defect stands out of one frame's noise by so many deviations. At 5, over 99% of them are then found.
_SIGMAS_OF_A_FRAME = 3.0
# It also stands out of the pattern that good pixels make, which 2 in 100,000 Gaussian samples do.
_SIGMAS_OF_THE_PATTERN = 4.25
# Each of the other tests may flag this share of the good pixels by chance.
_CHANCE = 2e-5
# A steady defect shows in at least this share of the frames.
_STEADY_SHARE = 0.75
# The least noise, in steps of the data. Rounding hides less, and sparse counts have a long tail.
_LEAST_NOISE = 0.6
# In a frame with any noise, at least this share of the samples differ from the frame before.
_RESTLESS = 0.01


class Dark(NamedTuple):
    samples: np.ndarray
    """(rows, columns, channels)"""
    no_data: np.ndarray | None = None


class Defects(NamedTuple):
    kinds: np.ndarray
    """(rows, columns): 0 for a good pixel, or else one more than the index into ``KINDS``."""
    heights: np.ndarray
    """(rows, columns): how far each pixel steadily lies from its surroundings."""
    threshold: float
    """In the image's units; its median, where it follows the noise."""


class _Baseline(NamedTuple):
    """What the sample gives."""

    steady: np.ndarray
    """NaN where no frame has data."""
    frame_noise: np.ndarray
    pattern_noise: np.ndarray
    stuck: np.ndarray
    """Where the value never changes: 1 if it is high and -1 if it is low. Elsewhere 0."""


def find_defects(
    sample: Iterator[Dark],
    darks: Iterator[Dark],
    shape: tuple[int, int],
    threshold: float | None,
    is_mosaic: bool,
) -> Defects:
    """The ``sample`` of the darks gives their levels and noise. Only its order can affect the result."""
    if is_mosaic:
        sample, darks = map(_as_planes, sample), map(_as_planes, darks)
    baseline = _measure_baseline(sample)
    noise, pattern = baseline.frame_noise, baseline.pattern_noise
    if threshold is None:
        limit = np.maximum(_SIGMAS_OF_A_FRAME * noise, _SIGMAS_OF_THE_PATTERN * pattern)
    else:
        limit = np.full_like(noise, threshold)
    typical = float(np.median(limit))
    single_limit = np.maximum(limit, _SIGMAS_OF_THE_PATTERN * np.hypot(noise, pattern))
    kinds = _classify(darks, baseline, limit, single_limit)
    heights = np.nan_to_num(np.abs(baseline.steady))
    if is_mosaic:
        kinds, heights = (interleave(planes)[: shape[0], : shape[1]] for planes in (kinds, heights))
    # A pixel whose channels disagree takes the first kind that any of them has.
    first = np.where(kinds > 0, kinds, len(KINDS) + 1).min(axis=-1)
    return Defects(first % (len(KINDS) + 1), heights.max(axis=-1), typical)


def _as_planes(dark: Dark) -> Dark:
    no_data = None if dark.no_data is None else separate(np.broadcast_to(dark.no_data, dark.samples.shape))
    return Dark(separate(dark.samples), no_data)


def _unusable(dark: Dark) -> np.ndarray:
    broken = ~np.isfinite(dark.samples)
    return broken if dark.no_data is None else broken | dark.no_data


def _residuals(dark: Dark) -> np.ndarray:
    """NaN where a sample has no data or is not finite."""
    samples, unusable = dark.samples, _unusable(dark)
    if unusable.any():
        search = Search(Levels(-np.inf, np.inf), {})
        samples = with_stand_ins(Pieces.single(samples), Pieces.single(unusable), search).only
    residuals = np.empty(samples.shape, np.float32)
    for channel, plane in enumerate(np.moveaxis(samples, -1, 0)):
        # Without its offset, data of any type fits float32.
        values = (plane - np.median(plane[::7, ::7].astype(np.float64))).clip(-1e18, 1e18).astype(np.float32)
        # Mirrored, since a repeated edge would let a defect on the border outvote its surroundings.
        background = median(Plane(np.pad(values, _RADIUS, mode="reflect"), 1), 2 * _RADIUS + 1)
        residuals[..., channel] = values - background[_RADIUS:-_RADIUS, _RADIUS:-_RADIUS]
    residuals[unusable] = np.nan
    return residuals


def _measure_baseline(darks: Iterator[Dark]) -> _Baseline:
    first = next(darks)
    group, frames = [_residuals(first)], 1
    total, weight = np.zeros((2, *first.samples.shape), np.float32)
    repeats, least_step = np.zeros(first.samples.shape, np.int32), float(first.samples.dtype.kind != "f")
    variance: np.ndarray | float = 0.0
    previous, steps = first, set()
    for dark in darks:
        frames += 1
        steps.add(step := _step(previous, dark))
        previous, residuals = dark, _residuals(dark)
        floor = _LEAST_NOISE * max(step, least_step)
        variance = variance + block_noise((residuals - group[-1]) / np.float32(2**0.5), floor) ** 2
        repeats += dark.samples == first.samples
        if len(group) == _GROUP:
            _add_median(group, total, weight)
        group.append(residuals)
    _add_median(group, total, weight)
    steady = np.where(weight > 0, total / np.maximum(weight, 1), np.float32(np.nan))
    pattern = block_noise(steady, _LEAST_NOISE * max(min(steps - {0}, default=0), least_step))
    noise = np.sqrt(variance / (frames - 1)) if frames > 1 else np.zeros_like(pattern)
    return _Baseline(steady, noise, pattern, _stuck(first, repeats, frames))


def _step(first: Dark, second: Dark) -> float:
    """The least change that the data shows, such as 16 for 12 bits at the top of 16; 0 without noise."""
    usable = ~(_unusable(first) | _unusable(second))
    changes = first.samples[usable].astype(np.float64) - second.samples[usable]
    if not changes.size:
        return 0.0
    # A change of the lamp or of the bias moves the whole frame, and is no step.
    changes = np.abs(changes - np.quantile(changes[::7], 0.5, method="lower"))
    changes = changes[changes > 0]
    return float(changes.min()) if changes.size > _RESTLESS * usable.size else 0.0


def _add_median(group: list[np.ndarray], total: np.ndarray, weight: np.ndarray) -> None:
    """Add the group's median to a weighted sum, and empty the group."""
    ranked = np.stack(group, axis=-1)
    group.clear()
    ranked.sort()
    known = np.count_nonzero(~np.isnan(ranked), axis=-1, keepdims=True)
    lower, upper = (np.take_along_axis(ranked, at, axis=-1) for at in ((known - 1) // 2, known // 2))
    total += np.nan_to_num((lower + upper) / 2 * known)[..., 0]
    weight += known[..., 0]


def _stuck(first: Dark, repeats: np.ndarray, frames: int) -> np.ndarray:
    """The inside of a wide cluster is level with its surroundings, but it has no noise."""
    usable = ~_unusable(first)
    constant = usable & (repeats == frames - 1)
    varying = usable & ~constant
    # Where the noise is low, good pixels too repeat their value by chance.
    if not varying.any() or _chance_of_constancy(repeats[varying], frames) > _CHANCE:
        return np.zeros(repeats.shape, np.int8)
    is_high = first.samples > np.median(first.samples[varying].astype(np.float64))
    return constant * np.where(is_high, np.int8(1), np.int8(-1))


def _chance_of_constancy(repeats: np.ndarray, frames: int) -> float:
    """A good pixel is less likely to repeat its value in every frame than in all but one."""
    return (np.count_nonzero(repeats == frames - 2) + 1) / repeats.size / (frames - 1)


def _classify(
    darks: Iterator[Dark], baseline: _Baseline, limit: np.ndarray, single_limit: np.ndarray
) -> np.ndarray:
    """``limit`` is for the steady residual, and ``single_limit`` for that of one frame."""
    steady = baseline.steady
    limit, single_limit, noise = (
        at_each_pixel(blocks, steady.shape) for blocks in (limit, single_limit, baseline.frame_noise)
    )
    is_large = np.abs(steady) > limit
    shown, jumps, broken = np.zeros((3, *steady.shape), np.int32)
    frames = 0
    for dark in darks:
        frames, residuals = frames + 1, _residuals(dark)
        shown += residuals * np.sign(steady) > np.abs(steady) / 2
        # Noise alone lifts a warm pixel over the limit now and then, and that is no jump.
        is_unusual = is_large | (np.abs(residuals - steady) > _SIGMAS_OF_A_FRAME * noise)
        jumps += is_unusual & (np.abs(residuals) > single_limit)
        broken += np.isnan(residuals) if dark.no_data is None else np.isnan(residuals) & ~dark.no_data
    is_steady = is_large & (shown > frames / 2) & (shown >= int(_STEADY_SHARE * frames))
    hot = (is_steady & (steady > 0)) | (baseline.stuck > 0)
    dead = (is_steady & (steady < 0)) | (baseline.stuck < 0) | (broken > frames / 2)
    jumps += broken
    return np.select([hot, dead, jumps >= _too_many_for_chance(jumps)], [1, 2, 3]).astype(np.uint8)


def _too_many_for_chance(counts: np.ndarray) -> int:
    """Rays and noise hit pixels at random, so the counts of good pixels follow Poisson's law."""
    pixels = np.append(np.bincount(counts.ravel()), 0)
    # The rate comes from the commonest count and the next, on which flickering pixels have little effect.
    commonest = int(pixels.argmax())
    rate = (commonest + 1) * pixels[commonest + 1] / pixels[commonest]
    count, share, tail = 1, exp(-rate), 1 - exp(-rate)
    while count < 2 or (tail > _CHANCE and count < len(pixels)):
        share *= rate / count
        tail -= share
        count += 1
    return count
