"""Train the network that says what noise a patch has, if any, and how dense its exact impulses are."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from spdenoise.networks.classifier import LEAST_RATE, Kind
from spdenoise.networks.classifier_inputs import INPUTS, PATCH, classifier_inputs
from training import look_alikes, negatives, pixel_art
from training.dataset import Dataset
from training.drawings import log_uniform
from training.examples import SIDE, Example, any_rates, clean_picture, damaged_picture, with_exact_impulses
from training.loop import Batch, Task
from training.model import Classifier, run

Generator = np.random.Generator

STEPS, _FINE_TUNING_FROM = 46_000, 26_000
# Drawing a picture takes longer than learning from it, so patches are cut from a pool of pictures.
_CLEAN_POOL, _DAMAGED_POOL, _HELD_OUT_POOL = 4000, 3000, 700
_VALIDATION_BATCHES = 100
_PAIRS, _DAMAGED = 13, 12
# The clean patches that the network got most wrong come again, so many in each batch.
_HARD, _HARD_POOL, _SEARCHED = 6, 900, 7200
_SMALL_SHARE = 0.12
# A change of fewer levels than this cannot be told from the picture, and is not asked about.
_VISIBLE = 40
_OWN_DOTS_SHARE = 0.6
# The rates are to be upper bounds, so they are fitted to this quantile.
_RATE_QUANTILE, _RATE_WEIGHT = 0.8, 0.3
_FALSE_ALARM_WEIGHT, _LOCAL_WEIGHT = 2.0, 1.5

_TINY = pixel_art.sprite, pixel_art.tile_set, negatives.posterised, look_alikes.glossy_icons, look_alikes.flat
_COUNTS = negatives.counts, look_alikes.even_counts, look_alikes.clipped_counts


def _cut(rng: Generator, example: Example) -> Example:
    """A patch, or the whole of a picture that is smaller than one. Patches with sharp dots are preferred."""
    is_small = rng.random() < (0.55 if example.drawn_by in _TINY else _SMALL_SHARE)
    smallest = 3 if example.drawn_by in (negatives.plain, look_alikes.flat) else 7
    height, width = (min(int(log_uniform(rng, smallest, 64)), PATCH) if is_small else PATCH for _ in range(2))
    top, left = (rng.integers(SIDE - size + 1) for size in (height, width))
    window = np.s_[top : top + height, left : left + width, :: rng.choice((-1, 1))]
    turn = rng.integers(4) * (rng.random() < 0.4)
    picture, truth = (
        None if part is None else np.rot90(part[window], turn) for part in (example.picture, example.truth)
    )
    return example._replace(picture=picture, truth=truth)


def _struck(example: Example) -> np.ndarray:
    """The pixels that are visibly damaged, centred in a patch as the inputs are."""
    struck, (height, width) = np.zeros((PATCH, PATCH), np.bool_), example.picture.shape[:2]
    if example.truth is not None:
        error = np.abs(example.picture.astype(np.int16) - example.truth) > _VISIBLE
        struck[(PATCH - height) // 2 :, (PATCH - width) // 2 :][:height, :width] = (
            error[..., 0] | error[..., 1] | error[..., 2]
        )
    return struck


def _stands_out(example: Example) -> bool:
    """Damage that is lost among the picture's own dots would only teach the network to doubt."""
    truth = example.truth[..., 1].astype(np.int16)
    centre, sides = (
        truth[1:-1, 1:-1],
        np.array([truth[:-2, 1:-1], truth[2:, 1:-1], truth[1:-1, :-2], truth[1:-1, 2:]]),
    )
    dots = np.abs(centre - centre.clip(sides.min(axis=0), sides.max(axis=0))) > _VISIBLE
    is_exact = example.kind in (Kind.SAMPLES, Kind.PIXELS)
    own = np.count_nonzero(dots & ((centre == 0) | (centre == 255)) if is_exact else dots)
    return np.count_nonzero(_struck(example)) > _OWN_DOTS_SHARE * own + 2 * (not is_exact)


def _tensors(examples: list[Example]) -> Batch:
    pictures, kinds, rates, *_ = zip(*examples, strict=True)
    struck = torch.from_numpy(np.array([_struck(example) for example in examples], np.float32))
    # Each of the network's places looks at 16x16 pixels, and is asked about the middle 8x8.
    places = functional.max_pool2d(struck[:, 4:-4, 4:-4], 8, 4).flatten(1)
    log_rates = (torch.tensor(rates).float() + LEAST_RATE).log()
    return [torch.from_numpy(classifier_inputs(pictures)), torch.tensor(kinds), log_rates, places.long()]


