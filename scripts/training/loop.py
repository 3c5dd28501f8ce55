"""The optimiser's loop, with checkpoints. Each batch has its own seed, so a resumed run is the same run."""

from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path
from time import process_time
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from training.model import export

_STEPS_PER_CHECKPOINT = 2000
_WARM_UP_STEPS = 200
_DECAYING_SHARE = 0.7
_ECHO_DELAY = 25

Batch = list[Tensor]
"""Each tensor is (crops, rows, columns, ...)."""


class Lesson(NamedTuple):
    model: nn.Module
    batch: Callable[[np.random.Generator], Batch]
    loss: Callable[..., Tensor]
    """Of the model and a batch's tensors."""
    exam: list[Batch]
    """Fixed crops of the pictures that are held out."""
    prepare: Callable[[np.random.Generator, int], None] | None = None
    """Called with the step now and then, to make what is too slow to make for each batch."""
    learning_rate: float = 6e-4
    """At 2e-3, most units of a U-Net's deepest blocks fall silent for good."""


def _batches(lesson: Lesson, seed: int, done: int) -> Iterator[Batch]:
    """Each batch comes again, transposed, some steps later: making one takes a third of a step's time."""
    for first in count(done, 2 * _ECHO_DELAY):
        if lesson.prepare and first % _STEPS_PER_CHECKPOINT == 0:
            lesson.prepare(np.random.default_rng([seed, first, 1]), first)
        fresh = [lesson.batch(np.random.default_rng([seed, first + index])) for index in range(_ECHO_DELAY)]
        yield from fresh
        yield from ([part.transpose(1, 2).contiguous() for part in batch] for batch in fresh)


def _optimisers(model: nn.Module, rate: float) -> list[torch.optim.Optimizer]:
    """Muon for the hidden weights, and AdamW for the two ends and the biases."""
    hidden, others = [], []
    for name, values in model.named_parameters():
        is_hidden = values.ndim == 2 and not name.startswith(("head", "tail"))
        (hidden if is_hidden else others).append(values)
    return [
        torch.optim.Muon(hidden, rate, weight_decay=0.02, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(others, rate / 2, betas=(0.9, 0.99), weight_decay=0.0, fused=True),
    ]


def train(lesson: Lesson, done: int, steps: int, seed: int, checkpoint: Path, weights: Path) -> None:
    """``weights`` always holds the checkpoint that did best on the held-out pictures."""
    optimisers = _optimisers(lesson.model, lesson.learning_rate)
    rates = [optimiser.param_groups[0]["lr"] for optimiser in optimisers]
    best, seconds = np.inf, 0.0
    if checkpoint.exists():
        states, (done, best, seconds) = torch.load(checkpoint)
        for part, state in zip([lesson.model, *optimisers], states, strict=True):
            part.load_state_dict(state)
    started, losses = process_time() - seconds, []
    for step, batch in zip(range(done + 1, steps + 1), _batches(lesson, seed, done), strict=False):
        share = min(step / _WARM_UP_STEPS, 1, (steps + 1 - step) / (_DECAYING_SHARE * steps))
        loss = lesson.loss(lesson.model, *batch)
        lesson.model.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(lesson.model.parameters(), 1.0, foreach=True)
        for optimiser, rate in zip(optimisers, rates, strict=True):
            optimiser.param_groups[0]["lr"] = rate * share
            optimiser.step()
        losses.append(loss.item())
        if step % _STEPS_PER_CHECKPOINT and step < steps:
            continue
        with torch.no_grad():
            held_out = float(np.mean([lesson.loss(lesson.model, *batch).item() for batch in lesson.exam]))
        if held_out < best:
            best = held_out
            export(lesson.model, weights)
        seconds, draft = process_time() - started, checkpoint.with_suffix(".draft")
        torch.save(
            ([part.state_dict() for part in [lesson.model, *optimisers]], (step, best, seconds)), draft
        )
        draft.replace(checkpoint)
        print(
            f"step {step}: loss {np.mean(losses):.4f}, exam {held_out:.4f}, {seconds / 60:.1f} core minutes",
            flush=True,
        )
        losses = []
