"""Corrupt an image with impulse noise."""

from math import inf
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from spdenoise.catalog.noise_models import KINDS
from spdenoise.frames.axes import as_frames, each_frame, from_frames
from spdenoise.frames.levels import DataRange, Levels, find_levels
from spdenoise.frames.samples import cast_to

# Changing this changes the random-valued noise that a seed gives.
_STRIP_SAMPLES = 1 << 18


def add_noise(
    image: ArrayLike,
    density: float,
    *,
    rng: np.random.Generator | int | None = None,
    salt: float = 0.5,
    per_pixel: bool = False,
    kind: str = "salt-and-pepper",
    grain: float = 0.0,
    channel_axis: int | None = None,
    data_range: DataRange | None = None,
) -> np.ndarray:
    """Add impulse noise.

    Parameters
    ----------
    image : array_like
        Integers, floats or booleans, as (rows, columns). Axes before those are frames, each with
        noise of its own. It is never modified. Leave any alpha channel out.
    density : float
        The probability that a sample is hit, from 0 to 1.
    rng : int or numpy.random.Generator, optional
        A seed, or anything else that ``numpy.random.default_rng`` takes.
    salt : float
        The share of the hits that turn white; the others turn black.
    per_pixel : bool
        Hit all channels of a pixel together, not each on its own.
    kind : {"salt-and-pepper", "random"}
        With ``random``, each sample that is hit takes any value from black to white with equal
        probability, and ``salt`` has no effect.
    grain : float
        The standard deviation, in the image's units, of Gaussian noise that every sample gets before
        the impulses. The sum is clipped at black and white.
    channel_axis : int, optional
        The axis of the colour channels, if there is one.
    data_range : float or (float, float), optional
        The value of white, or those of black and white. By default it follows the type, unless the data
        plainly has another depth, such as 12 bits in ``uint16`` or floats on 0..255.

    Returns
    -------
    numpy.ndarray
        A new array of the same shape and type.

    Examples
    --------
    >>> noisy = add_noise(np.full((64, 64), 100, np.uint8), 0.3, rng=1)
    >>> np.unique(noisy).tolist()
    [0, 100, 255]
    """
    _check_settings(density, salt, kind, grain)
    frames = as_frames(np.asarray(image), channel_axis)
    levels = find_levels(frames.dtype, each_frame(frames), data_range)
    generator = np.random.default_rng(rng)
    noisy = np.empty_like(frames)
    for frame, target in zip(each_frame(frames), each_frame(noisy), strict=True):
        target[...] = corrupt_frame(
            frame, density, levels, generator, salt=salt, per_pixel=per_pixel, kind=kind, grain=grain
        )
    return from_frames(noisy, channel_axis)


def corrupt_frame(
    frame: np.ndarray,
    density: float,
    levels: Levels,
    rng: np.random.Generator,
    *,
    salt: float = 0.5,
    per_pixel: bool = False,
    kind: str = "salt-and-pepper",
    grain: float = 0.0,
) -> np.ndarray:
    """Return a noisy copy of (rows, columns, channels)."""
    _check_settings(density, salt, kind, grain)
    if grain > levels.peak:
        raise ValueError(f"grain is in the image's units, and {grain:g} exceeds its peak of {levels.peak:g}")
    noisy = frame.copy()
    rows, columns, channels = noisy.shape
    step = max(1, _STRIP_SAMPLES // max(1, columns * channels))
    white, black = (noisy.dtype.type(level) for level in (levels.high, levels.low))
    for top in range(0, rows, step):
        strip = noisy[top : top + step]
        if grain:
            strip[...] = _with_grain(strip, grain, levels, rng)
        # One draw settles both whether a sample is hit and by what.
        draws = rng.random((len(strip), columns, 1 if per_pixel else channels))
        hit = np.broadcast_to(draws < density, strip.shape)
        if kind == "random":
            strip[hit] = _random_values(np.count_nonzero(hit), levels, noisy.dtype, rng)
        else:
            strip[...] = np.where(hit, np.where(draws < density * salt, white, black), strip)
    return noisy


def _with_grain(
    samples: np.ndarray, deviation: float, levels: Levels, rng: np.random.Generator
) -> np.ndarray:
    exact = samples.astype(np.float64)
    # A sample that already lies beyond a level is not pulled back to it.
    floor, ceiling = np.minimum(exact, levels.low), np.maximum(exact, levels.high)
    grainy = np.clip(exact + rng.normal(0, deviation, exact.shape), floor, ceiling)
    return np.where(np.isfinite(exact), cast_to(grainy, samples.dtype), samples)


def _random_values(
    count: int | np.integer, levels: Levels, dtype: np.dtype, rng: np.random.Generator
) -> np.ndarray:
    if dtype.kind == "f":
        return rng.uniform(levels.low, levels.high, count)
    widest = np.uint64 if dtype.kind == "u" else np.int64
    return rng.integers(int(levels.low), int(levels.high), count, widest, endpoint=True)


def _check_settings(density: float, salt: float, kind: str, grain: float) -> None:
    for name, share in (("density", density), ("salt", salt)):
        is_number = isinstance(share, Real)
        if not (is_number and 0 <= share <= 1):
            hint = f"; for {share:g}%, pass {share / 100:g}" if is_number and 1 < share <= 100 else ""
            raise ValueError(f"{name} must be a number from 0 to 1, not {share!r}{hint}")
    if isinstance(grain, bool) or not (isinstance(grain, Real) and 0 <= float(grain) < inf):
        raise ValueError(f"grain must be a standard deviation of at least 0, not {grain!r}")
    if kind not in KINDS:
        raise ValueError(f"kind must be {' or '.join(map(repr, KINDS))}, not {kind!r}")
