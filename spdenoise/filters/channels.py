"""Apply a published filter to a frame of any sample type, a channel at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from spdenoise.algorithms import Algorithm
from spdenoise.filters.plane import Plane
from spdenoise.findings import Finding, Restoration
from spdenoise.levels import Levels
from spdenoise.samples import cast_to

_NO_CLEAN_SAMPLE = (
    "no sample lies between black and white, so pixels that needed the global mean are unchanged"
)


def filter_frame(
    frame: np.ndarray, algorithm: Algorithm, options: Mapping[str, Any], levels: Levels, report: bool
) -> Restoration:
    """Without ``report`` the finding is left empty: counting impulses takes as long as the quickest filters."""
    function = algorithm.load()
    channels, warnings = [], set()
    zeros = peaks = 0
    for channel in np.moveaxis(frame, -1, 0):
        samples, offset = _to_kernel_type(channel, levels, algorithm.skips_impulses)
        plane = Plane(samples, levels.peak)
        restored = function(plane, **options)
        if samples is not channel:
            restored = _from_kernel_type(restored, samples, offset, channel)
        channels.append(restored)
        if plane.lacked_global_mean:
            warnings.add(_NO_CLEAN_SAMPLE)
        if report:
            zeros += np.count_nonzero(channel <= levels.low)
            peaks += np.count_nonzero(channel >= levels.high)
    pixels = channels[0][..., None] if len(channels) == 1 else np.stack(channels, axis=-1)
    salt, pepper = float(peaks / frame.size), float(zeros / frame.size)
    finding = Finding("salt-and-pepper", salt + pepper, salt, pepper) if zeros + peaks else Finding("none")
    return Restoration(pixels, finding, tuple(warnings))


def _to_kernel_type(channel: np.ndarray, levels: Levels, clip: bool) -> tuple[np.ndarray, float]:
    """Finite samples in one of the kernels' four types, and the offset that was taken off them.

    With ``clip``, what lies beyond the levels counts as the nearer one.
    """
    if channel.dtype.kind == "f":
        samples = channel.astype(np.float64)
        if clip:
            np.nan_to_num(samples, copy=False, nan=levels.low)
            return np.clip(samples, levels.low, levels.high, out=samples) - levels.low, levels.low
        return _bridge_gaps(samples), 0
    if channel.dtype in (np.uint8, np.uint16, np.uint32) and (
        levels.high == np.iinfo(channel.dtype).max or not clip or channel.max() <= levels.high
    ):
        return channel, 0
    low, high = (int(levels.low), int(levels.high)) if clip else (int(channel.min()), int(channel.max()))
    span = max(high - low, int(levels.peak))
    if span >= 2**32:
        return np.clip(channel.astype(np.float64), low, high) - (low if clip else 0), low if clip else 0
    whole = channel if channel.dtype == np.uint64 else channel.astype(np.int64)
    return (np.clip(whole, low, high) - low).astype(np.min_scalar_type(span)), low


def _from_kernel_type(
    restored: np.ndarray, samples: np.ndarray, offset: float, channel: np.ndarray
) -> np.ndarray:
    stays = restored == samples
    if channel.dtype.kind == "f":
        stays |= ~np.isfinite(channel)
    if restored.dtype.kind == "u":
        wide = np.uint64 if channel.dtype == np.uint64 else np.int64
        return np.where(stays, channel, (restored.astype(wide) + offset).astype(channel.dtype))
    return np.where(stays, channel, cast_to(restored + offset, channel.dtype))


def _bridge_gaps(samples: np.ndarray) -> np.ndarray:
    """Stand the nearest finite sample in for NaN and infinity, so that they neither spread nor bias a window."""
    for view in (samples, samples[:, ::-1], samples.T, samples.T[:, ::-1]):
        finite = np.isfinite(view)
        if finite.all():
            return samples
        previous = np.maximum.accumulate(np.where(finite, np.arange(view.shape[1]), 0), axis=1)
        view[...] = np.take_along_axis(view, previous, axis=1)
    return np.nan_to_num(samples, copy=False, posinf=0, neginf=0)
