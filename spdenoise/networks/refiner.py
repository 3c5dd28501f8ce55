"""Refine a fill with the U-Net."""

import numpy as np

from spdenoise.kernels.jit import inline, kernel, prange
from spdenoise.kernels.selection import clamp
from spdenoise.kernels.simd import item
from spdenoise.networks import refiner_inputs as seen_as
from spdenoise.networks.convolution import Map
from spdenoise.networks.refiner_inputs import COLOURS, INPUTS, NEIGHBOURS, refiner_inputs
from spdenoise.networks.unet import UNet

# Where under this share of the surroundings is known, the network has nothing to go on, and fades out.
_LEAST_KNOWN = 0.002


def refined(values: np.ndarray, missing: np.ndarray, earlier: np.ndarray | None) -> np.ndarray:
    """New values for the missing samples of channels that belong together; see ``refiner_inputs``."""
    result, channels = values.copy(), len(values)
    for first in range(0, channels, COLOURS):
        # Any number of channels can be covered by threes, with some seen twice.
        seen = np.arange(first, first + COLOURS) % channels if channels > 1 else np.zeros(1, np.intp)
        change = _correction(values[seen], missing[seen], None if earlier is None else earlier[seen])
        result[first : first + COLOURS] += change[: channels - first]
    return result


def _correction(values: np.ndarray, missing: np.ndarray, earlier: np.ndarray | None) -> np.ndarray:
    inputs, contrast = refiner_inputs(values, missing, earlier)
    change = np.zeros_like(values)
    _combine(UNet("refiner")(inputs), inputs, contrast, change)
    return change


@kernel
def _combine(outputs: Map, inputs: np.ndarray, contrast: np.ndarray, change: np.ndarray) -> None:
    """Turn the network's answers into changes of the missing samples. Grey takes the mean of three."""
    channels, height, width = change.shape
    for index in prange(height):
        row = np.intp(index)
        for column in range(width):
            pixel, answers = (
                row * width + column,
                outputs.start + row * outputs.row_step + column * outputs.channels,
            )
            known = 0.5 - item(inputs, pixel * INPUTS + seen_as.DENSITY) / seen_as.DENSITY_GAIN
            share = min(max(known / _LEAST_KNOWN, 0.0), 1.0) * channels / COLOURS
            for colour in range(COLOURS):
                if item(inputs, pixel * INPUTS + seen_as.MISSING + colour) < 0:
                    continue
                at, gain = answers + colour, item(inputs, pixel * INPUTS + seen_as.GAIN + colour)
                total = (
                    item(outputs.buffer, at + seen_as.OFFSET)
                    + item(outputs.buffer, at + seen_as.GAIN_WEIGHT) * gain
                )
                total *= item(contrast, pixel)
                own = _detail(inputs, contrast, pixel, colour)
                for number, (down, across) in enumerate(NEIGHBOURS):
                    other = clamp(row + down, height) * width + clamp(column + across, width)
                    weight = item(outputs.buffer, at + seen_as.STEP_WEIGHTS + number * COLOURS)
                    total += weight * (_detail(inputs, contrast, other, colour) - own)
                change[min(colour, channels - 1), row, column] += share * total


@inline
def _detail(inputs: np.ndarray, contrast: np.ndarray, pixel: int, colour: int) -> np.float32:
    at = pixel * INPUTS + colour
    return (item(inputs, at + seen_as.FINE) + item(inputs, at + seen_as.COARSE)) * item(contrast, pixel)
