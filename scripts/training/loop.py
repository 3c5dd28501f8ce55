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
_ECHO_DELAY = 25
_FINE_RATE = 0.5

Batch = list[Tensor]
"""Each tensor is (crops, rows, columns, ...)."""


class Task(NamedTuple):
    model: nn.Module
    batch: Callable[[np.random.Generator], Batch]
    loss: Callable[..., Tensor]
    """Of the model and a batch's tensors."""
    validation: list[Batch]
    """Fixed crops of the pictures that are held out."""
    prepare: Callable[[np.random.Generator, int], None] | None = None
    """Called with the step now and then, to make what is too slow to make for each batch."""
    learning_rate: float = 6e-4
    """At 2e-3, most units of a U-Net's deepest blocks fall silent for good."""
    decaying_share: float = 0.7
    """The rate falls to zero over this last share of the steps."""
    fine_tuning_from: int = 0
    """If given, it does so by this step, and a second cycle then runs at a lower rate."""
    echoes: bool = True
    """Each batch comes again some steps later, transposed: making one takes a third of a step's time."""


def _batches(task: Task, seed: int, done: int) -> Iterator[Batch]:
    for first in count(done, (1 + task.echoes) * _ECHO_DELAY):
        if task.prepare and (first == done or first % _STEPS_PER_CHECKPOINT == 0):
            task.prepare(np.random.default_rng([seed, first, 1]), first)
        fresh = [task.batch(np.random.default_rng([seed, first + index])) for index in range(_ECHO_DELAY)]
        yield from fresh
        if task.echoes:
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


def _rate_share(task: Task, step: int, steps: int) -> float:
    first = min(task.fine_tuning_from, steps) or steps
    step, length, peak = (step, first, 1) if step <= first else (step - first, steps - first, _FINE_RATE)
    return peak * min(step / _WARM_UP_STEPS, 1, (length + 1 - step) / (task.decaying_share * length))


def train(task: Task, steps: int, seed: int, checkpoint: Path, weights: Path) -> None:
    """``weights`` always holds the latest checkpoint. The held-out loss is only reported."""
    optimisers = _optimisers(task.model, task.learning_rate)
    rates = [optimiser.param_groups[0]["lr"] for optimiser in optimisers]
    done, seconds = 0, 0.0
    if checkpoint.exists():
        states, (done, seconds) = torch.load(checkpoint)
        for part, state in zip([task.model, *optimisers], states, strict=True):
            part.load_state_dict(state)
    started, losses = process_time() - seconds, []
    for step, batch in zip(range(done + 1, steps + 1), _batches(task, seed, done), strict=False):
        share = _rate_share(task, step, steps)
        loss = task.loss(task.model, *batch)
        task.model.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(task.model.parameters(), 1.0, foreach=True)
        for optimiser, rate in zip(optimisers, rates, strict=True):
            optimiser.param_groups[0]["lr"] = rate * share
            optimiser.step()
        losses.append(loss.item())
        if step % _STEPS_PER_CHECKPOINT and step < steps:
            continue
        with torch.no_grad():
            held_out = float(np.mean([task.loss(task.model, *batch).item() for batch in task.validation]))
        export(task.model, weights)
        seconds, draft = process_time() - started, checkpoint.with_suffix(".draft")
        torch.save(([part.state_dict() for part in [task.model, *optimisers]], (step, seconds)), draft)
        draft.replace(checkpoint)
        scores = f"loss {np.mean(losses):.4f}, held out {held_out:.4f}"
        print(f"step {step}: {scores}, {seconds / 60:.1f} CPU minutes", flush=True)
        losses = []
