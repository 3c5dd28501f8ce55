"""The two shapes of network, and their weights. ``scripts/training/model.py`` has their twins."""

from collections.abc import Mapping
from functools import cache
from itertools import count, takewhile
from pathlib import Path

import numpy as np

from spdenoise.kernels.jit import aligned_zeros
from spdenoise.networks.convolution import OUTPUT_STEP, Layer, Map, convolve
from spdenoise.networks.winograd import convolve_3x3

WEIGHTS = Path(__file__).parent / "weights"
# A U-Net halves its maps twice.
UNET_GRID = 4

Layers = Mapping[str, Layer]


@cache
def load_layers(network: str) -> Layers:
    with np.load(WEIGHTS / f"{network}.npz", allow_pickle=False) as stored:
        names = [key.removesuffix(".taps") for key in stored if key.endswith(".taps")]
        return {name: make_layer(stored[f"{name}.taps"], stored[f"{name}.bias"]) for name in names}


def make_layer(taps: np.ndarray, bias: np.ndarray) -> Layer:
    outputs = -(-len(bias) // OUTPUT_STEP) * OUTPUT_STEP
    layer = Layer(aligned_zeros(*taps.shape[:3], outputs), aligned_zeros(outputs))
    layer.taps[..., : len(bias)], layer.bias[: len(bias)] = taps, bias
    return layer


def run_chain(layers: Layers, inputs: np.ndarray) -> np.ndarray:
    """Each layer in turn, without padding, and rectified but for the last."""
    current = Map.holding(inputs)
    for name, layer in layers.items():
        current = convolve(current, layer, rectify=name != "tail")
    return current.values


def run_unet(layers: Layers, inputs: np.ndarray) -> np.ndarray:
    """From (rows, columns, inputs) to (rows, columns, outputs and padding)."""
    return unet_map(layers, inputs).values[: inputs.shape[0], : inputs.shape[1]]


def unet_map(layers: Layers, inputs: np.ndarray) -> Map:
    """The outputs where they lie, with a few spare rows and columns."""
    rows, columns = inputs.shape[:2]
    if rows % UNET_GRID or columns % UNET_GRID:
        inputs = np.pad(inputs, ((0, -rows % UNET_GRID), (0, -columns % UNET_GRID), (0, 0)), mode="symmetric")
    full = convolve_3x3(Map.holding(inputs), layers["head"], rectify=True)
    half = _add_blocks(convolve(full, layers["to_half"]), layers, "descent")
    quarter = _add_blocks(convolve(half, layers["to_quarter"]), layers, "bottom")
    _add_doubled(quarter, layers["from_quarter"], half, rectify=False)
    _add_doubled(_add_blocks(half, layers, "ascent"), layers["from_half"], full, rectify=True)
    return convolve_3x3(full, layers["tail"])


def _add_blocks(current: Map, layers: Layers, group: str) -> Map:
    for number in takewhile(lambda number: f"{group}.{number}.first" in layers, count()):
        hidden = convolve_3x3(current, layers[f"{group}.{number}.first"], rectify=True)
        convolve_3x3(hidden, layers[f"{group}.{number}.second"], onto=current)
    return current


def _add_doubled(small: Map, layer: Layer, large: Map, rectify: bool) -> None:
    """The layer makes each pixel into a square of four: its first outputs are the upper two."""
    for row, halves in enumerate(zip(*(np.split(part, 2, axis=-1) for part in layer), strict=True)):
        convolve(small, make_layer(*halves), onto=large.pixel_pairs(row), rectify=rectify)
