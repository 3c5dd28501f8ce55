"""Every published filter and baseline, written out from its definition. None shares the kernels' code."""

import math
from collections import Counter
from decimal import Decimal
from fractions import Fraction
from functools import cache

import numpy as np

from tests.filters.windows import exact, mean, median, midpoint, window


def pa1(plane, recursive=True):
    def rule(nine):
        return median(plane.clean(nine)) if plane.clean(nine) else mean(nine)

    return plane.each_impulse(rule, recursive=recursive)


def pa2(plane, t=40, t1=20, recursive=True):
    t, t1 = plane.scaled(t), plane.scaled(t1)

    def rule(nine):
        clean = plane.clean(nine)
        m = mean([mean(clean), midpoint(clean), median(clean)]) if clean else plane.global_mean
        if m is None or abs(exact(nine[4]) - m) <= t:
            return None
        s = median(nine)
        return plane.truncated(m) if abs(s - m) > t1 else s

    return plane.each_window(rule, recursive=recursive)


def boundaries(samples):
    ordered = np.sort(np.array(samples, float))
    gaps, middle = np.diff(ordered), len(ordered) // 2
    below, above = gaps[:middle], gaps[middle:]
    b1 = ordered[np.argmax(below)] if below.any() else -math.inf
    b2 = ordered[middle + np.argmax(above)] if above.any() else math.inf
    return b1, b2


def in_middle_cluster(image, row, column, size):
    b1, b2 = boundaries(window(image, row, column, size))
    return b1 < float(image[row, column]) <= b2


def pa3(plane, nmax=None, window_size=17):
    def rule(image, row, column):
        if plane.is_clean(image[row, column]) or in_middle_cluster(image, row, column, window_size):
            return None
        nine = window(image, row, column)
        if not plane.clean(nine):
            return 0 if nine.count(0) > nine.count(plane.peak) else plane.peak
        return median(plane.clean(np.repeat(nine, [7, 10, 7, 10, 0, 10, 7, 10, 7]).tolist()))

    if nmax is None:
        percent = 100 * mean([not plane.is_clean(value) for value in plane.pixels.ravel().tolist()])
        nmax = 1 if percent < 30 else 3 if percent <= 75 else 4 if percent <= 85 else 5
    image = plane.pixels
    for _ in range(nmax):
        image = plane.each_pixel(rule, image)
    return image


def pa4(plane, variant="flowchart"):
    uniform = {0: plane.mean_without(0), plane.peak: plane.mean_without(plane.peak)}

    def phase_one(nine):
        if plane.clean(nine):
            return plane.winsorized_mean(nine) if variant == "flowchart" else mean(plane.clean(nine))
        return uniform[nine[4]] if variant == "flowchart" and len(set(nine)) == 1 else None

    def phase_two(nine):
        places = (0, 2, 6, 8) if variant == "flowchart" else (0, 1, 2, 3, 5, 6, 7, 8)
        neighbours = [nine[place] for place in places]
        return plane.winsorized_mean(neighbours) if plane.clean(neighbours) else plane.global_mean

    return plane.each_impulse(phase_two, plane.each_impulse(phase_one), recursive=True)


