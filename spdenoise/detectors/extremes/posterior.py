"""From the counts of a context, the posterior odds that its blacks or whites are real."""

import numpy as np

from spdenoise.detectors.extremes.zones import Zone

# Keeping an impulse costs far more than filling a true extreme, so the evidence is discounted by
# some standard deviations, and the odds must be well above even.
_COARSE_DOUBT, _FINE_DOUBT = 2.0, 1.5
_ODDS = 4
# By the other channels' vote, then by the gap. Where those channels are known a fill is nearly exact,
# and an impulse that stays spoils them too.
_COLOUR_ODDS = np.outer([13, 11, 4, 4], [1, 1, 1, 2, 1]).astype(np.float32)[..., None, None, None, None]
# A context leans on its coarser parent as on this many samples of its own.
_PARENT_WEIGHT = 10
# Uneven noise can pass for a small share of true extremes.
_LEAST_SHARE, _LEAST_RATIO = 0.15, 20
_SPARED_WHEN_SPARSE, _SPARED_WHEN_CLUMPING, _SPARED_WHEN_DENSE = 0.995, 0.6, 0.07


def real_contexts(table: np.ndarray, zone: Zone) -> np.ndarray:
    """``table`` is from ``contexts.tabulate``."""
    rate = np.array([zone.pepper, zone.salt], np.float32).reshape(2, *[1] * (table.ndim - 2))
    spared = 1 - zone.pepper - zone.salt
    zeros, peaks, clean = (table[..., kind].astype(np.float32) for kind in range(3))
    counts = np.array([[zeros[0], peaks[1]], [peaks[0], zeros[1]], clean])
    # A bilevel picture has no third value to fill with: either mistake costs the same.
    bilevel = not clean.any()

    # Ever coarser: pooled over touches, then votes, then the far surroundings.
    finer = [counts, np.einsum("...t->...", counts)[..., None]]
    if table.shape[1] > 1:
        finer.append(finer[-1].sum(axis=2, keepdims=True))
    coarsest = np.einsum("...ft->...", finer[-1])[..., None, None]
    if spared < _SPARED_WHEN_CLUMPING and table.shape[1] == 1:
        # The rim of a white area must not vouch for a clump of salt with no white around it.
        coarsest = np.where(np.arange(table.shape[-3])[:, None] < 2, finer[-1], coarsest)
    excess, mass = _excess(coarsest, rate, spared, _COARSE_DOUBT)
    # In sparse noise, two impulses that touch by chance would be a context of their own, and seem real.
    is_sparse = spared > _SPARED_WHEN_SPARSE and not bilevel
    share = np.clip((excess - 1 - is_sparse) / (mass + 1e-9), 0, 1)
    for level in reversed(finer):
        excess, mass = _excess(level, rate, spared, 0 if bilevel else _FINE_DOUBT)
        excess = np.where(is_sparse & (share == 0) & (excess <= 2), 0, excess)
        share = np.clip((excess + _PARENT_WEIGHT * share) / (mass + _PARENT_WEIGHT), 0, 1)

    real, seen = share * (1 - rate[::-1]), share * spared + rate
    if bilevel:
        return np.asarray(real >= 0.5 * seen)
    odds = _ODDS if table.shape[1] == 1 else _COLOUR_ODDS
    plausible = share > np.minimum(_LEAST_SHARE, _LEAST_RATIO * rate)
    return np.asarray((rate == 0) | ((real > odds * (seen - real)) & plausible))


def _excess(
    counts: np.ndarray, rate: np.ndarray, spared: float, doubt: float
) -> tuple[np.ndarray, np.ndarray]:
    """How many samples that the noise spared are surely at the extreme, and how many it spared."""
    same, opposite, clean = counts
    total = same + opposite + clean
    surplus, other_surplus = same - rate * total, np.maximum(opposite - rate[::-1] * total, 0)
    by_count = surplus - doubt * np.sqrt(total * rate * (1 - rate))
    # In dense noise a shortfall of clean samples is the sharper sign.
    by_shortfall = total * spared - clean - other_surplus - doubt * np.sqrt(total * spared * (1 - spared))
    if spared < _SPARED_WHEN_DENSE:
        return np.where(surplus > other_surplus, by_shortfall, 0), total * spared
    return np.where(surplus > other_surplus, np.maximum(by_count, by_shortfall), by_count), total * spared
