"""Add noise to one file."""

import os
from typing import NamedTuple

import numpy as np

from spdenoise.catalog.noise_models import NoiseModel
from spdenoise.cli.records import Record
from spdenoise.cli.work.rewriting import Files, rewriting
from spdenoise.frames.progress import Progress
from spdenoise.noise import corrupt_frame


def seeded_generator(seed: int, name: str | None = None) -> np.random.Generator:
    """With a name, noise of that file's own, whichever other files the run holds or skips."""
    if name is None:
        return np.random.default_rng(seed)
    key = tuple(os.fsencode(name.replace(os.sep, "/")))
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


class Corrupting(NamedTuple):
    density: float
    seed: int
    model: NoiseModel

    def run(self, files: Files, source: str, output: str, name: str | None, progress: Progress) -> Record:
        rng = seeded_generator(self.seed, name)
        with rewriting(files, source, output) as rewrite:
            image = rewrite.image
            stays_grey = image.is_grey()
            for index, frame in enumerate(image.frames()):
                noisy = corrupt_frame(
                    frame.colour[..., :1] if stays_grey else frame.colour,
                    self.density,
                    rewrite.levels[frame.layout],
                    rng,
                    **self.model._asdict(),
                )
                if noisy.shape != frame.colour.shape:
                    noisy = noisy.repeat(frame.layout.channels, axis=-1)
                if frame.no_data is not None:
                    noisy = np.where(frame.no_data, frame.colour, noisy)
                rewrite.put(frame, noisy)
                progress((index + 1) / len(image.layouts))
        added = Record(
            noise=self.model.kind, density=self.density, seed=self.seed, grain=self.model.grain or None
        )
        return rewrite.fields() | added
