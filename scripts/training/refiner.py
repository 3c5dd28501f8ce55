"""Teach the network that refines the fill of ``best``, once before the kriging and once after it."""

import numpy as np
import torch
from PIL import Image, ImageFilter
from torch import Tensor
from torch.nn import functional

from spdenoise import add_noise, detect
from spdenoise.fills import smooth
from spdenoise.fills.patches import krige_alone
from spdenoise.networks.refiner_inputs import (
    COARSE,
    COLOURS,
    DENSITY,
    FINE,
    GAIN,
    INPUTS,
    NEIGHBOURS,
    OUTPUTS,
    refiner_inputs,
)
from training.dataset import Dataset, as_grey
from training.drawings import log_uniform
from training.loop import Batch, Task
from training.model import UNet, run

STEPS = 14_000
_CROPS, _SIDE, _PICTURE_SIDE = 12, 64, 192
_PICTURES_PER_ROUND, _TRIES = 520, (2, 6)
# What the network does before the kriging must be good before it learns what to do after it.
_HELD_OUT_PICTURES, _VALIDATION_BATCHES = 100, 40
_FIRST_KRIGING_STEP = 4000
_KRIGED_SHARE = 0.5
# Kriging a colour picture takes as long as four grey ones.
_GREY_SHARE, _KRIGED_GREY_SHARE = 0.6, 0.72
# The photographs were shrunk, and so are sharper than a scan or a picture straight from a camera.
_SOFT_SHARE = 0.3
# On 0..255, squared: an error below the rounding is not worth learning about.
_LEAST_ERROR = 0.1


def _any_density(rng: np.random.Generator) -> float:
    sparse, extreme = log_uniform(rng, 0.01, 0.5), 1 - log_uniform(rng, 0.008, 0.08)
    densities = sparse, rng.uniform(0.45, 0.85), rng.uniform(0.85, 0.93), extreme
    return float(rng.choice(densities, p=(0.17, 0.46, 0.3, 0.07)))


def _any_damage(
    rng: np.random.Generator, dataset: Dataset, grey_share: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A truth, a noisy copy and its mask. Most masks are the detector's, with its mistakes."""
    truth = dataset.crop(rng, _PICTURE_SIDE)
    if rng.random() < _SOFT_SHARE:
        truth = np.asarray(Image.fromarray(truth).filter(ImageFilter.GaussianBlur(rng.uniform(0.3, 0.8))))
    truth = as_grey(truth)[..., :1] if rng.random() < grey_share else truth
    noisy = add_noise(truth, _any_density(rng), rng=rng, per_pixel=rng.random() < 0.25, channel_axis=-1)
    mask = detect(noisy, channel_axis=-1, detect="extremes")
    if rng.random() < 0.2 or not mask.any():
        mask = noisy != truth
        for _ in range(rng.integers(8) * (rng.random() < 0.4)):
            (top, left), (height, width) = rng.integers(_PICTURE_SIDE, size=2), rng.integers(1, 30, size=2)
            mask[top : top + height, left : left + width] = True
    return truth, noisy, mask


def _correction(model: UNet, inputs: Tensor, contrast: Tensor) -> Tensor:
    """The twin of ``spdenoise.networks.refiner``."""
    detail, (height, width) = (
        (inputs[..., FINE:COARSE] + inputs[..., COARSE:GAIN]) * contrast,
        inputs.shape[1:3],
    )
    padded = functional.pad(detail.permute(0, 3, 1, 2), (1, 1, 1, 1), "replicate").permute(0, 2, 3, 1)
    steps = [padded[:, 1 + down :, 1 + across :][:, :height, :width] - detail for down, across in NEIGHBOURS]
    terms = torch.cat([contrast.expand_as(detail), contrast * inputs[..., GAIN:DENSITY], *steps], dim=-1)
    return (run(model, inputs) * terms) @ torch.eye(COLOURS).repeat(OUTPUTS // COLOURS, 1)


def _example(rng: np.random.Generator, dataset: Dataset, model: UNet | None) -> list[np.ndarray]:
    """Inputs, contrast, mask, error and the error's mean square. With a model, for the step after kriging."""
    truth, noisy, mask = _any_damage(rng, dataset, _KRIGED_GREY_SHARE if model else _GREY_SHARE)
    start = smooth.fill_whole(noisy, mask)
    truth, values, missing = (np.moveaxis(part, -1, 0).astype(np.float32) for part in (truth, start, mask))
    inputs, contrast = refiner_inputs(values, missing, None)
    if model:
        with torch.no_grad():
            tensors = (torch.from_numpy(part)[None] for part in (inputs, contrast[..., None]))
            correction = _correction(model, *tensors)[0].numpy().transpose(2, 0, 1)
        earlier = values + missing * (correction if len(values) > 1 else correction.mean(axis=0))
        values = krige_alone(earlier, missing)
        # As in ``best``, the second pass sees the picture on its side.
        truth, values, missing, earlier = (
            np.rot90(part, 1, (1, 2)) for part in (truth, values, missing, earlier)
        )
        mask = np.rot90(mask)
        inputs, contrast = refiner_inputs(values, missing, earlier)
    error = np.moveaxis((truth - values) * missing, 0, -1)
    typical = np.full_like(contrast, np.mean(error**2))[..., None]
    mask, error = (np.broadcast_to(part, (*contrast.shape, COLOURS)) for part in (mask, error))
    return [inputs, contrast[..., None], mask, error, typical]


def _batch(rng: np.random.Generator, examples: list[list[np.ndarray]]) -> Batch:
    crops = []
    for index in rng.integers(len(examples), size=_CROPS):
        (top, left), (down, across) = rng.integers(_PICTURE_SIDE - _SIDE + 1, size=2), rng.choice((-1, 1), 2)
        crops.append(
            [part[top : top + _SIDE, left : left + _SIDE][::down, ::across] for part in examples[index]]
        )
    return [torch.from_numpy(np.array(part, np.float32)) for part in zip(*crops, strict=True)]


def _loss(
    model: UNet, inputs: Tensor, contrast: Tensor, mask: Tensor, error: Tensor, typical: Tensor
) -> Tensor:
    """A crop counts about as much as it does in its picture's PSNR."""
    left = (mask * _correction(model, inputs, contrast) - error).square().mean(dim=(1, 2, 3))
    floor = typical[:, 0, 0, 0] + _LEAST_ERROR * mask.mean(dim=(1, 2, 3)) + 1e-3
    return 2 * ((left + floor) / (error.square().mean(dim=(1, 2, 3)) + floor)).log().mean()


def task(dataset: Dataset, held_out: Dataset, rng: np.random.Generator) -> Task:
    model = UNet(INPUTS, OUTPUTS, (32, 48, 64), deep_blocks=2)
    dataset.tries = held_out.tries = _TRIES
    examples = [_example(rng, held_out, None) for _ in range(_HELD_OUT_PICTURES)]
    validation = [_batch(rng, examples) for _ in range(_VALIDATION_BATCHES)]

    def prepare(rng: np.random.Generator, step: int) -> None:
        kriged = _KRIGED_SHARE * _PICTURES_PER_ROUND * (step >= _FIRST_KRIGING_STEP)
        examples.clear()
        examples.extend(
            _example(rng, dataset, model if index < kriged else None) for index in range(_PICTURES_PER_ROUND)
        )

    return Task(
        model,
        lambda rng: _batch(rng, examples),
        _loss,
        validation,
        prepare,
        learning_rate=8e-4,
        decaying_share=0.6,
    )
