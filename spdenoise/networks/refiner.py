"""Refine a fill with the U-Net."""

import numpy as np

from spdenoise.networks.refiner_inputs import COLOURS, DENSITY, DENSITY_GAIN, GAIN, refiner_inputs
from spdenoise.networks.shapes import load_layers, run_unet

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
    outputs = run_unet(load_layers("refiner"), inputs)
    offset, weight = np.split(np.ascontiguousarray(outputs[..., : 2 * COLOURS].transpose(2, 0, 1)), 2)
    if earlier is not None:
        offset += weight * inputs[..., GAIN:DENSITY].transpose(2, 0, 1)
    known = 0.5 - inputs[..., DENSITY] / DENSITY_GAIN
    change = offset if len(values) > 1 else offset.mean(axis=0)
    return change * (contrast * np.clip(known / _LEAST_KNOWN, 0, 1)) * missing
