"""Teach the network that says whether a patch has smeared impulses. Exact salt and pepper does not count."""

from functools import partial
from math import ceil

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from spdenoise.networks.smear_inputs import INPUTS, smear_inputs
from training import damage
from training.decoys import any_decoy
from training.loop import Batch, Lesson
from training.model import Chain, run
from training.pictures import Album, as_grey

STEPS = 40_000
_CROPS, _SIDE = 24, 72
# In levels: fainter damage than this cannot be told from the picture, and is not asked about.
_PLAIN_ERROR, _PLAIN_SHARE = 35, 0.003
_FALSE_ALARM_WEIGHT = 2


def _clean(rng: np.random.Generator, album: Album) -> np.ndarray:
    if rng.random() < 0.1:
        picture, per_channel = album.crop(rng, _SIDE), rng.random() < 0.35
        picture = picture if per_channel or rng.random() < 0.3 else as_grey(picture)
        hit = rng.random((_SIDE, _SIDE, 3 if per_channel else 1))
        density = damage.log_uniform(rng, 0.004, 0.99)
        return np.where(
            hit < density, np.uint8(255) * (hit < density * rng.choice((0, 0.5, 0.5, 0.5, 1))), picture
        )
    scale = rng.choice((1.0, 2.0, damage.log_uniform(rng, 0.72, 3)), p=(0.62, 0.05, 0.33))
    picture = any_decoy(rng, album, ceil(_SIDE / scale))
    picture = as_grey(picture) if rng.random() < 0.35 else picture
    picture = damage.resized(picture, _SIDE, damage.any_filter(rng))
    return damage.any_jpeg(rng, picture) if rng.random() < 0.35 else picture


def _smeared(rng: np.random.Generator, album: Album) -> np.ndarray:
    while True:
        # Dense noise and strong resizing are the hardest to tell from grain, and so get the most lessons.
        density = damage.log_uniform(rng, 0.006, 0.3) if rng.random() < 0.6 else rng.uniform(0.15, 0.75)
        scale = damage.any_scale(rng) if rng.random() < 0.4 else damage.log_uniform(rng, 0.55, 3.4)
        noisy, truth, damaged = damage.damaged_pair(rng, album, _SIDE, density, scale)
        error = np.abs(noisy.astype(np.int16) - truth)
        struck = noisy[error > 0]
        is_exact = ((struck == 0) | (struck == 255)).all() and not _is_enlarged(error[..., 0] > 0)
        if damaged.mean() > 150 and np.mean(error > _PLAIN_ERROR) > _PLAIN_SHARE and not is_exact:
            return noisy


def _is_enlarged(struck: np.ndarray) -> bool:
    """Whether rows of impulses repeat, as enlarging by the nearest neighbour makes them."""
    return bool(np.mean((struck[1:] == struck[:-1]).all(axis=1) & (struck[1:].sum(axis=1) > 0)) > 0.03)


def _batch(rng: np.random.Generator, album: Album) -> Batch:
    labels = np.arange(_CROPS) % 12 < 5
    inputs = np.array([smear_inputs((_smeared if label else _clean)(rng, album)) for label in labels])
    return [torch.from_numpy(inputs), torch.from_numpy(labels.astype(np.float32).reshape(-1, 1, 1, 1))]


def _loss(model: Chain, inputs: Tensor, labels: Tensor) -> Tensor:
    odds = run(model, inputs)
    weights = _FALSE_ALARM_WEIGHT + (1 - _FALSE_ALARM_WEIGHT) * labels
    return functional.binary_cross_entropy_with_logits(odds, labels.expand_as(odds), weights)


def lesson(album: Album, held_out: Album, rng: np.random.Generator) -> Lesson:
    model = Chain(INPUTS, ((2, 32), (2, 48), (3, 48), (2, 64), (3, 64), (3, 48)))
    return Lesson(
        model,
        partial(_batch, album=album),
        _loss,
        [_batch(rng, held_out) for _ in range(60)],
        learning_rate=1.5e-3,
    )