def _batch(rng: Generator, clean: list[Example], damaged: list[Example], hard: list[Example]) -> Batch:
    """Each clean patch comes with exact impulses too, so that only the noise tells the two apart."""
    examples = [hard[index] for index in rng.integers(len(hard), size=_HARD)] if hard else []
    for index in rng.integers(len(clean), size=_PAIRS):
        patch = _cut(rng, clean[index])
        # On a detector, saturated pixels are far commoner than pepper.
        salt_only = patch.drawn_by in _COUNTS and rng.random() < 0.75
        sparsest = 3e-4 if patch.drawn_by is negatives.plain or salt_only else 2e-3
        noisy = with_exact_impulses(rng, patch.picture, any_rates(rng, sparsest, salt_only))
        examples += [patch, noisy if _stands_out(noisy) else _cut(rng, clean[index - 1])]
    wanted = len(examples) + _DAMAGED
    while len(examples) < wanted:
        patch = _cut(rng, damaged[rng.integers(len(damaged))])
        is_large = min(patch.picture.shape[:2]) >= PATCH // 2
        examples += [patch] * ((is_large or patch.drawn_by is look_alikes.flat) and bool(_stands_out(patch)))
    return _tensors(examples)


def _loss(model: Classifier, inputs: Tensor, kinds: Tensor, log_rates: Tensor, struck: Tensor) -> Tensor:
    outputs = run(model, inputs)[:, 0]
    scores, bounds = outputs[:, 0].split(len(Kind), dim=1)
    weights = torch.where(kinds <= Kind.GRAIN, _FALSE_ALARM_WEIGHT, 1.0)
    kind_loss = (weights * functional.cross_entropy(scores, kinds, reduction="none")).mean()
    shortfall = (log_rates - bounds) * ((kinds == Kind.SAMPLES) | (kinds == Kind.PIXELS))[:, None]
    if torch.is_grad_enabled():
        # Being told where the damage is gives a patch many labels instead of one, and speeds training up.
        local = outputs[:, 1:, : len(Kind)].flatten(0, 1)
        kind_loss += _LOCAL_WEIGHT * functional.cross_entropy(local, (kinds[:, None] * struck).flatten())
    return kind_loss + _RATE_WEIGHT * (shortfall * (_RATE_QUANTILE - 1.0 * (shortfall < 0))).mean()


@torch.no_grad()
def _hardest(rng: Generator, model: Classifier, clean: list[Example]) -> list[Example]:
    patches = [_cut(rng, clean[index]) for index in rng.integers(len(clean), size=_SEARCHED)]
    scores = [run(model, _tensors(patches[at : at + 60])[0])[:, 0, 0] for at in range(0, _SEARCHED, 60)]
    cleanness = torch.cat(scores)[:, : len(Kind)].softmax(dim=1)[:, : Kind.GRAIN + 1].sum(dim=1)
    return [patches[index] for index in cleanness.argsort()[:_HARD_POOL]]


def task(dataset: Dataset, held_out: Dataset, rng: Generator) -> Task:
    model = Classifier(INPUTS, ((2, 32), (3, 32), (2, 48), (3, 48), (1, 64)), len(Kind) + 2)
    pools: list[list[Example]] = []

    def prepare(rng: Generator, step: int) -> None:
        is_late = step >= _FINE_TUNING_FROM
        clean = [clean_picture(rng, dataset, is_late) for _ in range(_CLEAN_POOL)]
        damaged = [damaged_picture(rng, dataset, is_late) for _ in range(_DAMAGED_POOL)]
        pools[:] = clean, damaged, _hardest(rng, model, clean) if step else []

    unseen = (
        [draw(rng, held_out, True) for _ in range(_HELD_OUT_POOL)]
        for draw in (clean_picture, damaged_picture)
    )
    clean, damaged = unseen
    validation = [_batch(rng, clean, damaged, []) for _ in range(_VALIDATION_BATCHES)]
    return Task(
        model,
        lambda rng: _batch(rng, *pools),
        _loss,
        validation,
        prepare,
        2e-3,
        echoes=False,
        fine_tuning_from=_FINE_TUNING_FROM,
    )
