"""The networks in PyTorch, and their weights as the package stores them."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from spdenoise.networks.classifier import MEAN_GAIN


class Convolution(nn.Module):
    """Its weights are a matrix, which Muon needs, and whose layout is channels-last as it stands."""

    def __init__(self, inputs: int, outputs: int, side: int, gain: float = 1.0) -> None:
        super().__init__()
        self.side = side
        self.weight = nn.Parameter(torch.randn(outputs, side * side * inputs) * gain / (side * inputs**0.5))
        self.bias = nn.Parameter(torch.zeros(outputs))

    @property
    def taps(self) -> Tensor:
        """(outputs, rows, columns, inputs)"""
        return self.weight.view(len(self.weight), self.side, self.side, -1)

    def forward(self, planes: Tensor, pads: bool = True) -> Tensor:
        """An odd window slides over zero padding; an even one steps by its own width."""
        stride, padding = (1, self.side // 2 * pads) if self.side % 2 else (self.side, 0)
        return functional.conv2d(planes, self.taps.permute(0, 3, 1, 2), self.bias, stride, padding)


class Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = Convolution(width, width, 3, 1.4), Convolution(width, width, 3, 0.05)

    def forward(self, planes: Tensor) -> Tensor:
        return planes + self.second(self.first(planes).relu_())


def _blocks(width: int, count: int) -> nn.Sequential:
    return nn.Sequential(*(Block(width) for _ in range(count)))


def _doubled(planes: Tensor) -> Tensor:
    """Each place's channels as a 2x2 square of places."""
    count, _, height, width = planes.shape
    squares = planes.permute(0, 2, 3, 1).reshape(count, height, width, 2, -1)
    return squares.transpose(2, 3).reshape(count, 2 * height, 2 * width, -1).permute(0, 3, 1, 2)


class UNet(nn.Module):
    def __init__(self, inputs: int, outputs: int, widths: tuple[int, int, int], deep_blocks: int) -> None:
        super().__init__()
        full, half, quarter = widths
        self.head = Convolution(inputs, full, 3, 1.4)
        self.to_half, self.descent = Convolution(full, half, 2), _blocks(half, 1)
        self.to_quarter, self.bottom = Convolution(half, quarter, 2), _blocks(quarter, deep_blocks)
        self.from_quarter, self.ascent = Convolution(quarter, 4 * half, 1, 0.5), _blocks(half, 1)
        self.from_half = Convolution(half, 4 * full, 1, 0.5)
        self.tail = Convolution(full, outputs, 3, 0.05)

    def forward(self, inputs: Tensor) -> Tensor:
        full = self.head(inputs).relu_()
        half = self.descent(self.to_half(full))
        half = self.ascent(half + _doubled(self.from_quarter(self.bottom(self.to_quarter(half)))))
        return self.tail((full + _doubled(self.from_half(half))).relu_())


class Classifier(nn.Module):
    """Unpadded layers of the given sides and widths, their mean and maximum, and three more layers."""

    def __init__(self, inputs: int, layers: tuple[tuple[int, int], ...], outputs: int) -> None:
        super().__init__()
        self.layers = nn.ModuleList()
        for side, width in layers:
            self.layers.append(Convolution(inputs, width, side, 1.4))
            inputs = width
        self.hidden = nn.ModuleList(Convolution(2 * inputs, 2 * inputs, 1, 1.0) for _ in range(2))
        self.tail = Convolution(2 * inputs, outputs, 1, 0.2)
        self.local = Convolution(inputs, outputs, 1, 0.2)

    def forward(self, planes: Tensor) -> Tensor:
        """The outputs for the patch, and after them in the same row those of each place by itself."""
        for layer in self.layers:
            planes = layer(planes, pads=False).relu_()
        # The share of places with an impulse spans several decades, so the mean goes through a logarithm.
        mean = (planes.mean((2, 3), keepdim=True) * MEAN_GAIN).log1p()
        pooled = torch.cat([mean, planes.amax((2, 3), keepdim=True).log1p()], dim=1)
        for layer in self.hidden:
            pooled = pooled + layer(pooled).relu_()
        return torch.cat([self.tail(pooled), self.local(planes).flatten(2)[:, :, None]], dim=3)


def run(model: nn.Module, inputs: Tensor) -> Tensor:
    """On (crops, rows, columns, channels), in bfloat16 where the CPU is quick at that."""
    with torch.autocast("cpu", torch.bfloat16, enabled=torch.ops.mkldnn._is_mkldnn_bf16_supported()):
        return model(inputs.permute(0, 3, 1, 2)).permute(0, 2, 3, 1).float()


def export(model: nn.Module, path: Path) -> None:
    """float16 arrays: NAME.taps as (rows, columns, inputs, outputs), and NAME.bias."""
    arrays = {}
    for name, layer in model.named_modules():
        if isinstance(layer, Convolution) and name != "local":
            arrays[f"{name}.taps"] = layer.taps.detach().permute(1, 2, 3, 0).contiguous().half().numpy()
            arrays[f"{name}.bias"] = layer.bias.detach().half().numpy()
    np.savez(path, **arrays)
