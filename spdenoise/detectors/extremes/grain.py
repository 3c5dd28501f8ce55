"""Tell impulses from the ends of a picture's own grain.

In a frame of few photons, zero is simply the lowest count, and in a dither it is a step of the palette.
Such a picture jumps to the extreme by itself, so an extreme is an impulse only where the picture makes
no other jump of nearly that size. This is judged on true values, since codes hide the steps of deep data.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from spdenoise.detectors.extremes.rates import Count, Side
from spdenoise.detectors.extremes.zones import Zone
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Piece

_PAIRS = 1 << 14
# Photographs have fewer pairs of neighbours in which one is twice the other.
_ROUGH_SHARE = 0.08
_PALETTE_STEPS, _PALETTE_SHARE = 16, 0.7
# Salt this dense is no stray saturation, and pepper may be assumed beside it.
_DENSE_SALT, _WIDE_ZONE = 0.02, 25
# Below this, the codes are too coarse to say that a place is calm.
_DIM = 0.15


class Pairs(NamedTuple):
    """Samples and their right neighbours, from 0 at one extreme to 1 at the other."""

    left: np.ndarray
    right: np.ndarray

    def inverted(self) -> "Pairs":
        return Pairs(1 - self.left, 1 - self.right)


def sample_pairs(piece: Piece, shape: tuple[int, int]) -> np.ndarray:
    """(rows, pairs, 2, channels), from rows that do not depend on how the frame was cut."""
    step = max(1, shape[0] * shape[1] // (2 * _PAIRS)) | 1
    rows = piece.core[-(piece.part.origin[0] + piece.part.top) % step :: step]
    pairs = rows.shape[1] // 2
    return rows[:, : 2 * pairs].reshape(len(rows), pairs, 2, rows.shape[2])


def as_pairs(samples: np.ndarray, levels: Levels, tolerance: float) -> Pairs:
    """From (..., 2, channels), whose mean is taken. ``tolerance`` is a share of the peak."""
    samples = samples.reshape(-1, *samples.shape[-2:])
    if samples.dtype == np.uint8 and samples.shape[-1] == 1:
        table = as_pairs(np.arange(256).repeat(2).reshape(-1, 2, 1), levels, tolerance).left
        return Pairs(table.take(samples[:, 0, 0]), table.take(samples[:, 1, 0]))
    wide = samples.astype(np.float64) / levels.peak - levels.low / levels.peak
    shares = wide.mean(axis=-1) if wide.shape[-1] > 1 else wide[..., 0]
    shares = shares[np.isfinite(shares[:, 0] + shares[:, 1])]
    black, white = np.abs(shares) <= tolerance, np.abs(shares - 1) <= tolerance + 1e-12
    # Floats may overshoot, and are then no impulses.
    shares = np.where(white, 1, ~black * np.where(shares < 0, 1e-6, shares))
    return Pairs(*np.ascontiguousarray(shares.T))


def limit_zones(zones: list[Zone], pairs: Pairs, sides: tuple[Side, Side], levels: Levels) -> list[Zone]:
    """Cut the rates down to what the picture's grain leaves unexplained."""
    if levels.measured and sides[0].every.hits <= 1 and sides[1].every.hits <= 1:
        return []
    values = np.concatenate(pairs)
    steps, counts = np.unique(values.compress(_is_clean(values)), return_counts=True)
    if not len(steps):
        # No impulse lies at a peak that is only the largest value.
        return [] if levels.measured and np.mean(values == 0) > 0.9 else zones
    is_palette = _is_palette(steps, counts) and counts.max() < 0.9 * len(values) - _PALETTE_STEPS
    # Print is rough too, but stands on a plain ground.
    has_ground = counts.max() > 0.25 * len(values) and steps[counts.argmax()] > 0.5
    is_grainy = not has_ground and (_is_rough(pairs) or _is_formless(pairs) or _is_formless(pairs.inverted()))
    if not (is_palette or is_grainy or _is_counted(steps, counts, values)):
        return zones
    pepper = _proven_rate(pairs, sides[0], steps[0] * (1 if is_palette or steps[0] > 0.4 else 2.5))
    has_salt = pepper > 0 or _stands_clear(pairs, sides[1], steps[0])
    if is_palette and has_salt:
        has_salt = _proven_rate(pairs.inverted(), sides[1], 1 - steps[-1]) > 0
    if pepper and not all(zone.blocks.all() for zone in zones):
        pepper = inf
    # Among counts, a few peaks that nearly all stand alone are all saturated pixels, even two that touch.
    has_white = bool(pepper) or sides[1].ring.hits + sides[1].paper.hits < 0.7 * sides[1].every.hits
    limited = []
    for zone in zones:
        salt = zone.salt * has_salt
        assumed = (
            1.5 * salt if salt > _DENSE_SALT and zone.blocks.sum() >= min(_WIDE_ZONE, zone.blocks.size) else 0
        )
        limited.append(
            zone._replace(pepper=min(zone.pepper, max(pepper, assumed)), salt=salt, has_white=has_white)
        )
    return [zone for zone in limited if zone.pepper + zone.salt]


