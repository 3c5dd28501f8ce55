"""What the refining network sees of a fill. Training uses the same function.

It sees detail in units of the local contrast, and answers in those units. So it serves data of any scale, and
where there is no detail it can add none.
"""

import numpy as np

from spdenoise.kernels.blur import gaussian_blur

COLOURS = 3
# The first four inputs come once for each colour.
MISSING, FINE, COARSE, GAIN = range(0, 4 * COLOURS, COLOURS)
DENSITY, CONTRAST, LEVEL, IS_SECOND, INPUTS = range(4 * COLOURS, 4 * COLOURS + 5)
DENSITY_GAIN = 3
NEIGHBOURS = (-1, -1), (-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0), (1, 1)
# Its answers, each once for each colour: an offset, a weight for what kriging changed, and a weight for the
# step to each neighbour. It learns those weights sooner than it would learn to multiply.
OFFSET, GAIN_WEIGHT, STEP_WEIGHTS = range(0, 3 * COLOURS, COLOURS)
OUTPUTS = STEP_WEIGHTS + len(NEIGHBOURS) * COLOURS

_FINE_SIGMA, _COARSE_SIGMA, _LOCAL_SIGMA = 1.0, 2.5, 4.0
# On 0..255. Below this contrast, all data looks alike to the network.
_FAINTEST = 0.25


def refiner_inputs(
    values: np.ndarray, missing: np.ndarray, earlier: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The inputs, as (rows, columns, INPUTS), and the local contrast.

    The arguments are float32 (one or three channels, rows, columns), on 0..255. ``earlier`` is the estimate
    that kriging started from, if ``values`` came from kriging.
    """
    blurred = np.array([gaussian_blur(plane, _FINE_SIGMA) for plane in values])
    smooth = np.array([gaussian_blur(plane, _COARSE_SIGMA) for plane in blurred])
    fine, coarse = values - blurred, blurred - smooth
    energy = (fine * fine + np.float32(0.25) * coarse * coarse).mean(axis=0)
    contrast = np.sqrt(gaussian_blur(energy, _LOCAL_SIGMA))
    scale = 1 / (contrast + np.float32(1e-4))

    inputs = np.empty((INPUTS, *values.shape[1:]), np.float32)
    inputs[MISSING:FINE] = 2 * missing - 1
    inputs[FINE:COARSE] = fine * scale
    inputs[COARSE:GAIN] = coarse * scale
    inputs[GAIN:DENSITY] = 0 if earlier is None else np.clip(2 * (values - earlier) * scale, -8, 8)
    inputs[DENSITY] = DENSITY_GAIN * (gaussian_blur(missing.mean(axis=0), _LOCAL_SIGMA) - 0.5)
    inputs[CONTRAST] = 0.5 * np.log(contrast + np.float32(_FAINTEST)) - 0.75
    inputs[LEVEL] = values.mean(axis=0) * np.float32(2 / 255) - 1
    inputs[IS_SECOND] = earlier is not None
    return np.ascontiguousarray(inputs.transpose(1, 2, 0)), contrast
