"""Corrupt one image, give every contender the same noisy copy, and score and time the results."""

import os
from collections.abc import Iterator
from itertools import product
from time import perf_counter
from typing import NamedTuple

import numpy as np

from spdenoise.compiler.runtime import compile_seconds
from spdenoise.frames.findings import Restoration
from spdenoise.frames.levels import DataRange, Levels
from spdenoise.frames.progress import Progress
from spdenoise.io.errors import FileError
from spdenoise.io.image import ColourModel, Image
from spdenoise.io.reading import open_image
from spdenoise.metrics.scores import score_frames, seems_on_unit_scale, stated_black
from spdenoise.noise import corrupt_frame
from spdenoise.report.design import AnyContender, Contender, Design, OwnFunction, OwnResults, percent
from spdenoise.report.exchange import Opener, noisy_name, read_result, save_noisy
from spdenoise.report.own_functions import OwnFilterError, as_saved, call_function
from spdenoise.restore import restore_frame

_REHEARSAL = np.s_[:64, :64]
# One hiccup of the system would swamp a run this short, so it is timed as the best of three.
_BRIEF_SECONDS = 0.02
# A first call of the user's function that takes longer was slow for its work, and not for its start.
_LONGEST_REHEARSAL = 30


class Original(NamedTuple):
    path: str
    frames: list[np.ndarray]
    levels: Levels
    model: ColourModel
    dataset: str | None = None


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
    seconds: float | None
    """None for results that were made elsewhere."""
    dataset: str | None = None


class Outcome(NamedTuple):
    trial: Trial
    noisy: np.ndarray
    restored: np.ndarray
    """Like ``noisy``, the first frame only."""
    warnings: set[str]


class Failure(NamedTuple):
    """A trial of one of the user's filters that has no result."""

    algorithm: str
    density: float
    seed: int
    cause: str

    def __str__(self) -> str:
        return f"{self.algorithm} failed at {percent(self.density)}, seed {self.seed}: {self.cause}"


class Exchange(NamedTuple):
    """How one picture's noisy copies go out to other programs, and their results come back."""

    picture: str = ""
    """What their names begin with."""
    opener: Opener = open_image
    folder: str | None = None
    """Where to save the copies, if anywhere."""
    overwrite: bool = False


class _Restored(NamedTuple):
    frames: list[np.ndarray]
    seconds: float | None
    warnings: set[str]


def load_original(path: str, image: Image, data_range: DataRange | None) -> Original:
    if len({layout.depth for layout in image.layouts}) > 1:
        raise FileError("its pages differ in depth, so no one peak fits them")
    grey = image.is_grey()
    frames = [frame[..., :1] if grey else frame for frame in image.colours()]
    first = image.layouts[0]
    model = "grey" if grey else first.model
    return Original(path, frames, image.levels(data_range)[first], model, image.dataset)


def run_trials(
    original: Original, design: Design, progress: Progress, exchange: Exchange | None = None
) -> Iterator[Outcome | Failure]:
    """The noise is what `add-noise` gives this image alone for the same seed and density."""
    levels, exchange = original.levels, exchange or Exchange()
    steps, done = len(design.densities) * len(design.seeds) * len(design.contenders), 0

    def report(share: float) -> None:
        progress((done + share) / steps)

    for density, seed in product(design.densities, design.seeds):
        rng, name = np.random.default_rng(seed), noisy_name(exchange.picture, density, seed, design.noise)
        try:
            noisy = [
                corrupt_frame(frame, density, levels, rng, **design.noise._asdict())
                for frame in original.frames
            ]
        except ValueError as error:
            raise FileError(str(error)) from error
        if exchange.folder:
            save_noisy(os.path.join(exchange.folder, name), noisy, original.model, exchange.overwrite)
        for contender in design.contenders:
            # Imports and most compiling happen in a rehearsal, off the clock.
            rehearses = seed == design.seeds[0] and (
                isinstance(contender, Contender) or done < len(design.contenders)
            )
            try:
                restored = _restore(contender, noisy, levels, rehearses, report, name, exchange.opener)
            except OwnFilterError as error:
                yield Failure(contender.label, density, seed, str(error))
            else:
                scores = score_frames(
                    original.frames,
                    restored.frames,
                    levels.peak,
                    noisy=noisy,
                    ssim=design.ssim,
                    black=stated_black(levels),
                )
                trial = Trial(
                    original.path,
                    contender.label,
                    density,
                    seed,
                    **scores,
                    seconds=restored.seconds,
                    dataset=original.dataset,
                )
                warnings = {f"{contender.label}: {warning}" for warning in restored.warnings}
                yield Outcome(trial, noisy[0], restored.frames[0], warnings)
            report(1)
            done += 1


def _restore(
    contender: AnyContender,
    noisy: list[np.ndarray],
    levels: Levels,
    rehearses: bool,
    progress: Progress,
    name: str,
    opener: Opener,
) -> _Restored:
    if isinstance(contender, Contender):
        return _run_algorithm(contender, noisy, levels, rehearses, progress)
    if isinstance(contender, OwnFunction):
        frames, seconds = _run_function(contender, noisy, rehearses)
    else:
        frames, seconds = _read_results(contender, noisy, levels, name, opener), None
    off_scale = seems_on_unit_scale(frames[0], noisy[0], levels.high)
    warning = f"its result lies within 0 and 1, but white is {levels.high:g} in this picture"
    return _Restored(as_saved(frames, noisy), seconds, {warning} if off_scale else set())


def _run_algorithm(
    contender: Contender, noisy: list[np.ndarray], levels: Levels, rehearses: bool, progress: Progress
) -> _Restored:
    if rehearses:
        _timed(noisy[0][_REHEARSAL], contender, levels, None)
    frames: list[np.ndarray] = []
    seconds, warnings = 0.0, set[str]()
    for frame in noisy:
        result, elapsed = _timed_fairly(
            frame, contender, levels, lambda share: progress((len(frames) + share) / len(noisy))
        )
        frames.append(result.pixels)
        warnings.update(result.warnings)
        seconds += elapsed
    return _Restored(frames, seconds, warnings)


def _run_function(
    contender: OwnFunction, noisy: list[np.ndarray], rehearses: bool
) -> tuple[list[np.ndarray], float | None]:
    """Only on whole frames, since the function may not take a crop."""
    frames: list[np.ndarray] = []
    total = 0.0
    for frame in noisy:
        result, seconds = call_function(contender.function, frame)
        if rehearses and not frames and seconds < _LONGEST_REHEARSAL:
            seconds = call_function(contender.function, frame)[1]
        if seconds < _BRIEF_SECONDS:
            seconds = min(seconds, *(call_function(contender.function, frame)[1] for _ in range(2)))
        frames.append(result)
        total += seconds
    return frames, total


def _read_results(
    contender: OwnResults, noisy: list[np.ndarray], levels: Levels, name: str, opener: Opener
) -> list[np.ndarray]:
    try:
        return read_result(os.path.join(contender.folder, name), noisy, levels, opener)
    except FileError as error:
        raise OwnFilterError(str(error)) from error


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