def _is_clean(values: np.ndarray) -> np.ndarray:
    return (values > 0) & (values != 1)


def _clean_pairs(pairs: Pairs) -> Pairs:
    both = np.flatnonzero(_is_clean(pairs.left) & _is_clean(pairs.right))
    return Pairs(pairs.left.take(both), pairs.right.take(both))


def _is_rough(pairs: Pairs) -> bool:
    clean = _clean_pairs(pairs)
    return bool(
        np.count_nonzero(2 * np.minimum(*clean) <= np.maximum(*clean)) > _ROUGH_SHARE * len(clean.left)
    )


def _is_counted(steps: np.ndarray, counts: np.ndarray, values: np.ndarray) -> bool:
    """Whether the lowest values are 0, 1 and 2 events. Any mixture of Poisson laws has 2 n0 n2 >= n1 n1."""
    zeros, ones = int(np.count_nonzero(values == 0)), int(counts[0])
    second, twos = (steps[1], int(counts[1])) if len(steps) > 1 else (1, int(np.count_nonzero(values == 1)))
    twos *= bool(1.35 < second / steps[0] < 2.2)
    is_sparse = zeros > 0.9 * len(values)
    return (
        (twos > 0 or is_sparse)
        and ones > counts.sum() / 200
        and 2 * zeros * Count(1, twos).highest > 0.7 * ones**2
    )


def _is_formless(pairs: Pairs) -> bool:
    """Whether the frame is mostly zeros, and what lies between them is no picture: single events."""
    if np.count_nonzero(pairs.left == 0) < 0.25 * len(pairs.left):
        return False
    left, right = _clean_pairs(pairs)
    if len(left) < 12 or (np.mean(pairs.left == 0) > 0.8 and np.mean(left == right) > 0.8):
        return True
    near, far = np.abs(left - right).mean(), np.abs(left - np.roll(right, len(right) // 2)).mean()
    return bool(near > max((0.9 - 1.5 / np.sqrt(len(left))) * far, 0.05 * left.mean()))


def _is_palette(steps: np.ndarray, counts: np.ndarray) -> bool:
    """Whether a few values, far apart, make up the picture."""
    common = np.sort(np.argsort(counts)[-_PALETTE_STEPS:])
    common = common[counts[common] > 0.03 * counts.max()]
    gaps = np.diff([0, *steps[common], 1])
    is_even = gaps.max() < 1.5 * gaps.min()
    return bool(is_even and counts[common].sum() > _PALETTE_SHARE * counts.sum())


def _proven_rate(pairs: Pairs, side: Side, lowest: float) -> float:
    """An upper bound on the rate of zeros that the grain does not explain; 0 if it explains all.

    Only the levels above ``lowest`` can show a dip that stops short of zero.
    """
    levels = pairs.left[_is_clean(pairs.left)]
    bright = pairs.left > max(np.quantile(levels, 0.7) * 0.999 if len(levels) else 0, lowest * 1.001)
    level, beside = pairs.left[bright], pairs.right[bright]
    zeros = Count(len(beside), int(np.count_nonzero(beside == 0)))
    # What follows salt is as good as any sample.
    dips = np.count_nonzero((beside > 0) & (beside <= 0.4 * level) & (level < 1))
    others = np.count_nonzero((beside > 0) & (level < 1))
    is_steady = dips <= 0.1 * others and zeros.hits > 3 * dips + 5 and zeros.highest > 0.25 * side.beside.rate
    is_calm = side.calm.hits > side.spikes + 1 and (
        np.mean(pairs.left > _DIM) > 0.02 or dips <= zeros.hits / 3
    )
    is_on_paper = side.paper.hits > 5 + side.spikes and lowest < 0.3
    if is_calm or is_on_paper or (is_steady and not _is_formless(pairs)):
        return zeros.highest
    return 0.0


def _stands_clear(pairs: Pairs, salt: Side, step: float) -> bool:
    """Whether the peaks are more than the tail of the picture's own values, clipped or scaled to fit."""
    tail = (pairs.right < 1) & (pairs.right > min(0.6, 1 - 1.1 * step))
    in_tail, dark = tail.mean() * salt.every.witnesses, pairs.left < 0.25
    if step < 0.15 and not ((pairs.right > 0.5) & (pairs.right < 1)).any():
        return True
    is_dense = min(np.mean(pairs.right == 0), salt.every.rate) > 0.35
    if is_dense or salt.calm.hits > salt.spikes + 1:
        return True
    return bool(tail.sum() < 0.6 * _is_clean(pairs.right).sum()) and bool(
        np.count_nonzero(pairs.right[dark] == 1) > 1.5 * np.count_nonzero(tail[dark]) + 5
        or (salt.ring.hits + salt.paper.hits > 1.5 * in_tail + 3)
        or salt.every.rate > 0.5
    )
