"""Divide a plane into zones of equal noise. Noise is nearly always uniform, and then there is one."""

from typing import NamedTuple

import numpy as np

from spdenoise.detectors.extremes.evidence import (
    BESIDE,
    CROSS,
    EVERY,
    FLAT,
    JUMPS,
    NEARLY,
    PAPER,
    RING,
    TOUCHING,
)
from spdenoise.detectors.extremes.rates import (
    capped,
    estimate_rates,
    is_noisy,
    sum_evidence,
)
from spdenoise.frames.masks import grown, sum_around

_MOST_ZONES = 8
_PATCH_BLOCKS = 16
# How much denser than its zone, and by how many standard deviations, a block must be to leave it.
_LOUDER, _SIGMAS = 1.3, 5.0
# A rate may exceed the classifier's bound by this factor. A bound that is below the other polarity's by this
# factor, and below this rate, means that there is no such noise. All three were set by the sweep.
_BOUND_SLACK, _ABSENT_RATIO, _ABSENT_RATE = 1.5, 8, 3e-4
# Above this rate the counts are the better guide, and the classifier's bound is not applied.
_DENSE = 0.15
# Sparser noise leaves blocks untouched by chance, so their being quiet does not show where it ends.
_SHOWS_ITS_EDGE = 0.03


class Zone(NamedTuple):
    pepper: float
    salt: float
    blocks: np.ndarray


def find_zones(counts: np.ndarray, noisy: np.ndarray | None) -> list[Zone]:
    """The zones that have noise, within the blocks that are known to be ``noisy``, if any are.

    Each round splits off the blocks that are louder than the rest.
    """
    blocks = np.ones(counts.shape[-2:], np.bool_) if noisy is None else noisy
    typical = blocks if blocks.all() else _interior(blocks)
    # Sparse noise shows in only some of the classifier's patches, but every impulse on flat ground counts.
    blocks = blocks | grown(counts[:, FLAT, 1].sum(axis=0) > 0)
    counts = counts * blocks
    zones, scales = [], (counts, sum_around(counts))
    rates = _rates(counts[..., typical], known_noisy=noisy is not None)
    if not typical.all() and sum(rates) > _SHOWS_ITS_EDGE:
        blocks = blocks & _extent(counts, typical, rates)
    for depth in range(_MOST_ZONES):
        loud = np.zeros_like(blocks)
        # Loud blocks raise the rates that they are compared with, so take them out and look again.
        for _ in range(4):
            louder = loud | (blocks & (_is_louder(scales[0], rates) | _is_louder(scales[1], rates)))
            if np.array_equal(louder, loud):
                break
            loud, rest = louder, typical & (sum_around(louder) == 0)
            if rest.any():
                rates = _rates(counts[..., rest], known_noisy=depth > 0)
        if not loud.any():
            break
        typical = _interior(loud)
        is_patch = np.count_nonzero(loud) <= _PATCH_BLOCKS
        loud_rates = _patch_rates(counts[..., loud]) if is_patch else _rates(counts[..., typical], True)
        loud_rates = capped(max(loud_rates[0], rates[0]), max(loud_rates[1], rates[1]))
        moved = blocks & (sum_around(loud) > 0 if is_patch else _extent(counts, loud, loud_rates))
        if not _is_mere_print(counts[..., blocks & ~moved], rates):
            zones.append(Zone(*rates, blocks & ~moved))
        blocks, rates = moved, loud_rates
        if is_patch:
            break
    zones.append(Zone(*rates, blocks))
    return [zone for zone in zones if zone.pepper + zone.salt and zone.blocks.any()]


def _is_mere_print(counts: np.ndarray, rates: tuple[float, float]) -> bool:
    """Whether the noise is just salt on white paper, as the gaps between letters are; or the reverse."""
    sides = sum_evidence(counts)
    return any(
        rates[1 - index] < rates[index] / 5 and side.every.rate > 0.5 for index, side in enumerate(sides)
    )


def bounded(zones: list[Zone], bounds: np.ndarray | None, ceilings: tuple[float, ...]) -> list[Zone]:
    """Counts take a pattern's dots and a dim frame's zeros for impulses, which the classifier does not.

    ``bounds`` are the classifier's, by block. ``ceilings`` are those of the drift, for the whole frame.
    """
    limited = []
    for zone in zones:
        seen = np.empty((2, 0)) if bounds is None else bounds[:, zone.blocks & np.isfinite(bounds[0])]
        limits = _BOUND_SLACK * seen.mean(axis=1) if seen.size else np.ones(2)
        limits[limits < min(limits.max() / _ABSENT_RATIO, _ABSENT_RATE)] = 0
        limits[limits > _DENSE] = 1
        pepper, salt = np.minimum(zone[:2], np.minimum(limits, ceilings)).tolist()
        limited += [Zone(pepper, salt, zone.blocks)] * (pepper + salt > 0)
    return limited


def rates_within(counts: np.ndarray, blocks: np.ndarray) -> tuple[float, float]:
    return _rates(counts[..., _interior(blocks)], known_noisy=True)


