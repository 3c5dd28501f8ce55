"""The U-Net that ``smeared`` and ``refiner`` share. ``scripts/training/model.py`` has its twin."""

from functools import cache
from itertools import count, takewhile

import numpy as np

from spdenoise.networks.convolution import Layer, Map, convolve, make_layer, stored_layers
from spdenoise.networks.winograd import convolve_3x3, mixed_taps

# A U-Net halves its maps twice.
_GRID = 4


@cache
def _prepared_layers(network: str) -> dict[str, Layer]:
    layers = {}
    for name, (taps, bias) in stored_layers(network).items():
        if name.startswith("from_"):
            # It makes each pixel into a square of four, whose upper two are its first outputs.
            for row, halves in enumerate(zip(np.split(taps, 2, axis=-1), np.split(bias, 2), strict=True)):
                layers[f"{name}.{row}"] = make_layer(*halves)
        else:
            layers[name] = make_layer(mixed_taps(taps) if len(taps) == 3 else taps, bias)
    return layers


class UNet:
    """For one thread. It keeps its maps for the next tile of the same size, since fresh memory is slow."""

    def __init__(self, network: str) -> None:
        self._layers = _prepared_layers(network)
        self._maps: dict[str, Map] = {}

    def __call__(self, inputs: np.ndarray) -> Map:
        """From (rows, columns, inputs). The result may be larger, and the next call reuses its memory."""
        layers, (rows, columns, channels) = self._layers, inputs.shape
        if rows % _GRID or columns % _GRID:
            return self(np.pad(inputs, ((0, -rows % _GRID), (0, -columns % _GRID), (0, 0)), mode="symmetric"))

        def output_of(name: str, shrink: int) -> Map:
            return self._map(name, rows // shrink, columns // shrink, len(layers[name].bias))

        source = self._map("inputs", rows, columns, channels)
        source.values[...] = inputs
        full = convolve_3x3(source, layers["head"], output_of("head", 1), rectify=True)
        half = self._add_blocks(convolve(full, layers["to_half"], output_of("to_half", 2)), "descent")
        quarter = self._add_blocks(convolve(half, layers["to_quarter"], output_of("to_quarter", 4)), "bottom")
        self._add_doubled(quarter, "from_quarter", half, rectify=False)
        self._add_doubled(self._add_blocks(half, "ascent"), "from_half", full, rectify=True)
        return convolve_3x3(full, layers["tail"], output_of("tail", 1))

    def _map(self, name: str, *shape: int) -> Map:
        if name not in self._maps or self._maps[name].values.shape != shape:
            self._maps[name] = Map.blank(*shape)
        return self._maps[name]

    def _add_blocks(self, current: Map, group: str) -> Map:
        hidden = self._map(f"hidden {current.channels}", *current.values.shape)
        for number in takewhile(lambda number: f"{group}.{number}.first" in self._layers, count()):
            convolve_3x3(current, self._layers[f"{group}.{number}.first"], hidden, rectify=True)
            convolve_3x3(hidden, self._layers[f"{group}.{number}.second"], current, adds=True)
        return current

    def _add_doubled(self, small: Map, name: str, large: Map, rectify: bool) -> None:
        for row in range(2):
            convolve(small, self._layers[f"{name}.{row}"], large.pixel_pairs(row), adds=True, rectify=rectify)
