"""Divide a plane into zones of equal noise. Noise is nearly always uniform, and then there is one."""

from typing import NamedTuple

import numpy as np

from spdenoise.detectors.rates import capped, estimate_rates, is_noisy, is_pattern, sum_sides
from spdenoise.detectors.witnesses import (
    BESIDE,
    CALM,
    CROSS,
    DIM,
    EVERY,
    NEARLY,
    PAPER,
    RING,
    SPIKES,
    TOUCHING,
)

_MOST_ZONES = 8
# How much denser than its zone, and by how many standard deviations, a block must be to leave it.
_LOUDER, _SIGMAS = 1.3, 5.0


class Zone(NamedTuple):
    pepper: float
    salt: float
    blocks: np.ndarray
    """Where these rates apply."""
    typical: np.ndarray
    """The blocks that have this noise throughout, to learn from."""


def find_zones(counts: np.ndarray) -> list[Zone]:
    """The zones that have noise. Each round splits the blocks that are louder than the rest off."""
    zones = []
    blocks = typical = np.ones(counts.shape[-2:], np.bool_)
    if is_pattern(counts.reshape(*counts.shape[:3], -1)):
        return []
    scales = counts, _sum_around(counts)
    for depth in range(_MOST_ZONES):
        rates = _rates(counts[..., typical], known_noisy=depth > 0)
        loud = fringe = np.zeros_like(blocks)
        # Loud blocks raise the rates that they are compared with, so take them out and look again.
        for _ in range(4 if depth < _MOST_ZONES - 1 else 0):
            louder = loud | (blocks & (_is_louder(scales[0], rates) | _is_louder(scales[1], rates)))
            if np.array_equal(louder, loud):
                break
            loud, fringe = louder, blocks & (_sum_around(louder) > 0)
            if not (typical & ~fringe).any():
                break
            rates = _rates(counts[..., typical & ~fringe], known_noisy=depth > 0)
        if sum(rates) and (blocks & ~fringe).any():
            zones.append(Zone(*rates, blocks & ~fringe, typical & ~fringe))
        if not loud.any():
            break
        # The blocks at the rim, and at the edge of the frame, may be partly clean.
        blocks, typical = fringe, _sum_around(_sum_around(loud) == 9) == 9
        if not typical.any():
            typical = _sum_around(loud) == 9
        if not typical.any():
            typical = loud
        if np.count_nonzero(typical) <= 9:
            zones.append(Zone(*_patch_rates(counts[..., typical]), blocks, typical))
            break
    return zones


def _rates(counts: np.ndarray, known_noisy: bool) -> tuple[float, float]:
    sides = sum_sides(counts)
    return estimate_rates(sides) if known_noisy or is_noisy(sides) else (0.0, 0.0)


def _sum_around(blocks: np.ndarray) -> np.ndarray:
    """Each block with its eight neighbours."""
    rows = blocks.astype(np.int32)
    rows[..., 1:] += blocks[..., :-1]
    rows[..., :-1] += blocks[..., 1:]
    total = rows.copy()
    total[..., 1:, :] += rows[..., :-1, :]
    total[..., :-1, :] += rows[..., 1:, :]
    return total


def _is_louder(counts: np.ndarray, rates: tuple[float, float]) -> np.ndarray:
    """The blocks that plainly have more noise than these rates."""
    witnesses, hits = counts[:, :, 0], counts[:, :, 1]
    expected = witnesses[:, :DIM] * (_LOUDER * np.array(rates))[:, None, None, None]
    excess = hits[:, :DIM] > expected + _SIGMAS * np.sqrt(expected) + 4
    if not excess.any():
        return excess[0, 0]
    ring, beside, every = (hits[:, kind] / (witnesses[:, kind] + 1) for kind in (RING, BESIDE, EVERY))
    # Letters and highlights leave isolated extremes too, but of one polarity, and far more beside their edges.
    isolated = excess[:, RING] & (excess[::-1, RING] | (ring > 0.5 * beside))
    isolated &= witnesses[:, NEARLY] <= hits[:, CROSS] / 4
    # Dense noise leaves no strict witness, and strikes beside clean samples as often as elsewhere.
    dense = (witnesses[:, RING] < 0.05 * witnesses[:, BESIDE] + 1) & (beside > np.maximum(0.3, 0.8 * every))
    dense &= excess[:, BESIDE] & (hits[:, NEARLY] <= hits[:, BESIDE] / 8)
    dense &= hits[:, CROSS] + 3 > 0.5 * beside * witnesses[:, CROSS]
    loud = (excess[:, CALM] | isolated | dense) & (witnesses[:, SPIKES] <= 4 * hits[:, CALM] + 2)
    return np.asarray(loud.any(axis=0))


def _patch_rates(counts: np.ndarray) -> tuple[float, float]:
    """For noise in a patch that may not fill its blocks. Places next to an impulse lie inside it."""
    witnesses, hits = counts.sum(axis=-1).transpose(2, 0, 1)
    rates = hits / (witnesses + 1)
    highest = np.maximum(
        rates[:, TOUCHING], (counts[:, BESIDE, 1] / (counts[:, BESIDE, 0] + 16)).max(axis=-1)
    )
    pepper, salt = highest * (hits[:, CROSS] + hits[:, PAPER] > 0 if highest.max() < 0.5 else 1)
    return capped(float(pepper), float(salt))
