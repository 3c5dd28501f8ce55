"""The network that says what noise a patch has."""

from collections.abc import Sequence
from enum import IntEnum
from functools import cache
from typing import NamedTuple

import numpy as np

from spdenoise.networks.classifier_inputs import INPUTS, PATCH, classifier_inputs
from spdenoise.networks.convolution import Layer, Map, convolve, make_layer, stored_layers

LEAST_RATE = 1e-5
"""It is added to a rate before the logarithm is taken."""
MEAN_GAIN = 8
"""The mean of a feature over a patch is multiplied by this before its logarithm is taken."""
# The layers halve a patch twice, and their windows fit in this many places across it.
_STRIDE, _PLACES = 4, 9
# So many patches fit in the CPU's cache.
_BATCH = 12


class Kind(IntEnum):
    CLEAN = 0
    GRAIN = 1
    """Noise in every sample, which is not impulse noise."""
    SAMPLES = 2
    """Black or white impulses in single samples."""
    PIXELS = 3
    """The same in whole pixels."""
    SMEARED = 4
    DEFECTS = 5
    """Soft specks that can be nothing else: hot pixels after demosaicing, and dirt on a page or a matte."""
    SPECKS = 6
    """Soft specks that could also be snow or glints."""
    COARSE = 7
    """Dense noise that was enlarged too much to be restored."""


class Scores(NamedTuple):
    """For each of several patches, along the last axis."""

    kinds: np.ndarray
    """The log probability of each kind, up to a constant."""
    rates: np.ndarray
    """Likely upper bounds on the rates of pepper and salt, if the patch has exact impulses."""


def classify(patches: Sequence[np.ndarray]) -> Scores:
    batches = [_outputs(patches[first : first + _BATCH]) for first in range(0, len(patches), _BATCH)]
    outputs = np.concatenate([np.empty((0, len(Kind) + 2), np.float32), *batches]).T
    return Scores(outputs[: len(Kind)], np.exp(outputs[len(Kind) :].clip(max=0)))


@cache
def _layers() -> list[Layer]:
    return [make_layer(*layer) for layer in stored_layers("classifier").values()]


def _outputs(patches: Sequence[np.ndarray]) -> np.ndarray:
    """The patches go through as one tall picture, and the windows that straddle two of them are dropped."""
    *layers, first, second, tail = _layers()
    # The blank rows at the end leave the last patch as many rows as the others.
    features = Map.blank((len(patches) + 1) * PATCH - _STRIDE * _PLACES, PATCH, INPUTS)
    classifier_inputs(patches, features.values[: len(patches) * PATCH].reshape(-1, PATCH, PATCH, INPUTS))
    for layer in layers:
        features = convolve(features, layer, rectify=True)
    places = features.values.reshape(len(patches), PATCH // _STRIDE, _PLACES, -1)[:, :_PLACES]
    pooled = np.log1p(np.hstack([MEAN_GAIN * places.mean(axis=(1, 2)), places.max(axis=(1, 2))]))[None]
    for layer in (first, second):
        pooled += convolve(Map.holding(pooled), layer, rectify=True).values
    return convolve(Map.holding(pooled), tail).values[0, :, : len(Kind) + 2]
