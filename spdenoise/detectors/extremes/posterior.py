"""From the counts of a context, the posterior odds that its blacks or whites are real."""

from math import sqrt

import numpy as np

from spdenoise.detectors.extremes.estimates import Rates
from spdenoise.kernels.jit import helper, kernel, prange

# Keeping an impulse costs far more than filling a true extreme, so the evidence is discounted by
# some standard deviations, and the odds must be well above even.
_COARSE_DOUBT, _FINE_DOUBT = 2.0, 1.5
_ODDS = 4
# By the other channels' vote, and by the gap. Where those channels are known a fill is nearly exact,
# and an impulse that stays spoils them too.
_ODDS_BY_VOTE, _ODDS_BY_GAP = (13, 11, 4, 4), (1, 1, 1, 2, 1)
# A context leans on its coarser parent as on this many samples of its own.
_PARENT_WEIGHT = 10
# Uneven noise can pass for a small share of true extremes.
_LEAST_SHARE, _LEAST_RATIO = 0.15, 20
_SPARED_WHEN_SPARSE, _SPARED_WHEN_CLUMPING, _SPARED_WHEN_DENSE = 0.995, 0.6, 0.07
# The levels of likeness, for the far surroundings, that show no area at the extreme.
_UNLIKE = 2

_Counts = tuple[int, int, int]


def real_contexts(table: np.ndarray, rates: Rates, is_bilevel: bool) -> np.ndarray:
    """``table`` is from ``contexts.tabulate``."""
    real = np.zeros(table.shape[:-1], np.bool_)
    _decide(table, rates, is_bilevel, real)
    return real


@helper
def _pooled(table: np.ndarray) -> _Counts:
    same = opposite = clean = 0
    flat = table.flat
    for at in range(0, table.size, 3):
        same, opposite, clean = same + flat[at], opposite + flat[at + 1], clean + flat[at + 2]
    return same, opposite, clean


@helper
def _excess(counts: _Counts, rates: Rates, doubt: float) -> tuple[float, float]:
    """How many samples that the noise spared are surely at the extreme, and how many it spared."""
    (same, opposite, clean), (rate, other_rate) = counts, rates
    total, spared = same + opposite + clean, 1 - rate - other_rate
    surplus, other_surplus = same - rate * total, max(opposite - other_rate * total, 0.0)
    by_count = surplus - doubt * sqrt(total * rate * (1 - rate))
    # In dense noise a shortfall of clean samples is the sharper sign.
    by_shortfall = total * spared - clean - other_surplus - doubt * sqrt(total * spared * (1 - spared))
    if spared < _SPARED_WHEN_DENSE:
        return by_shortfall if surplus > other_surplus else 0.0, total * spared
    return max(by_count, by_shortfall) if surplus > other_surplus else by_count, total * spared


@helper
def _first_share(counts: _Counts, rates: Rates, is_sparse: bool) -> float:
    """The share of a coarse context that is truly at the extreme."""
    excess, mass = _excess(counts, rates, _COARSE_DOUBT)
    return min(max((excess - 1 - is_sparse) / (mass + 1e-9), 0.0), 1.0)


@helper
def _finer_share(counts: _Counts, rates: Rates, parent: float, doubt: float, is_sparse: bool) -> float:
    excess, mass = _excess(counts, rates, doubt)
    # In sparse noise, two impulses that touch by chance would be a context of their own, and seem real.
    if is_sparse and parent == 0 and excess <= 2:
        return 0.0
    return min(max((excess + _PARENT_WEIGHT * parent) / (mass + _PARENT_WEIGHT), 0.0), 1.0)


@helper
def _decide_within(table: np.ndarray, rates: Rates, gap: int, is_bilevel: bool, real: np.ndarray) -> None:
    """One coarse context, refined by the far surroundings, the other channels' vote, and the touches."""
    fars, votes, touches, _ = table.shape
    spared, doubt = 1 - rates[0] - rates[1], 0.0 if is_bilevel else _FINE_DOUBT
    is_sparse, coarse = spared > _SPARED_WHEN_SPARSE and not is_bilevel, _pooled(table)
    for far in range(fars if coarse[0] else 0):
        counts = _pooled(table[far])
        # The rim of a white area must not vouch for a clump of salt with no white around it.
        is_alone = spared < _SPARED_WHEN_CLUMPING and votes == 1 and far < _UNLIKE
        parent = _first_share(counts if is_alone else coarse, rates, is_sparse)
        by_far = _finer_share(counts, rates, parent, doubt, is_sparse)
        for vote in range(votes if counts[0] else 0):
            by_vote, odds = by_far, _ODDS
            if votes > 1:
                by_vote = _finer_share(_pooled(table[far, vote]), rates, by_far, doubt, is_sparse)
                odds = _ODDS_BY_VOTE[vote] * _ODDS_BY_GAP[gap]
            for touch in range(touches):
                share = _finer_share(_pooled(table[far, vote, touch]), rates, by_vote, doubt, is_sparse)
                true, struck = share * (1 - rates[1]), (1 - share) * rates[0]
                is_plausible = share > min(_LEAST_SHARE, _LEAST_RATIO * rates[0])
                # A bilevel picture has no third value to fill with: either mistake costs the same.
                real[far, vote, touch] = (
                    true >= struck if is_bilevel else is_plausible and true > odds * struck
                )


@kernel
def _decide(table: np.ndarray, rates: Rates, is_bilevel: bool, real: np.ndarray) -> None:
    gaps, nears, lines = table.shape[1:4]
    for index in prange(2 * gaps):
        side, gap = np.intp(index) // gaps, np.intp(index) % gaps
        seen = rates[side], rates[1 - side]
        for near in range(nears):
            for line in range(lines):
                _decide_within(
                    table[side, gap, near, line], seen, gap, is_bilevel, real[side, gap, near, line]
                )
