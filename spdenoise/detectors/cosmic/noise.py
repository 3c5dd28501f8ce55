"""The noise of a detector frame: a floor, from read-out and sky, and a variance that grows with the light."""

from math import isqrt, prod
from typing import NamedTuple

import numpy as np

from spdenoise.frames.pieces import Piece

# Unless a comment derives them, the constants were set by measurement on synthetic star fields.
_SAMPLES = 2**14
_FEWEST_IN_BIN = 30
# Three quarters of a normal variable lie within this many standard deviations.
_THIRD_QUARTILE = 1.15
# The darkest level that counts, as a quantile, and how many deviations above it the first bin ends.
_DARKEST, _FIRST_BIN = 0.05, 3
# The gain, in deviations of the floor: where the frame has too little light to tell, and at most.
_USUAL_GAIN, _HIGHEST_GAIN = 0.1, 2.0
# Constant windows are padding, and are left out, unless they are over this share of the frame.
_NOISELESS = 0.9
# A variance from n samples is raised by this many parts in the root of n, in case it is low by chance.
_SAFETY = 3
# Noise that neighbours share, as after resampling, raises the variance by at most this factor.
_MOST_SHARING = 3.0
# No light makes a sample this many deviations darker than the darkest level.
_VOID = 10


class SensorNoise(NamedTuple):
    level: float
    variance: float
    """At that level, and below it."""
    gain: float
    """What each unit of light adds to the variance."""
    step: float
    """Between the values that samples take."""
    ceiling: float
    """The highest sample, where the sensor may have saturated."""
    void: float
    """The value of dead pixels and padding; NaN if the lowest sample is ordinary."""


class Sample(NamedTuple):
    windows: np.ndarray
    """(count, 5, 5, channels)"""
    limits: np.ndarray
    """(channels, 2): the lowest and the highest sample."""
    is_whole: bool


def sample_noise(piece: Piece, shape: tuple[int, int]) -> Sample:
    """Windows on a lattice of the whole frame, so that cutting the frame changes nothing."""
    samples, lattice = piece.samples, piece.part.lattice(max(isqrt(prod(shape) // _SAMPLES), 1) | 1)
    rows, columns = (
        at[(at >= 2) & (at < size - 2)] for at, size in zip(lattice, samples.shape, strict=False)
    )
    windows = np.empty((0, 5, 5, samples.shape[2]))
    if len(rows) and len(columns):
        view = np.lib.stride_tricks.sliding_window_view(samples, (5, 5), axis=(0, 1))
        windows = np.moveaxis(view[rows[:, None] - 2, columns - 2].reshape(-1, *view.shape[2:]), 1, -1)
    is_whole = samples.dtype.kind != "f"
    limits = [(plane.min(), plane.max()) for plane in np.moveaxis(piece.core, -1, 0)]
    return Sample(windows, np.array(limits, np.float64), is_whole)


def fit_noise(samples: list[Sample]) -> list[SensorNoise]:
    """One for each channel."""
    windows = np.concatenate([sample.windows for sample in samples], dtype=np.float64)
    limits = np.array([sample.limits for sample in samples])
    spans = zip(limits[..., 0].min(axis=0).tolist(), limits[..., 1].max(axis=0).tolist(), strict=True)
    return [
        _fit(windows[..., channel], lowest, ceiling, samples[0].is_whole)
        for channel, (lowest, ceiling) in enumerate(spans)
    ]


def _fit(windows: np.ndarray, lowest: float, ceiling: float, is_whole: bool) -> SensorNoise:
    windows = windows[(np.abs(windows) < 1e150).all(axis=(1, 2))]
    if not len(windows):
        return SensorNoise(0.0, np.inf, 0.0, 0.0, ceiling, np.nan)
    inner = np.sort(windows[:, 1:4, 1:4].reshape(-1, 9))
    varies = inner[:, 0] < inner[:, -1]
    step = 1.0 if is_whole else 1e-6 * float(np.median(np.abs(inner[:, 4])) or abs(ceiling)) + 1e-100
    if varies.mean() > 1 - _NOISELESS:
        windows, inner = windows[varies], inner[varies]
        step = max(step, float(np.diff(np.unique(inner[:, ::4])).min()))
    levels, near, far = inner[:, 4], _roughness(windows[:, 1:4, 1:4]), _roughness(windows[:, ::2, ::2])
    darkest, least = float(np.quantile(levels, _DARKEST)), (step / 2) ** 2
    width = _FIRST_BIN * np.sqrt(max(_variance(near), least))
    dark = levels <= darkest + width
    level, variance = float(np.median(levels[dark])), max(_variance(near[dark]), least)
    # Structure only adds to the variance, so the least slope is the nearest to the truth.
    gains = [
        (_variance(sizes[chosen]) * (1 + _SAFETY / np.sqrt(count)) - variance)
        / (np.median(at[chosen]) - level)
        for at, sizes in ((levels, near), _star_roughness(windows[:, 1::2, 1::2], level))
        for bins in [_bins(at, darkest, width)]
        for chosen in (bins == index for index in np.unique(bins[bins > 0]))
        if (count := np.count_nonzero(chosen)) >= _FEWEST_IN_BIN
    ]
    # Resampling makes neighbours share their noise, which then shows only over a longer distance.
    sharing = np.clip(_variance(far[dark]) / variance, 1, _MOST_SHARING)
    sigma = np.sqrt(variance)
    gain = min(min((gain for gain in gains if gain > 0), default=_USUAL_GAIN * sigma), _HIGHEST_GAIN * sigma)
    void = lowest if lowest < darkest - _VOID * sigma else np.nan
    return SensorNoise(level, float(sharing * variance), float(sharing * gain), step, ceiling, void)


def _bins(levels: np.ndarray, darkest: float, width: float) -> np.ndarray:
    """Each is twice as wide as the last."""
    return np.asarray(np.ceil(np.log2(np.maximum((levels - darkest) / width, 1))))


def _star_roughness(squares: np.ndarray, sky: float) -> tuple[np.ndarray, np.ndarray]:
    """A round star is a column times a row, so a 2x2 determinant is its noise. Also, the noise's level."""
    light = squares.reshape(-1, 4) - sky
    norms = np.maximum(np.sqrt((light**2).sum(axis=1, keepdims=True)), 1e-150)
    weights = light[:, ::-1] / norms
    determinants = light[:, 0] * weights[:, 0] - light[:, 1] * weights[:, 1]
    return sky + (weights**2 * light).sum(axis=1), np.abs(determinants)


def _roughness(windows: np.ndarray) -> np.ndarray:
    """The second difference in both directions: it has the noise's size, and is blind to slopes and lines."""
    down = windows[:, 0] - 2 * windows[:, 1] + windows[:, 2]
    return np.abs(down[:, 0] - 2 * down[:, 1] + down[:, 2]) / 6


def _variance(roughness: np.ndarray) -> float:
    return float(np.quantile(roughness, 0.75) / _THIRD_QUARTILE) ** 2
