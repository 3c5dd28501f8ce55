"""From the counts of an area's evidence to its rates of pepper and salt.

An estimate that is too low leaves impulses in the picture, while one that is too high only fills a few true
extremes, so the estimates lean high.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

Rates = tuple[float, float]
"""Of pepper and salt."""

_ENOUGH_TRIALS = 30
_DENSEST = 0.999
# The number of samples in a picture that is smaller than one block.
_TINY = 1023
# A strict kind of trial is passed over once noise has made it this rare, since a clean margin would sway it.
_RARE = 0.2
# The contexts cope with any noise below this rate, so it is no burst.
_LEAST_RATE = 0.015
# A rate may exceed the classifier's bound by this factor. A bound that is below the other polarity's by this
# factor, and below this rate, means that there is no such noise.
_BOUND_SLACK, _ABSENT_RATIO, _ABSENT_RATE = 1.5, 8, 3e-4
# Above this rate the counts are the better guide, and the classifier's bound is not applied.
_DENSE = 0.15
# Black or white is a frame's paper if it has so much more of it than the other has.
_PAPER = 0.25


class Count(NamedTuple):
    trials: int
    hits: int
    near_misses: int

    @property
    def rate(self) -> float:
        return self.hits / (self.trials or 1)

    @property
    def highest(self) -> float:
        """An upper bound on the rate behind the count."""
        return (self.hits + 2.5 * sqrt(self.hits) + 4) / (self.trials or 1)


class Side(NamedTuple):
    """The counts for one polarity, in the order of the kinds in ``evidence``."""

    flat: Count
    lone: Count
    ring: Count
    cross: Count
    loose: Count
    beside: Count
    every: Count

    @property
    def best(self) -> Count:
        for count in (self.ring, self.cross):
            if count.trials > _RARE * max(self.loose.trials, self.beside.trials):
                return count
        return self.beside if self.loose.trials < min(_ENOUGH_TRIALS, self.beside.trials) else self.loose


Sides = tuple[Side, Side]


def sides_of(counts: np.ndarray) -> Sides:
    pepper, salt = [Side(*[Count(*kind) for kind in side]) for side in counts.tolist()]
    return pepper, salt


def shows_impulses(sides: Sides) -> bool:
    """For an area of which the classifier has said nothing: whether the counts alone prove noise."""
    for side, other in (sides, sides[::-1]):
        best = side.best
        # Impulses pile up at the extreme itself. Spikes of any value reach it only by chance.
        if best.hits <= best.near_misses:
            continue
        # A picture that has no other extremes.
        if side.lone.hits > side.every.hits / 2 + side.every.near_misses:
            return True
        # The picture's own extremes keep to its edges, but noise strikes calm places as often.
        is_even = best.hits >= 10 and (best is side.ring or best.rate > 0.6 * side.every.rate)
        is_paper = side.every.rate > 0.5 and other.flat.trials > side.every.trials / 20
        if side.flat.highest > 0.5 * best.rate and (side.flat.hits or (is_even and not is_paper)):
            return True
        if side.flat.hits > 2 + side.flat.near_misses and side.flat.rate > best.rate / 10:
            return True
    return False


def even_rates(sides: Sides) -> Rates:
    """For an area that is known to have noise throughout."""
    counts = [side.best for side in sides]
    told = [count.rate for count in counts if count.trials >= _ENOUGH_TRIALS]
    usual = min(told or [count.rate for count in counts if count.trials] or [0.0])
    rates = []
    for side, count, other in zip(sides, counts, counts[::-1], strict=True):
        # Thin black strokes cannot show the salt rate, and equal rates are the usual case.
        rate = count.rate if count.trials >= _ENOUGH_TRIALS or (count.trials and not told) else usual
        # Edges inflate a loose count. Where it exceeds the other polarity's, the strict ones must agree.
        # Only a clean margin is flat in dense noise.
        flat = side.flat.highest if rate < 0.03 or count is not side.ring else 1
        ceiling = min(flat, side.ring.highest, side.cross.highest)
        rate = min(rate, max(ceiling, usual))
        if side.every.rate > 0.4 and side.beside.rate < 0.75 * side.every.rate and count is not side.ring:
            # Print is nearly all edges, so only the ring can speak against equal rates.
            shown = side.ring.rate if side.ring.trials >= _ENOUGH_TRIALS else 0
            rate = min(rate, max(shown, min(usual, side.ring.highest)))
        if other.rate > 0.25 and side.beside.trials and side.beside.highest < rate:
            # Paper that dense pepper has spared passes for salt, except beside a clean sample.
            rate = side.beside.rate
        if side.every.trials <= _TINY and side.beside.trials:
            # Too few trials to show that any extreme is real.
            rate = max(rate, count.highest)
        # In sparse noise, a polarity can miss every trial by chance.
        rate = max(rate, 0.2 / (side.every.trials or 1) * (usual < 0.01))
        rates.append(min(rate, side.every.rate))
    pepper, salt = rates
    # Counts of a few photons reach zero by themselves, so there pepper is believed only beside dense salt.
    dark = sides[0]
    if dark.every.near_misses > dark.every.hits / 8 and not dark.flat.hits + dark.ring.hits:
        pepper *= pepper <= 4 * salt and salt >= 0.01
    if pepper + salt > 0.6 and dark.beside.trials:
        # Three standard deviations of the two rates together.
        doubt = 3 * sqrt(sum(0.25 / count.trials for count in counts if count.trials))
        return _fit_to_totals(sides, pepper, salt, doubt)
    if pepper + salt > 0.6 and max(rates) < 1.3 * usual:
        # With no clean sample at all, only equal rates leave a way to tell the picture from the noise.
        pepper = salt = usual
    return _capped(pepper, salt)


def rates_for_bursts(sides: Sides) -> Rates:
    """The ground's rates, as a burst must exceed them."""
    rates = even_rates(sides)
    # Paper that dense pepper has spared would pass for a burst of salt.
    dense = int(rates[1] > rates[0])
    side, floors = sides[dense], [_LEAST_RATE, _LEAST_RATE]
    has_tones = side.beside.trials > 0.35 * (1 - rates[dense]) * side.every.trials
    if rates[dense] > max(0.25, 2 * min(rates)) and (has_tones or rates[dense] > 0.85 * side.every.rate):
        floors[1 - dense] = 1.0
    return max(rates[0], floors[0]), max(rates[1], floors[1])


