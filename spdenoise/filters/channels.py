"""Apply a published filter to a frame of any sample type, a channel at a time."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from spdenoise.catalog.algorithms import Algorithm
from spdenoise.catalog.loading import load_function
from spdenoise.catalog.options import Options
from spdenoise.filters.interleaving import join, split
from spdenoise.filters.plane import Census, Plane
from spdenoise.frames.levels import Levels
from spdenoise.frames.progress import in_steps
from spdenoise.frames.samples import cast_to

_load_filter = cache(load_function)

_USUAL_REACH = 10
_UNSIGNED = {np.dtype(kind): np.iinfo(kind).max for kind in (np.uint8, np.uint16, np.uint32)}


def filter_channels(
    frame: np.ndarray,
    algorithm: Algorithm,
    options: Options,
    levels: Levels,
    censuses: Sequence[Census] | None,
) -> tuple[np.ndarray, bool]:
    """The result, and whether the filter wanted a global mean that a channel does not have.

    For a piece of a frame, ``censuses`` has each whole channel's statistics.
    """
    if algorithm.interleaves and algorithm.reach(options) == 1 and _can_stay_interleaved(frame, levels):
        return _filter_samples(frame, algorithm, options, levels, None)
    planes, lacked_mean = split(frame), False
    for index in in_steps(range(len(planes))):
        census = censuses[index] if censuses else None
        planes[index], lacked = _filter_samples(planes[index], algorithm, options, levels, census)
        lacked_mean |= lacked
    return join(planes), lacked_mean


def _can_stay_interleaved(frame: np.ndarray, levels: Levels) -> bool:
    """Other samples are shifted or bridged first, each channel in its own way."""
    lies_together = frame.strides[2] == frame.itemsize and frame.shape[2] > 1
    return lies_together and (frame.dtype in _UNSIGNED or _is_plain_float(frame, levels))


def _filter_samples(
    channel: np.ndarray, algorithm: Algorithm, options: Options, levels: Levels, census: Census | None
) -> tuple[np.ndarray, bool]:
    is_plain = _is_plain_float(channel, levels)
    if is_plain and algorithm.name in ("median", "bdnd"):
        # They only take medians of the samples, and so need no wider type.
        samples, offset = channel, 0.0
    else:
        samples, offset = _to_kernel_type(channel, levels, algorithm.skips_impulses and not is_plain)
    if samples.dtype.kind == "f" and not (algorithm.skips_impulses or is_plain):
        _bridge_gaps(samples, algorithm.reach(options) or _USUAL_REACH)
    plane = Plane(samples, levels.peak, census, levels.low - offset)
    restored = _load_filter(algorithm.function)(plane, **options)
    if is_plain:
        restored = restored.astype(channel.dtype, copy=False)
    elif samples is not channel:
        restored = _from_kernel_type(restored, samples, offset, channel)
    return restored, plane.lacked_global_mean


def take_census(frame: np.ndarray, levels: Levels) -> list[Census]:
    return [Plane(_to_kernel_type(channel, levels, True)[0], levels.peak).census for channel in split(frame)]


def _is_plain_float(channel: np.ndarray, levels: Levels) -> bool:
    """Then float64 holds it exactly, and it needs no clipping, shifting or stand-ins."""
    if channel.dtype.kind != "f" or channel.dtype not in (np.float32, np.float64) or levels.low != 0:
        return False
    # One pass finds both ends: read as unsigned integers, negative floats and NaN are the largest of all.
    largest = channel.view(f"u{channel.itemsize}").max().view(channel.dtype)
    return not np.signbit(largest) and float(largest) <= levels.high


def _to_kernel_type(channel: np.ndarray, levels: Levels, clip: bool) -> tuple[np.ndarray, float]:
    """The samples in one of the kernels' four types, and the offset that was taken off them.

    With ``clip``, what lies beyond the levels counts as the nearer one.
    """
    if channel.dtype.kind == "f":
        samples = channel.astype(np.float64)
        if clip:
            np.nan_to_num(samples, copy=False, nan=levels.low)
            return np.clip(samples, levels.low, levels.high, out=samples) - levels.low, levels.low
        return samples, 0
    if channel.dtype in _UNSIGNED:
        is_within = levels.low == 0 and levels.high == _UNSIGNED[channel.dtype]
        if is_within or not clip or (levels.low == 0 and channel.max() <= levels.high):
            return channel, 0
    low, high = int(levels.low), int(levels.high)
    if not clip:
        low, high = min(low, int(channel.min())), max(low, int(channel.max()))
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


def _bridge_gaps(samples: np.ndarray, reach: int) -> None:
    """Stand the mean of their neighbours in for NaN and infinity, so that they neither spread nor bias."""
    rows, columns = np.nonzero(~np.isfinite(samples))
    for _ in range(reach if len(rows) else 0):
        around = np.array(
            [
                samples[
                    np.clip(rows + down, 0, len(samples) - 1),
                    np.clip(columns + across, 0, samples.shape[1] - 1),
                ]
                for down in (-1, 0, 1)
                for across in (-1, 0, 1)
            ]
        )
        finite = np.isfinite(around)
        reached = finite.any(axis=0)
        means = around.sum(axis=0, where=finite)[reached] / finite.sum(axis=0)[reached]
        samples[rows[reached], columns[reached]] = means
        rows, columns = rows[~reached], columns[~reached]
    samples[rows, columns] = 0
