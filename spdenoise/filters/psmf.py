"""The progressive switching median (Wang and Zhang)."""

from fractions import Fraction
from math import ceil

import numpy as np

from spdenoise.filters.median import median
from spdenoise.filters.plane import Plane
from spdenoise.filters.unflagged import fill_from_window
from spdenoise.frames.progress import in_steps, reporting_to


def psmf(plane: Plane) -> np.ndarray:
    """Flag pixels in three rounds, and then fill them from the unflagged ones, inwards."""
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
        with reporting_to(None):
            restored, still_flagged = fill_from_window(restored, flagged, 1)
        if not still_flagged.any() or np.array_equal(still_flagged, flagged):
            return restored
        flagged = still_flagged


def _share(mask: np.ndarray) -> Fraction:
    return Fraction(int(np.count_nonzero(mask)), mask.size)


def _differs(plane: Plane, first: np.ndarray, second: np.ndarray, threshold: Fraction) -> np.ndarray:
    limit = ceil(plane.scaled(threshold)) if plane.is_whole else float(plane.scaled(threshold))
    return np.maximum(first, second) - np.minimum(first, second) >= limit
