"""How far the channels of a tile move together, measured on its known samples.

The model has one common part, such as brightness, and a part of each channel's own:
detail = spread * (loading * common + sqrt(1 - loading^2) * own).
"""

from collections.abc import Iterator

import numpy as np

from spdenoise.kernels.jit import helper, kernel, prange

LOADING, SPREAD = 0, 1
_LARGEST_LOADING = 0.995
# Below this, a channel gains nothing from the others and is filled alone.
_LEAST_LOADING = 0.7
_ENOUGH_PAIRS = 1500
_ROW_STEP = 89
_LARGEST_GROUP = 4


@helper
def _moments(values: np.ndarray, missing: np.ndarray, first: int, second: int) -> tuple[float, float, float]:
    """Correlate the steps between successive pixels of a row at which both channels are known."""
    one, other, one_missing, other_missing = values[first], values[second], missing[first], missing[second]
    product = one_square = other_square = count = 0.0
    for turn in range(len(one)):
        if count > _ENOUGH_PAIRS:
            break
        # A prime step spreads the rows over the tile.
        row, previous = np.uintp(turn * _ROW_STEP % len(one)), -1
        for column in range(one.shape[1]):
            both = one_missing[row, column] + other_missing[row, column] == 0
            usable, before = 1.0 * (both & (previous >= 0)), np.uintp(max(previous, 0))
            one_step, other_step = (
                one[row, column] - one[row, before],
                other[row, column] - other[row, before],
            )
            # A few strong edges must not decide for the whole tile.
            weight = usable / (100 + abs(one_step) + abs(other_step))
            product += weight * one_step * other_step
            one_square += weight * one_step * one_step
            other_square += weight * other_step * other_step
            count += usable
            previous = column if both else previous
    # Shrunk towards none where there are few pairs.
    correlation = product / np.sqrt(one_square * other_square + 1e-12) * count**2 / (count**2 + 30)
    return correlation, (one_square + 1e-3) / (count + 1), (other_square + 1e-3) / (count + 1)


@helper
def _fit(values: np.ndarray, missing: np.ndarray, model: np.ndarray, correlation: np.ndarray) -> None:
    channels = len(values)
    loading, spread = model[LOADING], model[SPREAD]
    for first in range(channels):
        for second in range(first):
            value, first_square, second_square = _moments(values, missing, first, second)
            correlation[first, second] = correlation[second, first] = value
            spread[first] += 0.5 * np.log(first_square / second_square) / channels
            spread[second] -= 0.5 * np.log(first_square / second_square) / channels

    anchor, strongest = 0, 0.0
    for channel in range(channels):
        spread[channel] = np.exp(spread[channel])
        for other in range(channel):
            if abs(correlation[channel, other]) > strongest:
                anchor, strongest = channel, abs(correlation[channel, other])
    for channel in range(channels):
        loading[channel] = (strongest if channel == anchor else correlation[channel, anchor]) / np.sqrt(
            strongest + 1e-9
        )
    # Least squares for loading[i] * loading[j] = correlation[i, j], a channel at a time.
    for step in range(8 * channels):
        channel, fit, norm = step % channels, 0.0, 1e-9
        for other in range(channels):
            fit += correlation[channel, other] * loading[other]
            norm += loading[other] ** 2 * (other != channel)
        loading[channel] = min(max(fit / norm, -_LARGEST_LOADING), _LARGEST_LOADING)
    for channel in range(channels):
        if abs(loading[channel]) < _LEAST_LOADING or strongest < _LEAST_LOADING**2:
            loading[channel], spread[channel] = 0.0, 1.0


@kernel
def _fit_tiles(values: np.ndarray, missing: np.ndarray, models: np.ndarray, correlations: np.ndarray) -> None:
    for tile in prange(len(values)):
        _fit(values[tile], missing[tile], models[tile], correlations[tile])


def measure_coupling(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """By tile, each channel's loading and relative spread. A loading of 0 marks one that stands alone."""
    tiles, channels = values.shape[:2]
    models = np.zeros((tiles, 2, channels))
    if channels > 1:
        _fit_tiles(values, missing, models, np.zeros((tiles, channels, channels)))
    else:
        models[:, SPREAD] = 1
    return models


def coupled_groups(values: np.ndarray, missing: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The sets of channels to fill together, each with the covariance of their detail."""
    loading, spread = measure_coupling(values[None], missing[None])[0]
    for channel in np.flatnonzero(loading == 0):
        yield np.array([channel]), np.ones((1, 1))
    coupled = np.flatnonzero(loading)
    # The work grows as the cube of a group's size.
    for group in np.array_split(coupled, -(-len(coupled) // _LARGEST_GROUP)) if len(coupled) else []:
        correlation = np.outer(loading[group], loading[group])
        np.fill_diagonal(correlation, 1)
        yield group, correlation * np.outer(spread[group], spread[group]) / np.mean(spread[group] ** 2)
