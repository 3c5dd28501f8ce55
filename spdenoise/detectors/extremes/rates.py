"""Estimate the rates of pepper and salt from the evidence counts of some blocks.

An estimate that is too low leaves impulses in the picture, while one that is too high only fills a few true
extremes, so the estimates lean high.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from spdenoise.detectors.extremes import evidence as kinds

_ENOUGH_TRIALS = 30
_DENSEST = 0.999
# The number of samples in a picture that is smaller than one block.
_TINY = 1023


class Count(NamedTuple):
    trials: int
    hits: int

    @property
    def rate(self) -> float:
        return self.hits / max(self.trials, 1)

    @property
    def highest(self) -> float:
        """An upper bound on the rate behind the count."""
        return (self.hits + 2.5 * sqrt(self.hits) + 4) / max(self.trials, 1)

    @property
    def lowest(self) -> float:
        return (self.hits - 2.5 * sqrt(self.hits)) / max(self.trials, 1)


class Evidence(NamedTuple):
    """The counts for one polarity, in the order of the conditions in ``evidence``."""

    flat: Count
    ring: Count
    cross: Count
    beside: Count
    dim: Count
    paper: Count
    touching: Count
    every: Count
    spared: Count
    nearly: int
    """Nearly at the extreme, at CROSS places."""
    close_beside: int
    """Close to it, at BESIDE places."""
    spikes: int
    reversals: int
    faint: int
    """Nearly at the extreme, anywhere."""


def sum_evidence(counts: np.ndarray) -> tuple[Evidence, Evidence]:
    """Pepper and salt, from counts whose last axis runs over blocks."""
    pepper, salt = map(_side, counts.sum(axis=-1, dtype=np.int64).tolist())
    return pepper, salt


def _side(pairs: list[list[int]]) -> Evidence:
    others = *pairs[kinds.NEARLY], *pairs[kinds.JUMPS], pairs[kinds.FAINT][0]
    return Evidence._make([*map(Count._make, pairs[: kinds.NEARLY]), *others])


def is_noisy(sides: tuple[Evidence, Evidence]) -> bool:
    """For areas of which the classifier has said nothing: whether the counts alone show impulses."""
    return _proves_noise(*sides) or _proves_noise(*sides[::-1])


def _proves_noise(side: Evidence, other: Evidence) -> bool:
    # Among spikes of any value a few are extremes by chance, and among dots of print a few stand alone.
    dots = Count(side.ring.trials + side.paper.trials, side.ring.hits + side.paper.hits)
    is_typical = side.flat.hits > dots.hits / 20 or side.flat.lowest > dots.rate / 4
    if is_typical and side.flat.hits > side.spikes / 4 and (side.flat.hits > 2 or not side.spikes):
        return True
    # A few isolated extremes, in a picture that otherwise comes nowhere near them.
    if side.ring.hits > max(side.every.hits / 2, side.faint, side.close_beside, side.spikes):
        return True
    # Noise at the rate that the looser kinds see would have struck the flat places, or left none.
    count = _best_count(side, other)
    if not count:
        return False
    flat_trials = side.flat.trials
    if not (_is_dense_throughout(side, other) or _has_bold_strokes(side, other)):
        # Calm paper speaks against salt too.
        flat_trials += min(other.flat.trials, other.paper.trials)
    if Count(flat_trials, side.flat.hits).highest < 0.8 * count.rate:
        return False
    if count.hits < min(10, max(1, count.trials / 100)):
        return False
    if side.nearly > 2 * side.cross.hits or (count is side.beside and side.close_beside > count.hits / 2):
        return False
    # Counts of a few photons reach zero by themselves.
    if count is side.dim and side.faint > side.every.hits / 8:
        return False
    # Noise hits all kinds of trial alike; the picture's own extremes keep to its edges.
    return count is side.paper or (
        min(side.ring.highest, side.cross.highest) > 0.6 * side.beside.rate
        and count.rate > 0.3 * side.every.rate
    )


def _is_dense_throughout(side: Evidence, other: Evidence) -> bool:
    """Dense salt by itself looks like paper, but the picture shows through at random, not in strokes."""
    rate = side.beside.rate
    if rate < max(0.3, 0.7 * side.every.rate):
        return False
    return side.cross.hits > max(4, side.cross.trials * rate / 2) or other.spikes >= other.flat.trials / 500


def _has_bold_strokes(side: Evidence, other: Evidence) -> bool:
    """Whether print has more solid ink than noise on its paper could make by chance."""
    return side.paper.trials > max(500, 10 * side.every.trials * other.paper.rate**8)


def _best_count(side: Evidence, other: Evidence) -> Count | None:
    """The strictest kind that noise has not made rare: the survivors would come from any clean margin."""
    if side.paper.trials > max(side.beside.trials / 10, side.ring.trials) and (
        side.paper.trials > other.paper.trials / 2 or _has_bold_strokes(side, other)
    ):
        return side.paper
    if side.beside.trials < min(_ENOUGH_TRIALS, side.dim.trials):
        return side.dim
    for count in (side.ring, side.cross):
        if count.trials > 0.35 * side.beside.trials:
            return count
    return side.beside if side.beside.trials else None


def estimate_rates(sides: tuple[Evidence, Evidence]) -> tuple[float, float]:
    counts = _best_count(*sides), _best_count(*sides[::-1])
    told = [count.rate for count in counts if count and count.trials >= _ENOUGH_TRIALS]
    usual = min(told or [count.rate for count in counts if count] or [0.0])
    rates = []
    for side, other, count in zip(sides, sides[::-1], counts, strict=True):
        # Thin black strokes cannot show the salt rate, and equal rates are the usual case.
        rate = count.rate if count and (count.trials >= _ENOUGH_TRIALS or not told) else usual
        # Edges inflate a loose count. Where it exceeds the other polarity's, the strict ones must agree.
        ceiling = min(strict.highest for strict in (side.flat, side.ring, side.cross))
        is_print = other.paper.trials > side.beside.trials and side.beside.rate < 0.75 * side.every.rate
        if is_print and other.paper.hits >= 10:
            # Print is nearly all edges.
            ceiling = max(side.ring.lowest, side.cross.lowest)
        rate = min(rate, max(ceiling, usual))
        if side.every.trials <= _TINY and side.spared.trials:
            # Too few trials to show that any extreme is real.
            rate = max(rate, count.highest if count else 1.0)
        # In sparse noise, a polarity can miss every trial by chance.
        rate = max(rate, 0.2 / side.every.trials * (usual < 0.01))
        rates.append(min(rate, side.every.rate))
    # Counts of a few photons reach zero by themselves, so there pepper is believed only beside dense salt.
    is_dim = sides[0].faint > sides[0].every.hits / 8 and not sides[0].flat.hits + sides[0].ring.hits
    if is_dim and (rates[0] > 4 * rates[1] or rates[1] < 0.01):
        rates[0] = 0
    if sum(rates) > 0.6 and sides[0].spared.trials:
        # Three standard deviations of the two rates together.
        doubt = 3 * sqrt(sum(0.25 / count.trials for count in counts if count))
        return _fit_to_totals(sides, rates[0], rates[1], doubt)
    return capped(*rates)


def _fit_to_totals(
    sides: tuple[Evidence, Evidence], pepper: float, salt: float, doubt: float
) -> tuple[float, float]:
    """In dense noise, what counts is the small share that was spared; the rates must leave just that."""
    zeros, peaks, pairs = sides[0].every.rate, sides[1].every.rate, sides[0].spared
    black, white = max(zeros - pepper, 1e-9), max(peaks - salt, 1e-9)
    spared = (pairs.hits - 1.5 * sqrt(pairs.hits)) / pairs.trials
    real = min(max(spared - (1 - zeros - peaks), black + white - doubt, 0.0), black + white + doubt)
    share = real / (black + white)
    return capped(max(zeros - share * black, 0), max(peaks - share * white, 0))


def capped(pepper: float, salt: float) -> tuple[float, float]:
    scale = _DENSEST / max(pepper + salt, _DENSEST)
    return pepper * scale, salt * scale
