"""The whole of a zinger or a gamma spot, which can be twenty pixels wide and has a long, faint skirt.

One frame cannot tell such a spot from the scene, but its difference from the other frames can. The spot is
found by hysteresis, as in Canny's edge detector: a high threshold finds its peak, and a low one follows it
downhill. Both rise where the other frames differ among themselves, which spares whatever moves.
"""

from typing import NamedTuple

import numpy as np

from spdenoise.detectors.outliers.noise_model import noise_by_level
from spdenoise.frames.windows import block_medians, windows_at

# A spot has faded within the first radius, and its skirt is followed up to the second.
_RADIUS, _SKIRT_RADIUS = 12, 20
HALO = _RADIUS + _SKIRT_RADIUS
# In deviations of one frame's noise. Gaussian noise reaches a peak once in three million samples.
_PEAK, _CLEAR, _SKIRT = 5.0, 3.5, 2.0
# Four samples of noise span two deviations on average.
_USUAL_RANGE = 2.0
# A peak exceeds the motion by this factor, and a skirt exceeds it at all. These were set by measurement.
_OVER_MOTION = 3.0
# At the radius, three quarters of the samples around a spot are below this share of its peak.
_FADED = 0.1
# The noise is measured on every so many rows and columns.
_STRIDE = 3


class Change(NamedTuple):
    excess: np.ndarray
    """The frame less the median of the stack, and less the drift of the whole area."""
    noise: np.ndarray
    motion: np.ndarray
    """How much the scene itself may have changed, going by the other frames."""


def measure_change(frame: np.ndarray, steady: np.ndarray, others: list[np.ndarray]) -> Change:
    excess, noise = frame - steady, np.empty_like(steady)
    drift, level = block_medians(excess), block_medians(steady)
    excess -= drift
    for channel in range(frame.shape[2]):
        lattice = np.s_[::_STRIDE, ::_STRIDE, channel]
        steps = np.subtract(frame[lattice], others[0][lattice], dtype=steady.dtype)
        is_known = np.isfinite(steps) & np.isfinite(steady[lattice])
        if not is_known.any():
            noise[..., channel] = np.inf
            continue
        levels, steps = steady[lattice][is_known], steps[is_known]
        steps = np.abs(steps - np.median(steps))
        # Counts have a longer tail than their deviation says, so the smallest usual change is added.
        least = float(np.quantile(steps[steps > 0], 0.05)) if steps.any() else np.inf
        curve = noise_by_level(levels, steps / np.sqrt(2), least / 2)
        noise[..., channel] = curve.at(steady[..., channel]) + least / 2
    lowest, highest = np.fmin.reduce(others), np.fmax.reduce(others)
    motion = np.subtract(highest, lowest, dtype=steady.dtype) - _USUAL_RANGE * noise
    # If the drift is a brighter beam, then whatever is bright has changed by more.
    flicker = np.abs(drift * (steady - level)) / np.maximum(np.abs(level), _PEAK * noise)
    return Change(excess, noise, np.fmax(motion, flicker))


def exceeds_motion(change: Change) -> np.ndarray:
    return np.asarray(np.abs(change.excess) > _OVER_MOTION * change.motion)


def find_wide_peaks(change: Change, threshold: float) -> np.ndarray:
    """The highest samples of what is new in this frame, and fades away on all sides."""
    excess = change.excess
    peaks = (excess > np.maximum(_PEAK * change.noise, threshold)) & exceeds_motion(change)
    peaks &= np.isfinite(excess)
    peaks[peaks.copy()] = excess[peaks] >= np.fmax.reduce(windows_at(excess, peaks, 1), axis=(1, 2))
    heights, windows = excess[peaks], windows_at(excess, peaks, _RADIUS)
    rim = np.abs(np.concatenate([windows[:, [0, -1]], windows[:, :, [0, -1]].swapaxes(1, 2)], axis=1))
    limits = np.maximum(_FADED * heights, _SKIRT * change.noise[peaks])
    has_faded = np.mean(rim > limits[:, None, None], axis=(1, 2)) < 0.25
    # Something that moves leaves its mark in the other frames nearby. Another zinger marks fewer samples.
    is_stirred = windows_at(change.motion, peaks, 2) > heights[:, None, None] / _OVER_MOTION
    peaks[peaks.copy()] = has_faded & (is_stirred.sum(axis=(1, 2)) < 3)
    return np.asarray(peaks)


def grow_zingers(change: Change, seeds: np.ndarray) -> np.ndarray:
    """The seeds that are bright, and all that lies downhill from them and above the noise."""
    excess, noise = change.excess, change.noise
    is_raised = (excess > _SKIRT * noise) & (excess > change.motion) & np.isfinite(excess)
    grown = seeds & is_raised
    down, across = np.indices((3, 3)).reshape(2, 9, 1) - 1
    front = np.unravel_index(np.flatnonzero(grown), grown.shape)
    for _ in range(_SKIRT_RADIUS):
        rows, columns = (
            (front[0] + down).clip(0, len(grown) - 1),
            (front[1] + across).clip(0, grown.shape[1] - 1),
        )
        beside = rows, columns, np.broadcast_to(front[2], rows.shape)
        height, parent = excess[beside], excess[front]
        is_downhill = height < parent + _SKIRT * noise[front]
        # A faint sample right beside a high one is more likely noise beside a hard edge.
        is_skirt = (height > _CLEAR * noise[beside]) | (height > parent / 4)
        joins = is_raised[beside] & ~grown[beside] & is_downhill & is_skirt
        front = np.unravel_index(np.unique(np.ravel_multi_index(beside, grown.shape)[joins]), grown.shape)
        grown[front] = True
    return np.asarray(grown)
