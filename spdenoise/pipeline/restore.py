"""Restore one frame with any algorithm. The library, the commands and the scripts all come through here."""

import warnings
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np

from spdenoise.catalog.algorithms import Algorithm
from spdenoise.frames.axes import is_grey, map_frames
from spdenoise.frames.findings import Finding, Progress, Restoration
from spdenoise.frames.levels import Levels, find_levels
from spdenoise.frames.samples import native


def restore_frame(
    frame: np.ndarray,
    algorithm: Algorithm,
    options: Mapping[str, Any],
    levels: Levels,
    *,
    mask: np.ndarray | None = None,
    progress: Progress | None = None,
    report: bool = True,
) -> Restoration:
    """Restore (rows, columns, channels) into a new array. Without ``report`` the finding may be empty."""
    if not frame.size:
        return Restoration(frame.copy(), Finding("none"))
    samples, mask = essential_samples(frame, mask)
    # Imported here, so that a run loads only the kernels that it needs.
    if algorithm.group == "recommended":
        from spdenoise.pipeline.detect_and_fill import repair_frame

        result = repair_frame(samples, algorithm, options, levels, mask, progress, report)
    else:
        from spdenoise.filters.channels import filter_frame

        result = filter_frame(samples, algorithm, options, levels, report)
    if progress:
        progress(1.0)
    pixels = result.pixels.astype(frame.dtype, copy=False)
    if pixels.shape != frame.shape:
        pixels = pixels.repeat(frame.shape[-1], axis=-1)
    return result._replace(pixels=pixels)


def restore_frames(
    frames: np.ndarray,
    algorithm: Algorithm,
    options: Mapping[str, Any],
    levels: Levels,
    masks: np.ndarray | None,
) -> np.ndarray:
    """Restore (..., rows, columns, channels) for the library, whose warnings are Python's."""
    messages: set[str] = set()

    def restore(frame: np.ndarray, mask: np.ndarray | None) -> np.ndarray:
        result = restore_frame(frame, algorithm, options, levels, mask=mask, report=False)
        messages.update(result.warnings)
        return result.pixels

    restored = map_frames(restore, frames, masks, frames.dtype)
    for message in sorted(messages):
        warnings.warn(message, stacklevel=3)
    return restored


def prepare(algorithm: Algorithm) -> None:
    """Import an algorithm and start the threads, so that a frame's time is its own."""
    from spdenoise.kernels.jit import thread_count

    algorithm.load()
    import_module(
        "spdenoise.pipeline.detect_and_fill"
        if algorithm.group == "recommended"
        else "spdenoise.filters.channels"
    )
    thread_count()


def essential_samples(frame: np.ndarray, mask: np.ndarray | None) -> tuple[np.ndarray, np.ndarray | None]:
    """The frame in native byte order and, if it is grey, as one channel; and the mask in that shape."""
    if mask is not None:
        if mask.shape not in (frame.shape, frame.shape[:2], (*frame.shape[:2], 1)):
            raise ValueError(f"the mask's shape is {mask.shape}, but the frame's is {frame.shape}")
        mask = mask.reshape(*frame.shape[:2], -1)
    if is_grey(frame) and (mask is None or is_grey(mask)):
        frame, mask = frame[..., :1], None if mask is None else mask[..., :1]
    return native(frame), None if mask is None else np.broadcast_to(mask, frame.shape)


def inspect_frame(frame: np.ndarray, levels: Levels) -> Finding:
    """What the default detector makes of a frame."""
    from spdenoise.detectors import find_noise

    return find_noise(essential_samples(frame, None)[0], levels, {}, report=True).finding


def warm_up(algorithm: Algorithm, dtype: Any) -> None:
    """Compile, or load from the cache, what an algorithm needs for one sample type."""
    from spdenoise.noise import corrupt_frame

    dtype, rng = np.dtype(dtype), np.random.default_rng(0)
    levels = find_levels(dtype, [])
    ramp = np.linspace(0.3, 0.7, 48 * 48 * 3).reshape(48, 48, 3)
    clean = (levels.low + ramp * levels.peak).astype(dtype)
    for frame in (clean, clean[..., :1]):
        for density in (0, 0.1, 0.5):
            noisy = corrupt_frame(frame, density, levels, rng)
            for given in _WARM_UP_OPTIONS:
                if given.keys() <= algorithm.defaults.keys():
                    restore_frame(noisy, algorithm, algorithm.settle_options(given), levels)
        if algorithm.group == "recommended":
            restore_frame(frame, algorithm, algorithm.defaults, levels, mask=ramp[..., 0] < 0.45)


# The options that choose other kernels.
_WARM_UP_OPTIONS: tuple[dict[str, Any], ...] = (
    {},
    {"recursive": False},
    {"variant": "steps"},
    {"size": 5},
    {"size": 7},
    {"detect": "outliers"},
    {"detect": "random"},
)
