"""Every published filter and baseline, written out from its definition. None shares the kernels' code."""

import math
from fractions import Fraction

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


def atmf(plane, alpha=4):
    return plane.each_window(lambda nine: mean(sorted(nine)[alpha // 2 : 9 - alpha // 2]))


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
        flags[place] = not any(in_middle_cluster(plane.pixels, *place, size) for size in (21, 3))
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


def armf(plane):
    def one_pass(image, reach):
        mirrored = np.pad(image, reach, "symmetric").tolist()

        def rule(image, row, column):
            if plane.is_clean(image[row, column]):
                return None
            for radius in range(1, reach + 1):
                offsets = range(-radius, radius + 1)
                terms = [
                    (exact(value), Fraction(1, (1 + abs(dy) + abs(dx)) ** 2))
                    for dy in offsets
                    for dx in offsets
                    if plane.is_clean(value := mirrored[reach + row + dy][reach + column + dx])
                ]
                if terms:
                    return sum(value * weight for value, weight in terms) / sum(weight for _, weight in terms)
            return None

        return plane.each_pixel(rule, image)

    image = plane.pixels
    for reach in (5, 4, 3, 2, 1):
        image = one_pass(image, reach)
    return image


ORACLES = {
    "pa1": pa1,
    "pa2": pa2,
    "pa3": lambda plane, nmax=None, window=17: pa3(plane, nmax, window),
    "pa4": pa4,
    "median": lambda plane, size=3: plane.each_window(median, size),
    "mean": lambda plane: plane.each_window(mean),
    "midpoint": lambda plane: plane.each_window(midpoint),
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
    "armf": armf,
}
