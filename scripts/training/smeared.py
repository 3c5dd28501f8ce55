"""Train the network that restores smeared impulses and soft specks, and that marks where they are."""

from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from spdenoise.networks.smear_inputs import COLOURS, DETAIL_GAIN, INPUTS, SPIKE, smear_inputs
from training.damage import Pair, any_scale, damaged_pair
from training.dataset import Dataset
from training.drawings import log_uniform
from training.loop import Batch, Task
from training.model import UNet, run
from training.specks import speckled_pair

STEPS = 28_000
_CROPS, _SIDE = 12, 64
_SPECKLED_SHARE, _CLEAN_PAGE_SHARE = 0.21, 0.025
# Under the logarithm, a floor keeps the crops that are already perfect from taking all the attention.
# It is this share of the damage's mean square, within these bounds.
_FLOOR_SHARE, _FLOOR_BOUNDS = 0.1, (6e-5, 3e-4)
_MARKING_WEIGHT = 0.2
_VALIDATION_BATCHES = 40


def _any_density(rng: np.random.Generator) -> float:
    densities = 0, log_uniform(rng, 0.004, 0.6), rng.uniform(0.04, 0.3), rng.uniform(0.3, 0.8)
    return float(rng.choice(densities, p=(0.04, 0.42, 0.38, 0.16)))


def _any_pair(rng: np.random.Generator, dataset: Dataset) -> Pair:
    draw = rng.random()
    if draw < _CLEAN_PAGE_SHARE:
        page = dataset.crop(rng, _SIDE, dataset.pages)
        return Pair(page, page, np.zeros((_SIDE, _SIDE), np.uint8))
    if draw < _CLEAN_PAGE_SHARE + _SPECKLED_SHARE:
        return speckled_pair(rng, dataset, _SIDE)
    return damaged_pair(rng, dataset, _SIDE, _any_density(rng), any_scale(rng))


def _batch(rng: np.random.Generator, dataset: Dataset) -> Batch:
    pairs = [_any_pair(rng, dataset) for _ in range(_CROPS)]
    inputs = np.array([smear_inputs(pair.noisy) for pair in pairs])
    parts = (np.array(part, np.float32) / 255 for part in zip(*pairs, strict=True))
    return [torch.from_numpy(array) for array in (inputs, *parts)]


def _loss(model: UNet, inputs: Tensor, noisy: Tensor, truth: Tensor, damaged: Tensor) -> Tensor:
    gate, correction, mark = run(model, inputs).split(COLOURS, dim=-1)
    restored = noisy + gate.sigmoid() * (correction - inputs[..., SPIKE : SPIKE + COLOURS]) / DETAIL_GAIN
    before, after = ((picture - truth).square().mean(dim=(1, 2, 3)) for picture in (noisy, restored))
    marking = functional.binary_cross_entropy_with_logits(mark[..., 0], damaged)
    return (after + (_FLOOR_SHARE * before).clamp(*_FLOOR_BOUNDS)).log().mean() + _MARKING_WEIGHT * marking


def task(dataset: Dataset, held_out: Dataset, rng: np.random.Generator) -> Task:
    model = UNet(INPUTS, 2 * COLOURS + 1, (32, 48, 64), deep_blocks=3)
    # The errors are where the detail is.
    dataset.tries = held_out.tries = 1, 5
    validation = [_batch(rng, held_out) for _ in range(_VALIDATION_BATCHES)]
    return Task(model, partial(_batch, dataset=dataset), _loss, validation, learning_rate=1e-3)