def atmf(plane, alpha=4, size=3):
    return plane.each_window(lambda samples: mean(sorted(samples)[alpha // 2 : size**2 - alpha // 2]), size)


def contraharmonic(plane, order=1.5, size=3):
    def rule(samples):
        if not any(samples) or (order < 0 and 0 in samples):
            return 0
        values = [Decimal(value) for value in samples]
        weights = [power(value, order) for value in values]
        ratio = sum(weight * value for weight, value in zip(weights, values, strict=True)) / sum(weights)
        return Fraction(round(ratio, 15))

    return plane.each_window(rule, size)


@cache
def power(value, order):
    return value ** Decimal(order) if order else Decimal(1)


def cwm(plane, weight=3):
    return plane.each_window(lambda nine: median(nine + [nine[4]] * (weight - 1)))


def far_from(plane, statistic, t):
    return plane.each_window(
        lambda nine: median(nine) if abs(exact(nine[4]) - statistic(nine)) > plane.scaled(t) else None
    )


def amf(plane, max_window=39):
    def rule(image, row, column):
        for size in range(3, max_window + 1, 2):
            ordered = sorted(window(image, row, column, size))
            middle = ordered[len(ordered) // 2]
            if ordered[0] < middle < ordered[-1]:
                return None if ordered[0] < image[row, column] < ordered[-1] else middle
        return middle

    return plane.each_pixel(rule)


def unflagged_in_window(image, flags, row, column, size):
    pairs = zip(window(image, row, column, size), window(flags, row, column, size), strict=True)
    return [value for value, flagged in pairs if not flagged]


def psmf(plane):
    def far_from_median(image, size, threshold):
        medians = plane.each_pixel(lambda *place: median(window(*place, size)), image)
        distances = np.abs(image.astype(float) - medians).astype(object)
        return distances >= plane.scaled(threshold), medians

    ratio = mean(far_from_median(plane.pixels, 3, 40)[0].ravel().tolist())
    image, flags = plane.pixels, np.zeros(plane.pixels.shape, bool)
    for _ in range(3):
        far, medians = far_from_median(image, 3 if ratio <= Fraction(1, 4) else 5, 65 - 50 * ratio)
        image, flags = np.where(far & ~flags, medians, image), flags | far

    image = plane.pixels.copy()
    while flags.any() and not flags.all():
        sources = {(r, c): unflagged_in_window(image, flags, r, c, 3) for r, c in np.argwhere(flags).tolist()}
        for place, unflagged in sources.items():
            if unflagged:
                image[place], flags[place] = plane.stored(median(unflagged)), False
    return image


def dba(plane):
    def rule(image, row, column):
        nine = window(image, row, column)
        if plane.is_clean(nine[4]):
            return None
        return median(nine) if plane.is_clean(median(nine)) else nine[3] if column else nine[1]

    return plane.each_pixel(rule, recursive=True)


def mdba(plane):
    def rule(nine):
        return median(nine) if plane.is_clean(median(nine)) else mean(nine[:4])

    return plane.each_impulse(rule, recursive=True)


def bdnd(plane):
    flags = np.zeros(plane.pixels.shape, bool)
    for place in np.ndindex(flags.shape):
        passes = any(in_middle_cluster(plane.pixels, *place, size) for size in (21, 3))
        flags[place] = not (passes and plane.is_clean(plane.pixels[place]))
    percent = 100 * mean(flags.ravel().tolist())

    def rule(image, row, column):
        if not flags[row, column] or flags.all():
            return None
        size = 3 if percent <= 20 else 5 if percent <= 40 else 7
        while not (unflagged := unflagged_in_window(image, flags, row, column, size)):
            size += 2
        return median(unflagged)

    return plane.each_pixel(rule)


def of_clean(plane, statistic):
    """A rule that takes a statistic of the window's clean samples, and leaves the pixel if there are none."""
    return lambda nine: statistic(plane.clean(nine)) if plane.clean(nine) else None


def mdbutmf_gm(plane):
    def rule(nine):
        if plane.clean(nine):
            return median(plane.clean(nine))
        return plane.global_mean if len(set(nine)) == 1 else mean(nine)

    return plane.each_impulse(rule)


def dbptgmf(plane):
    uniform = {0: plane.mean_without(plane.peak), plane.peak: plane.mean_without(0)}

    def rule(nine):
        if plane.clean(nine):
            return median(plane.clean(nine))
        return uniform[nine[4]] if len(set(nine)) == 1 else plane.global_mean

    return plane.each_impulse(rule)


def dbutwmf(plane):
    return plane.each_impulse(lambda nine: plane.winsorized_mean(nine) if plane.clean(nine) else mean(nine))


def cascade(plane, statistic):
    return plane.each_impulse(of_clean(plane, statistic), plane.each_impulse(median), recursive=True)


def squares(mirrored, limit, row, column):
    """The windows of a pixel, from radius 1 up, in an image that is padded by the limit."""
    for radius in range(1, limit + 1):
        top, left = row + limit - radius, column + limit - radius
        yield mirrored[top : top + 2 * radius + 1, left : left + 2 * radius + 1]


def in_passes(plane, limits, statistic, rounds=True):
    """An impulse takes the statistic of the smallest window that has one."""
    image = plane.pixels.astype(object)
    for limit in limits:
        mirrored = np.pad(image, limit, "symmetric")
        for place, pixel in np.ndenumerate(image):
            values = () if plane.is_clean(pixel) else map(statistic, squares(mirrored, limit, *place))
            if (value := next((value for value in values if value is not None), None)) is not None:
                image[place] = plane.stored(value) if rounds else value
    return plane.each_pixel(lambda _, row, column: image[row, column])


def clean_median(plane, square):
    clean = plane.clean(square.ravel().tolist())
    return median(clean) if clean else None


def clean_mean(plane, square, divisor):
    radius = len(square) // 2
    terms = [
        (exact(value), Fraction(1, divisor(row - radius, column - radius)))
        for (row, column), value in np.ndenumerate(square)
        if plane.is_clean(value)
    ]
    return (
        sum(value * weight for value, weight in terms) / sum(weight for _, weight in terms) if terms else None
    )


def armf(plane):
    def statistic(square):
        return clean_mean(plane, square, lambda dy, dx: (1 + abs(dy) + abs(dx)) ** 2)

    return in_passes(plane, (5, 4, 3, 2, 1), statistic)


def acmf(plane):
    return in_passes(
        plane, (5, 4, 3, 2, 1), lambda square: clean_mean(plane, square, lambda *_: 1), rounds=False
    )


def damrmf(plane):
    def statistic(square):
        if plane.is_clean(median([median(column) for column in square.T.tolist()])):
            return clean_mean(plane, square, lambda dy, dx: (1 + dy**2 + dx**2) ** 2)
        return None

    return in_passes(plane, (5, 4, 3, 2, 1), statistic, rounds=False)


def nafsmf(plane):
    mirrored = np.pad(plane.pixels, 3, "symmetric")

    def rule(image, row, column):
        nine = list(map(exact, window(image, row, column)))
        if plane.is_clean(nine[4]):
            return None
        medians = (clean_median(plane, square) for square in squares(mirrored, 3, row, column))
        m = next((m for m in medians if m is not None), median([nine[0], nine[3], nine[6], nine[1]]))
        d = max(abs(value - nine[4]) for value in nine)
        return nine[4] + min(max((d - plane.scaled(10)) / plane.scaled(20), 0), 1) * (m - nine[4])

    return plane.each_pixel(rule)


def awmf(plane):
    def rule(image, row, column):
        def cut(radius):
            return image[
                max(row - radius, 0) : row + radius + 1, max(column - radius, 0) : column + radius + 1
            ]

        for radius in range(1, 40):
            samples, wider = cut(radius), cut(radius + 1)
            low, high = samples.min(), samples.max()
            between = samples[(low < samples) & (samples < high)].tolist()
            if between and (low, high) == (wider.min(), wider.max()):
                return None if low < image[row, column] < high else mean(between)
        return None

    return plane.each_pixel(rule)


def within_fixed_margin(plane, rule):
    """A recursive scan, inside a copy of the edge that is never updated."""

    def inner(image, row, column):
        is_inside = 0 < row < image.shape[0] - 1 and 0 < column < image.shape[1] - 1
        return rule(window(image, row, column)) if is_inside else None

    return plane.each_pixel(inner, np.pad(plane.pixels, 1, "edge"), recursive=True)[1:-1, 1:-1]


def bpdf(plane):
    def rule(nine):
        if plane.is_clean(nine[4]):
            return None
        clean = plane.clean(nine)
        candidates = list(clean or nine)
        if clean and min(clean) <= plane.scaled(10):
            candidates += [value for value in nine if value == 0]
        if clean and max(clean) >= plane.scaled(245):
            candidates += [value for value in nine if value == plane.peak]
        counts = Counter(candidates)
        tied = sorted(value for value, count in counts.items() if count == max(counts.values()))
        return tied[(len(tied) - 1) // 2]

    return within_fixed_margin(plane, rule)


def acwmf(plane):
    def rule(nine):
        nine = list(map(exact, nine))
        p, m = nine[4], median(nine)
        deviation = median([abs(value - m) for value in nine])
        for k, threshold in enumerate((40, 25, 10, 5)):
            if abs(median(nine + [p] * 2 * k) - p) > Fraction(3, 10) * deviation + plane.scaled(threshold):
                return m
        return None

    return within_fixed_margin(plane, rule)


ORACLES = {
    "pa1": pa1,
    "pa2": pa2,
    "pa3": lambda plane, nmax=None, window=17: pa3(plane, nmax, window),
    "pa4": pa4,
    "median": lambda plane, size=3: plane.each_window(median, size),
    "mean": lambda plane, size=3: plane.each_window(mean, size),
    "midpoint": lambda plane, size=3: plane.each_window(midpoint, size),
    "min": lambda plane, size=3: plane.each_window(min, size),
    "max": lambda plane, size=3: plane.each_window(max, size),
    "contraharmonic": contraharmonic,
    "atmf": atmf,
    "cwm": cwm,
    "mean-det": lambda plane, t=30: far_from(plane, mean, t),
    "med-det": lambda plane, t=30: far_from(plane, median, t),
    "amf": amf,
    "psmf": psmf,
    "dba": dba,
    "mdba": mdba,
    "bdnd": bdnd,
    "utmf": lambda plane: plane.each_window(of_clean(plane, median)),
    "utmean": lambda plane: plane.each_window(of_clean(plane, mean)),
    "utmidpoint": lambda plane: plane.each_window(of_clean(plane, midpoint)),
    "dbutmf": lambda plane: plane.each_impulse(of_clean(plane, median)),
    "mdbutmf-gm": mdbutmf_gm,
    "dbptgmf": dbptgmf,
    "dbutwmf": dbutwmf,
    "cutmf": lambda plane: cascade(plane, mean),
    "cudbmpf": lambda plane: cascade(plane, midpoint),
    "damf": lambda plane: in_passes(plane, (3, 1), lambda square: clean_median(plane, square)),
    "nafsmf": nafsmf,
    "awmf": awmf,
    "bpdf": bpdf,
    "armf": armf,
    "acmf": acmf,
    "damrmf": damrmf,
    "acwmf": acwmf,
}
