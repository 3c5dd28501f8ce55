"""From the witnesses' counts in some blocks: is there noise, and at what rates?

Erring low leaves impulses in the picture, while erring high only fills a few true extremes.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from spdenoise.detectors.extremes import witnesses as kinds

_ENOUGH_WITNESSES = 30
_DENSEST = 0.999
_TINY = 1023


class Count(NamedTuple):
    witnesses: int
    hits: int

    @property
    def rate(self) -> float:
        return self.hits / max(self.witnesses, 1)

    @property
    def highest(self) -> float:
        """An upper bound on the rate behind the count."""
        return (self.hits + 2.5 * sqrt(self.hits) + 4) / max(self.witnesses, 1)

    @property
    def lowest(self) -> float:
        return (self.hits - 2.5 * sqrt(self.hits)) / max(self.witnesses, 1)


class Side(NamedTuple):
    """The counts for one polarity, in the order of the kinds."""

    calm: Count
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
    clashes: int
    faint: int
    """Nearly at the extreme, anywhere."""


def sum_sides(counts: np.ndarray) -> tuple[Side, Side]:
    """Pepper and salt, from counts whose last axis runs over blocks."""
    pepper, salt = map(_side, counts.sum(axis=-1, dtype=np.int64).tolist())
    return pepper, salt


def _side(pairs: list[list[int]]) -> Side:
    others = *pairs[kinds.NEARLY], *pairs[kinds.SHOCKS], pairs[kinds.FAINT][0]
    return Side._make([*map(Count._make, pairs[: kinds.NEARLY]), *others])


def is_smeared(sides: tuple[Side, Side]) -> bool:
    """Whether impulses abound at all values, so that the few at an extreme are there by chance."""
    return all(side.nearly > max(4 * side.cross.hits, side.cross.witnesses / 1000, 20) for side in sides)


def is_noisy(sides: tuple[Side, Side]) -> bool:
    return _proves_noise(*sides) or _proves_noise(*sides[::-1])


def _proves_noise(side: Side, other: Side) -> bool:
    # Among spikes of any value a few are extremes by chance, and among dots of print a few stand alone.
    dots = Count(side.ring.witnesses + side.paper.witnesses, side.ring.hits + side.paper.hits)
    is_typical = side.calm.hits > dots.hits / 20 or side.calm.lowest > dots.rate / 4
    if is_typical and side.calm.hits > side.spikes / 4 and (side.calm.hits > 2 or not side.spikes):
        return True
    # A few isolated extremes, in a picture that otherwise comes nowhere near them.
    if side.ring.hits > max(side.every.hits / 2, side.faint, side.close_beside, side.spikes):
        return True
    # Noise at the rate that the looser kinds see would have struck the calm places, or left none.
    count = _best_count(side, other)
    if not count:
        return False
    calm_witnesses = side.calm.witnesses
    if not (_is_dense_throughout(side, other) or _has_bold_strokes(side, other)):
        # Calm paper speaks against salt too.
        calm_witnesses += min(other.calm.witnesses, other.paper.witnesses)
    if Count(calm_witnesses, side.calm.hits).highest < 0.8 * count.rate:
        return False
    if count.hits < min(10, max(1, count.witnesses / 100)):
        return False
    if side.nearly > 2 * side.cross.hits or (count is side.beside and side.close_beside > count.hits / 2):
        return False
    # Counts of a few photons reach zero by themselves.
    if count is side.dim and side.faint > side.every.hits / 8:
        return False
    # Noise hits all kinds of witness alike; the picture's own extremes keep to its edges.
    return count is side.paper or (
        min(side.ring.highest, side.cross.highest) > 0.6 * side.beside.rate
        and count.rate > 0.3 * side.every.rate
    )


def _is_dense_throughout(side: Side, other: Side) -> bool:
    """Dense salt by itself looks like paper, but the picture shows through at random, not in strokes."""
    rate = side.beside.rate
    if rate < max(0.3, 0.7 * side.every.rate):
        return False
    return (
        side.cross.hits > max(4, side.cross.witnesses * rate / 2)
        or other.spikes >= other.calm.witnesses / 500
    )


def _has_bold_strokes(side: Side, other: Side) -> bool:
    """Whether print has more solid ink than noise on its paper could make by chance."""
    return side.paper.witnesses > max(500, 10 * side.every.witnesses * other.paper.rate**8)


def _best_count(side: Side, other: Side) -> Count | None:
    """The strictest kind that noise has not made rare: the survivors would come from any clean margin."""
    if side.paper.witnesses > max(side.beside.witnesses / 10, side.ring.witnesses) and (
        side.paper.witnesses > other.paper.witnesses / 2 or _has_bold_strokes(side, other)
    ):
        return side.paper
    if side.beside.witnesses < min(_ENOUGH_WITNESSES, side.dim.witnesses):
        return side.dim
    for count in (side.ring, side.cross):
        if count.witnesses > 0.35 * side.beside.witnesses:
            return count
    return side.beside if side.beside.witnesses else None


def estimate_rates(sides: tuple[Side, Side]) -> tuple[float, float]:
    counts = _best_count(*sides), _best_count(*sides[::-1])
    told = [count.rate for count in counts if count and count.witnesses >= _ENOUGH_WITNESSES]
    usual = min(told or [count.rate for count in counts if count] or [0.0])
    rates = []
    for side, other, count in zip(sides, sides[::-1], counts, strict=True):
        # Thin black strokes cannot show the salt rate, and equal rates are the usual case.
        rate = count.rate if count and (count.witnesses >= _ENOUGH_WITNESSES or not told) else usual
        # Edges inflate a loose count. Where it exceeds the other polarity's, the strict ones must agree.
        ceiling = min(strict.highest for strict in (side.calm, side.ring, side.cross))
        is_print = other.paper.witnesses > side.beside.witnesses and side.beside.rate < 0.75 * side.every.rate
        if is_print and other.paper.hits >= 10:
            # Print is nearly all edges.
            ceiling = max(side.ring.lowest, side.cross.lowest)
        rate = min(rate, max(ceiling, usual))
        if side.every.witnesses <= _TINY and side.spared.witnesses:
            # Too few witnesses to show that any extreme is real.
            rate = max(rate, count.highest if count else 1.0)
        # In sparse noise, a polarity can miss every witness by chance.
        rate = max(rate, 0.2 / side.every.witnesses * (usual < 0.01))
        rates.append(min(rate, side.every.rate))
    if sum(rates) > 0.6 and sides[0].spared.witnesses:
        # Three standard deviations of the two rates together.
        doubt = 3 * sqrt(sum(0.25 / count.witnesses for count in counts if count))
        return _fit_to_totals(sides, rates[0], rates[1], doubt)
    return capped(*rates)


def _fit_to_totals(sides: tuple[Side, Side], pepper: float, salt: float, doubt: float) -> tuple[float, float]:
    """In dense noise, what counts is the small share that was spared; the rates must leave just that."""
    zeros, peaks, pairs = sides[0].every.rate, sides[1].every.rate, sides[0].spared
    black, white = max(zeros - pepper, 1e-9), max(peaks - salt, 1e-9)
    spared = (pairs.hits - 1.5 * sqrt(pairs.hits)) / pairs.witnesses
    real = min(max(spared - (1 - zeros - peaks), black + white - doubt, 0.0), black + white + doubt)
    share = real / (black + white)
    return capped(max(zeros - share * black, 0), max(peaks - share * white, 0))


def capped(pepper: float, salt: float) -> tuple[float, float]:
    scale = _DENSEST / max(pepper + salt, _DENSEST)
    return pepper * scale, salt * scale