def _extent(counts: np.ndarray, loud: np.ndarray, rates: tuple[float, float]) -> np.ndarray:
    """A block belongs with the loud ones unless it shows that it is quieter, which white sky may not."""
    alike = ~_is_quieter(counts, rates)
    struck = counts[:, (RING, PAPER), 1].sum(axis=(0, 1)) > 3
    return alike | (sum_around(loud | (alike & struck)) > 0)


def _interior(loud: np.ndarray) -> np.ndarray:
    """The blocks at the rim of a loud area, and at the edge of the frame, may be partly clean."""
    inner = sum_around(loud) == 9
    return next(
        blocks
        for blocks in (sum_around(inner) == 9, inner, loud)
        if np.count_nonzero(blocks) >= 4 or blocks is loud
    )


def _rates(counts: np.ndarray, known_noisy: bool) -> tuple[float, float]:
    sides = sum_evidence(counts)
    return estimate_rates(sides) if known_noisy or is_noisy(sides) else (0.0, 0.0)


def _is_louder(counts: np.ndarray, rates: tuple[float, float]) -> np.ndarray:
    """The blocks that plainly have more noise than these rates."""
    trials, hits = counts[:, :, 0], counts[:, :, 1]
    expected = trials[:, :TOUCHING] * (_LOUDER * np.array(rates))[:, None, None, None]
    excess = hits[:, :TOUCHING] > expected + _SIGMAS * np.sqrt(expected) + 6
    if not excess.any():
        return excess[0, 0]
    ring, beside, every = (hits[:, kind] / (trials[:, kind] + 1) for kind in (RING, BESIDE, EVERY))
    nearly, close_beside = counts[:, NEARLY].swapaxes(0, 1)
    spikes, reversals = counts[:, JUMPS].swapaxes(0, 1)
    # Letters and highlights leave isolated extremes too, but among many samples that are nearly extreme.
    sharp = close_beside <= hits[:, BESIDE] / 8
    isolated = excess[:, RING] & (sharp | ((ring > 0.6 * beside) & (close_beside <= hits[:, BESIDE] / 2)))
    # Black hard by white, again and again, is print or noise.
    isolated |= excess[:, CROSS] & sharp & (reversals.min(axis=0) > 12) & (sum(rates) < 0.01)
    isolated &= nearly <= hits[:, CROSS] / 16
    is_print = (trials[:, PAPER] > 64) & ~excess[:, PAPER]
    # Dense noise leaves no strict trial, and strikes beside clean samples as often as elsewhere.
    dense = (trials[:, RING] < 0.05 * trials[:, BESIDE] + 1) & (beside > np.maximum(0.3, 0.8 * every))
    dense &= excess[:, BESIDE] & sharp & (hits[:, CROSS] + 3 > 0.5 * beside * trials[:, CROSS])
    dense &= (trials[:, FLAT] <= 100 * spikes).all(axis=0)
    # Dots on plain paper, or on plain black, are noise if they touch just as often as chance has it.
    by_chance = (
        trials[:, TOUCHING] * (hits[:, RING] + hits[:, PAPER]) / (trials[:, RING] + trials[:, PAPER] + 1)
    )
    touching = hits[:, TOUCHING]
    scattered = excess[:, PAPER] & (by_chance > 8) & (touching > 0.6 * by_chance) & (touching < 2 * by_chance)
    # Where dense pepper spares white, that is no salt.
    scattered &= sum(rates) < 0.05
    loud = excess[:, FLAT] | (isolated & ~is_print.any(axis=0)) | dense | scattered
    # Among spikes of any value a few are extremes by chance.
    loud &= spikes <= 4 * hits[:, FLAT] + hits[:, RING] / 2 + 2
    return np.asarray(loud.any(axis=0))


def _is_quieter(counts: np.ndarray, rates: tuple[float, float]) -> np.ndarray:
    """The blocks with plainly less noise than these rates, or with none where some would show."""
    kinds = [RING, CROSS, BESIDE, PAPER]
    expected, hits = counts[:, kinds, 0] * np.array(rates)[:, None, None, None], counts[:, kinds, 1]
    quieter = (hits < expected / _LOUDER - 2 * np.sqrt(expected)) | (
        (hits == 0) & (counts[:, kinds, 0] > 100) & (expected > 0)
    )
    return np.asarray(quieter.any(axis=(0, 1)))


def _patch_rates(counts: np.ndarray) -> tuple[float, float]:
    """For noise in a patch that may not fill its blocks, and so is denser than any count shows."""
    trials, hits = counts[:, :, 0], counts[:, :, 1]
    fullest = max((hits[:, kind] / (trials[:, kind] + 128)).max() for kind in (BESIDE, CROSS, PAPER))
    struck = hits[:, (CROSS, PAPER, JUMPS)].sum(axis=(1, 2)) > 0
    pepper, salt = struck * min(8 * fullest, 0.9 / max(struck.sum(), 1))
    return float(pepper), float(salt)
