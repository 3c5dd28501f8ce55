"""Teach the network that restores smeared impulses, and that marks where they are."""

from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from spdenoise.networks.smear_inputs import COLOURS, DETAIL_GAIN, INPUTS, SPIKE, smear_inputs
from training.damage import any_scale, damaged_pair, log_uniform
from training.loop import Lesson
from training.model import UNet, run
from training.pictures import Album

STEPS = 42_000
_CROPS, _SIDE = 12, 64
# Under the logarithm, it keeps the crops that are already perfect from taking all the attention.
_LEAST_ERROR, _MARKING_WEIGHT = 1e-4, 0.4
# Once the easy crops are learnt, the lessons dwell on detail, where the errors are.
_EASY_STEPS, _LATER_TRIES = 10_000, (2, 6)
_LATER_LEAST_ERROR, _LATER_MARKING_WEIGHT = 3e-4, 0.15


def _any_density(rng: np.random.Generator) -> float:
    densities = 0, log_uniform(rng, 0.004, 0.6), rng.uniform(0.04, 0.3), rng.uniform(0.3, 0.8)
    return float(rng.choice(densities, p=(0.06, 0.44, 0.32, 0.18)))


def _batch(rng: np.random.Generator, album: Album) -> list[Tensor]:
    pairs = [damaged_pair(rng, album, _SIDE, _any_density(rng), any_scale(rng)) for _ in range(_CROPS)]
    inputs = np.array([smear_inputs(pair.noisy) for pair in pairs])
    parts = (np.array(part, np.float32) / 255 for part in zip(*pairs, strict=True))
    return [torch.from_numpy(array) for array in (inputs, *parts)]


def _loss(
    model: UNet,
    inputs: Tensor,
    noisy: Tensor,
    truth: Tensor,
    damaged: Tensor,
    least_error: float,
    marking_weight: float,
) -> Tensor:
    gate, correction, mark = run(model, inputs).split(COLOURS, dim=-1)
    restored = noisy + gate.sigmoid() * (correction - inputs[..., SPIKE : SPIKE + COLOURS]) / DETAIL_GAIN
    errors = (restored - truth).square().mean(dim=(1, 2, 3))
    marking = functional.binary_cross_entropy_with_logits(mark[..., 0], damaged)
    return (errors + least_error).log().mean() + marking_weight * marking


def lesson(album: Album, held_out: Album, rng: np.random.Generator) -> Lesson:
    model = UNet(INPUTS, 2 * COLOURS + 1, (32, 48, 64), deep_blocks=3)
    first_weights = {"least_error": _LEAST_ERROR, "marking_weight": _MARKING_WEIGHT}
    weights = dict(first_weights)

    def prepare(_: np.random.Generator, step: int) -> None:
        if step >= _EASY_STEPS:
            album.tries = _LATER_TRIES
            weights.update(least_error=_LATER_LEAST_ERROR, marking_weight=_LATER_MARKING_WEIGHT)

    def loss(*batch: Tensor) -> Tensor:
        # The exam is marked alike throughout.
        return _loss(*batch, **(weights if torch.is_grad_enabled() else first_weights))

    exam = [_batch(rng, held_out) for _ in range(40)]
    return Lesson(model, partial(_batch, album=album), loss, exam, prepare, learning_rate=5e-4)