def burst_rates(own: Sides, of_all_bursts: Sides, ground: Rates, around: Sides) -> Rates:
    """Only loose trials are met within a burst. Strict ones would come from the clean samples beside it."""
    for black, white in (own, of_all_bursts):
        pepper, salt = max(black.loose.rate, ground[0]), max(white.loose.rate, ground[1])
        if black.every.rate + white.every.rate < 0.92 or min(pepper, salt) < 0.05:
            return _capped(pepper, salt)
    # On white paper, all that pepper spared passes for salt, except beside a clean sample. The rest of the
    # frame shows whether the paper is white or black.
    if around[1].every.rate - ground[1] > _PAPER + around[0].every.rate:
        return _capped(pepper, min(pepper, salt, white.beside.rate))
    if around[0].every.rate - ground[0] > _PAPER + around[1].every.rate:
        return _capped(min(pepper, salt, black.beside.rate), salt)
    return _capped(min(pepper, salt), min(pepper, salt))


def ceilings_of(bounds: np.ndarray | None, others: tuple[float, ...]) -> list[float]:
    """Counts take a pattern's dots and a dim frame's zeros for impulses, which the classifier does not."""
    seen = np.empty((2, 0)) if bounds is None else bounds[:, np.isfinite(bounds[0])]
    limits = (_BOUND_SLACK / seen.shape[1] * seen.sum(axis=1)).tolist() if seen.size else [1.0, 1.0]
    absent = min(max(limits) / _ABSENT_RATIO, _ABSENT_RATE)
    limits = [0.0 if limit < absent else 1.0 if limit > _DENSE else limit for limit in limits]
    return list(map(min, limits, others))


def _fit_to_totals(sides: Sides, pepper: float, salt: float, doubt: float) -> Rates:
    """In dense noise, what counts is the small share that was spared; the rates must leave just that."""
    zeros, peaks, trials = sides[0].every.rate, sides[1].every.rate, sides[0].beside.trials
    black, white = max(zeros - pepper, 1e-9), max(peaks - salt, 1e-9)
    clean_pairs = trials - sides[0].beside.hits - sides[1].beside.hits
    spared = (clean_pairs - 1.5 * sqrt(clean_pairs)) / trials
    real = min(max(spared - (1 - zeros - peaks), black + white - doubt, 0.0), black + white + doubt)
    share = real / (black + white)
    return _capped(max(zeros - share * black, 0), max(peaks - share * white, 0))


def _capped(pepper: float, salt: float) -> Rates:
    scale = _DENSEST / max(pepper + salt, _DENSEST)
    return pepper * scale, salt * scale
