"""Corrupt one image, give every contender the same noisy copy, and score and time the results."""

from collections.abc import Iterator
from itertools import product
from time import perf_counter
from typing import NamedTuple

import numpy as np

from spdenoise.compiler.runtime import compile_seconds
from spdenoise.frames.findings import Restoration
from spdenoise.frames.levels import Levels
from spdenoise.frames.progress import Progress
from spdenoise.io.errors import FileError
from spdenoise.io.image import Image
from spdenoise.metrics.scores import score_frames
from spdenoise.noise import corrupt_frame
from spdenoise.pipeline.restore import restore_frame
from spdenoise.report.design import Contender, Design

_REHEARSAL = np.s_[:64, :64]
# One hiccup of the system would swamp a run this short, so it is timed as the best of three.
_BRIEF_SECONDS = 0.02


class Original(NamedTuple):
    path: str
    frames: list[np.ndarray]
    levels: Levels
    model: str


class Trial(NamedTuple):
    """One row of the CSV file. The fields are public."""

    input: str
    algorithm: str
    density: float
    seed: int
    psnr: float
    mse: float
    mae: float
    ssim: float
    ief: float | None
    peak: float
    seconds: float


class Outcome(NamedTuple):
    trial: Trial
    noisy: np.ndarray
    restored: np.ndarray
    """Like ``noisy``, the first frame only."""
    warnings: set[str]


def load_original(path: str, image: Image, data_range: float | None) -> Original:
    if len({layout.depth for layout in image.layouts}) > 1:
        raise FileError("its pages differ in depth, so no one peak fits them")
    grey = image.is_grey()
    frames = [frame[..., :1] if grey else frame for frame in image.colours()]
    first = image.layouts[0]
    return Original(path, frames, image.levels(data_range)[first], "grey" if grey else first.model)


def run_trials(original: Original, design: Design, progress: Progress) -> Iterator[Outcome]:
    """The noise is what `add-noise` gives this image for the same seed and density."""
    levels = original.levels
    steps = len(design.densities) * len(design.seeds) * len(design.contenders) * len(original.frames)
    done = 0

    def report(share: float) -> None:
        progress((done + share) / steps)

    for density, seed in product(design.densities, design.seeds):
        rng = np.random.default_rng(seed)
        noisy = [corrupt_frame(frame, density, levels, rng) for frame in original.frames]
        for contender in design.contenders:
            if seed == design.seeds[0]:
                # Imports and most compiling happen here, off the clock.
                _timed(noisy[0][_REHEARSAL], contender, levels, None)
            restored, seconds = [], 0.0
            warnings: set[str] = set()
            for frame in noisy:
                result, elapsed = _timed_fairly(frame, contender, levels, report)
                restored.append(result.pixels)
                warnings.update(f"{contender.label}: {warning}" for warning in result.warnings)
                seconds += elapsed
                done += 1
            scores = score_frames(original.frames, restored, levels.peak, noisy=noisy, ssim=design.ssim)
            trial = Trial(original.path, contender.label, density, seed, seconds=seconds, **scores)
            yield Outcome(trial, noisy[0], restored[0], warnings)


def _timed_fairly(
    frame: np.ndarray, contender: Contender, levels: Levels, progress: Progress
) -> tuple[Restoration, float]:
    """Running again is more exact than taking seconds of compiling off milliseconds of work."""
    compiled = compile_seconds()
    result, seconds = _timed(frame, contender, levels, progress)
    if compile_seconds() != compiled:
        result, seconds = _timed(frame, contender, levels, progress)
    if seconds < _BRIEF_SECONDS:
        seconds = min(seconds, *(_timed(frame, contender, levels, None)[1] for _ in range(2)))
    return result, seconds


def _timed(
    frame: np.ndarray, contender: Contender, levels: Levels, progress: Progress | None
) -> tuple[Restoration, float]:
    start = perf_counter()
    result = restore_frame(frame, *contender, levels, progress=progress, report=False)
    return result, perf_counter() - start
