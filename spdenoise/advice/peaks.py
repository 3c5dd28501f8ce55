"""The highest peaks of a plane and their surroundings, for checks that must be cheap and need no kernel."""

import numpy as np

REACH = 7
"""A window has this many samples to each side of its peak."""


def as_numbers(plane: np.ndarray) -> np.ndarray:
    """In a type that holds differences, with 0 for what is not finite."""
    if plane.dtype.kind != "f":
        return plane.astype({1: np.int16, 2: np.float32}.get(plane.itemsize, np.float64))
    values = plane.clip(-1e18, 1e18).astype(np.float32) if plane.itemsize > 2 else plane.astype(np.float32)
    values[~np.isfinite(plane)] = 0
    return values


def usual_step(values: np.ndarray) -> float:
    """The median of the differences between neighbours that differ at all: for counts, one event."""
    rows = values[:: len(values) // 16 + 1]
    steps = np.abs(np.diff(rows))
    steps = steps[steps > 0]
    # Far smaller steps than the common large ones are rounding errors.
    steps = steps[steps > 1e-6 * np.quantile(steps, 0.9)] if len(steps) else steps
    return float(np.partition(steps, len(steps) // 2)[len(steps) // 2]) if len(steps) else 0.0


def find_peaks(
    values: np.ndarray, least: float, signs: tuple[int, ...], count: int, among: np.ndarray | None = None
) -> np.ndarray:
    """The (row, column) of the samples that stand out most from those two away, with the highest last."""
    height, width = values.shape
    if min(height, width) <= 2 * REACH:
        return np.empty((0, 2), np.intp)

    def shifted(down: int, across: int) -> np.ndarray:
        return values[REACH + down : height - REACH + down, REACH + across : width - REACH + across]

    centre, pairs = shifted(0, 0), [(shifted(0, -2), shifted(0, 2)), (shifted(-2, 0), shifted(2, 0))]
    contrast = centre - np.minimum(*(np.maximum(*pair) for pair in pairs))
    if -1 in signs:
        contrast = np.maximum(contrast, np.maximum(*(np.minimum(*pair) for pair in pairs)) - centre)
    is_high = contrast > least
    places = np.flatnonzero(is_high if among is None else is_high & among[REACH:-REACH, REACH:-REACH])
    places = places[np.argsort(contrast.ravel()[places])[-count:]]
    return np.transpose(np.divmod(places, centre.shape[1])) + REACH


def windows_less_ground(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Each of the four places in a 2x2 cell has a median of its own, so that a mosaic's colours cancel."""
    if not len(places):
        return np.empty((0, 2 * REACH + 1, 2 * REACH + 1), np.float32)
    windows = np.lib.stride_tricks.sliding_window_view(values, (2 * REACH + 1,) * 2)[*(places - REACH).T]
    for row, column in np.ndindex(2, 2):
        colour = windows[:, row::2, column::2]
        ranked = np.sort(colour.reshape(len(places), -1), axis=1)
        colour -= ranked[:, ranked.shape[1] // 2, None, None]
    return windows.astype(np.float32)
