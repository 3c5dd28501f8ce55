"""Divide a plane into zones of equal noise. Noise is nearly always uniform, and then there is one."""

from typing import NamedTuple

import numpy as np

from spdenoise.detectors.extremes.patterns import is_pattern, touches
from spdenoise.detectors.extremes.rates import (
    capped,
    estimate_rates,
    is_noisy,
    is_smeared,
    sum_sides,
)
from spdenoise.detectors.extremes.witnesses import (
    BESIDE,
    CALM,
    CROSS,
    EVERY,
    NEARLY,
    PAPER,
    RING,
    SHOCKS,
    TOUCHING,
)
from spdenoise.frames.masks import sum_around

_MOST_ZONES = 8
_PATCH_BLOCKS = 16
# How much denser than its zone, and by how many standard deviations, a block must be to leave it.
_LOUDER, _SIGMAS = 1.3, 5.0


class Zone(NamedTuple):
    pepper: float
    salt: float
    blocks: np.ndarray
    has_white: bool = True
    """Some of its peaks may be real."""


def find_zones(counts: np.ndarray) -> list[Zone]:
    """The zones that have noise. Each round splits the blocks that are louder than the rest off."""
    listed = counts.reshape(*counts.shape[:3], -1)
    if is_pattern(listed) or is_smeared(sum_sides(listed)):
        return []
    zones, scales = [], (counts, sum_around(counts))
    blocks = typical = np.ones(counts.shape[-2:], np.bool_)
    rates = _rates(counts[..., typical], known_noisy=False)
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
    sides = sum_sides(counts)
    return any(
        rates[1 - index] < rates[index] / 5 and side.every.rate > 0.5 for index, side in enumerate(sides)
    )


def zones_like(counts: np.ndarray, others: list[Zone]) -> list[Zone]:
    """A channel that could not prove its noise has some if its rates match another channel's."""
    rates = _rates(counts.reshape(*counts.shape[:3], -1), known_noisy=True)
    for other in others:
        if (
            other.blocks.all()
            and np.abs(np.subtract(rates, other[:2])).sum() < (other.pepper + other.salt) / 2
        ):
            return [Zone(*rates, other.blocks)]
    return []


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
    sides = sum_sides(counts)
    return estimate_rates(sides) if known_noisy or is_noisy(sides) else (0.0, 0.0)


def _is_louder(counts: np.ndarray, rates: tuple[float, float]) -> np.ndarray:
    """The blocks that plainly have more noise than these rates."""
    witnesses, hits = counts[:, :, 0], counts[:, :, 1]
    expected = witnesses[:, :TOUCHING] * (_LOUDER * np.array(rates))[:, None, None, None]
    excess = hits[:, :TOUCHING] > expected + _SIGMAS * np.sqrt(expected) + 6
    if not excess.any():
        return excess[0, 0]
    ring, beside, every = (hits[:, kind] / (witnesses[:, kind] + 1) for kind in (RING, BESIDE, EVERY))
    nearly, close_beside = counts[:, NEARLY].swapaxes(0, 1)
    spikes, clashes = counts[:, SHOCKS].swapaxes(0, 1)
    # Letters and highlights leave isolated extremes too, but among many samples that are nearly extreme.
    stark = close_beside <= hits[:, BESIDE] / 8
    isolated = excess[:, RING] & (stark | ((ring > 0.6 * beside) & (close_beside <= hits[:, BESIDE] / 2)))
    # Black hard by white, again and again, is print or noise.
    isolated |= excess[:, CROSS] & stark & (clashes.min(axis=0) > 12) & (sum(rates) < 0.01)
    isolated &= nearly <= hits[:, CROSS] / 16
    is_print = (witnesses[:, PAPER] > 64) & ~excess[:, PAPER]
    # Dense noise leaves no strict witness, and strikes beside clean samples as often as elsewhere.
    dense = (witnesses[:, RING] < 0.05 * witnesses[:, BESIDE] + 1) & (beside > np.maximum(0.3, 0.8 * every))
    dense &= excess[:, BESIDE] & stark & (hits[:, CROSS] + 3 > 0.5 * beside * witnesses[:, CROSS])
    dense &= (witnesses[:, CALM] <= 100 * spikes).all(axis=0)
    # Dots on plain paper, or on plain black, are noise if they touch just as often as chance has it.
    by_chance, touching = touches(counts)
    scattered = excess[:, PAPER] & (by_chance > 8) & (touching > 0.6 * by_chance) & (touching < 2 * by_chance)
    # Where dense pepper spares white, that is no salt.
    scattered &= sum(rates) < 0.05
    loud = excess[:, CALM] | (isolated & ~is_print.any(axis=0)) | dense | scattered
    # Among spikes of any value a few are extremes by chance.
    loud &= spikes <= 4 * hits[:, CALM] + hits[:, RING] / 2 + 2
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
    witnesses, hits = counts[:, :, 0], counts[:, :, 1]
    fullest = max((hits[:, kind] / (witnesses[:, kind] + 128)).max() for kind in (BESIDE, CROSS, PAPER))
    struck = hits[:, (CROSS, PAPER, SHOCKS)].sum(axis=(1, 2)) > 0
    pepper, salt = struck * min(8 * fullest, 0.9 / max(struck.sum(), 1))
    return float(pepper), float(salt)
