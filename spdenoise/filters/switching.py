"""The switching medians: flag pixels first, then give them the median of their unflagged neighbours."""

from fractions import Fraction
from math import ceil

import numpy as np

from spdenoise.filters.median import median
from spdenoise.filters.plane import Plane
from spdenoise.frames.progress import in_steps, reporting_to
from spdenoise.kernels.jit import helper, kernel, prange, read_only
from spdenoise.kernels.selection import clamp, median_of, rounded_for

_BDND_WINDOW = 21
_ROWS_PER_CALL = 128


def psmf(plane: Plane) -> np.ndarray:
    """The progressive switching median (Wang and Zhang)."""
    samples = plane.samples
    with reporting_to(None):
        ratio = _share(_differs(plane, samples, median(plane, 3), Fraction(40)))
    size, threshold = 3 if ratio <= 0.25 else 5, 65 - 50 * ratio
    flagged, current = np.zeros(samples.shape, np.bool_), samples
    for _ in in_steps(range(3)):
        medians = median(Plane(current, plane.peak), size)
        newly_flagged = _differs(plane, current, medians, threshold) & ~flagged
        current = np.where(newly_flagged, medians, current)
        flagged |= newly_flagged

    restored = samples
    while True:
        restored, still_flagged = _fill_flagged(restored, flagged, 1, 1)
        if not still_flagged.any() or np.array_equal(still_flagged, flagged):
            return restored
        flagged = still_flagged


def _share(mask: np.ndarray) -> Fraction:
    return Fraction(int(np.count_nonzero(mask)), mask.size)


def _differs(plane: Plane, first: np.ndarray, second: np.ndarray, threshold: Fraction) -> np.ndarray:
    limit = ceil(plane.scaled(threshold)) if plane.is_whole else float(plane.scaled(threshold))
    return np.maximum(first, second) - np.minimum(first, second) >= limit


def bdnd(plane: Plane) -> np.ndarray:
    """Boundary discriminative noise detection (Ng and Ma)."""
    flagged = np.logical_and(
        *[_outside_boundaries(plane.samples, size) for size in in_steps((_BDND_WINDOW, 3))]
    )
    if flagged.all():
        return plane.samples.copy()
    density = _share(flagged)
    radius = 1 if density <= Fraction(1, 5) else 2 if density <= Fraction(2, 5) else 3
    return _fill_flagged(plane.samples, flagged, radius, max(radius, *flagged.shape))[0]


def _outside_boundaries(samples: np.ndarray, window: int) -> np.ndarray:
    padded = np.pad(samples, window // 2, mode="edge")
    outside = np.empty(samples.shape, np.bool_)
    for top in in_steps(range(0, len(samples), _ROWS_PER_CALL)):
        rows = padded[top : top + _ROWS_PER_CALL + window - 1].astype(np.float64)
        _classify(read_only(rows), outside[top : top + _ROWS_PER_CALL], window)
    return outside


@helper
def _sort_column(padded: np.ndarray, top: int, column: int, ranked: np.ndarray) -> None:
    """Sort a column of the window into ``ranked``, whose last place holds a sentinel."""
    for count in range(len(ranked) - 1):
        value, place = padded[top + count, column], count
        while place and ranked[place - 1] > value:
            ranked[place] = ranked[place - 1]
            place -= 1
        ranked[place] = value
    ranked[-1] = np.inf


@helper
def _slide(old: np.ndarray, count: int, leaving: np.ndarray, entering: np.ndarray, new: np.ndarray) -> int:
    """Merge a sorted column into the sorted window, dropping another; return the new count."""
    left = entered = written = 0
    for place in range(count):
        value = old[place]
        if value == leaving[left]:
            left += 1
            continue
        while entering[entered] < value:
            new[written] = entering[entered]
            written, entered = written + 1, entered + 1
        new[written] = value
        written += 1
    for rest in range(entered, len(entering) - 1):
        new[written] = entering[rest]
        written += 1
    return written


@helper
def _boundary(ranked: np.ndarray, first: int, last: int, missing: float) -> float:
    """The lower value of the first largest gap between two ranks."""
    widest, boundary = 0.0, missing
    for rank in range(first, last):
        gap = ranked[rank + 1] - ranked[rank]
        if gap > widest:
            widest, boundary = gap, ranked[rank]
    return boundary


@kernel
def _classify(padded: np.ndarray, outside: np.ndarray, window: int) -> None:
    places = window * window
    for index in prange(outside.shape[0]):
        row, count = np.intp(index), 0
        ranked, entering, leaving = np.empty((2, places)), np.empty(window + 1), np.empty(window + 1)
        leaving[0] = np.inf
        for column in range(padded.shape[1]):
            _sort_column(padded, row, column, entering)
            if column >= window:
                _sort_column(padded, row, column - window, leaving)
            current = ranked[column % 2]
            count = _slide(ranked[1 - column % 2], count, leaving, entering, current)
            if count == places:
                pixel = padded[row + window // 2, column - window // 2]
                low = _boundary(current, 0, places // 2, -np.inf)
                high = _boundary(current, places // 2, places - 1, np.inf)
                outside[row, column - window + 1] = pixel <= low or pixel > high


def _fill_flagged(
    samples: np.ndarray, flagged: np.ndarray, first: int, last: int
) -> tuple[np.ndarray, np.ndarray]:
    """Fill from the smallest radius in a range that holds an unflagged pixel; also return what is left."""
    restored, remaining = samples.copy(), flagged.copy()
    _unflagged_median(read_only(samples), read_only(flagged), first, last, restored, remaining)
    return restored, remaining


@helper
def _gather(
    samples: np.ndarray, flagged: np.ndarray, row: int, column: int, radius: int, values: np.ndarray
) -> int:
    count = 0
    for down in range(row - radius, row + radius + 1):
        for across in range(column - radius, column + radius + 1):
            place = clamp(down, samples.shape[0]), clamp(across, samples.shape[1])
            if not flagged[place]:
                values[count] = samples[place]
                count += 1
    return count


@kernel
def _unflagged_median(
    samples: np.ndarray,
    flagged: np.ndarray,
    first: int,
    last: int,
    restored: np.ndarray,
    remaining: np.ndarray,
) -> None:
    for row in prange(samples.shape[0]):
        # A window grows only while it holds nothing, so just its outer ring can be gathered.
        values = np.empty((2 * first + 1) ** 2 + 8 * last)
        for column in range(samples.shape[1]):
            radius = first
            while remaining[row, column] and radius <= last:
                count = _gather(samples, flagged, np.intp(row), column, radius, values)
                if count:
                    restored[row, column] = rounded_for(samples, median_of(values, count))
                    remaining[row, column] = False
                radius += 1
