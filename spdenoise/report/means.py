"""The means of the trials, and which of them are best."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from math import isnan
from statistics import fmean
from typing import NamedTuple

from spdenoise.report.design import Design
from spdenoise.report.experiment import Trial


class Metric(NamedTuple):
    name: str
    field: str
    title: str
    decimals: int
    best: Callable[..., float]
    logarithmic: bool = False
    scale: float = 1

    def text(self, value: float) -> str:
        if isnan(value):
            return "n/a"
        # Errors on the 0..1 scale of floats would otherwise all read 0.00.
        return f"{value:.3g}" if self.logarithmic and 0 < value < 0.1 else f"{value:.{self.decimals}f}"


METRICS = (
    Metric("psnr", "psnr", "PSNR (dB)", 2, max),
    Metric("ssim", "ssim", "SSIM", 4, max),
    Metric("ief", "ief", "IEF", 1, max, logarithmic=True),
    Metric("mae", "mae", "MAE", 2, min, logarithmic=True),
    Metric("time", "seconds", "Time (ms)", 2, min, logarithmic=True, scale=1000),
)


class Cell(NamedTuple):
    text: str
    is_best: bool = False


class Means:
    """Each metric's mean over the images and seeds, by algorithm and density."""

    def __init__(self, trials: Sequence[Trial]) -> None:
        self.algorithms = list(dict.fromkeys(trial.algorithm for trial in trials))
        self.densities = sorted({trial.density for trial in trials})
        self._groups: dict[tuple[str, float], list[Trial]] = defaultdict(list)
        for trial in trials:
            self._groups[trial.algorithm, trial.density].append(trial)

    def mean(self, metric: Metric, algorithm: str, density: float) -> float:
        return metric.scale * fmean(
            getattr(trial, metric.field) for trial in self._groups[algorithm, density]
        )

    def cells(self, metric: Metric, density: float) -> list[Cell]:
        """One for each algorithm. All that read the same as the best count as best."""
        means = [self.mean(metric, algorithm, density) for algorithm in self.algorithms]
        known = [mean for mean in means if not isnan(mean)]
        best = metric.text(metric.best(known)) if len(known) > 1 else None
        return [Cell(text, text == best) for text in map(metric.text, means)]


def describe(trials: Sequence[Trial], design: Design) -> str:
    """What the means were taken over."""
    images = list(dict.fromkeys(trial.input for trial in trials))
    peaks = sorted({trial.peak for trial in trials})
    seeds = design.seeds
    parts = [
        images[0] if len(images) == 1 else f"mean of {len(images)} images",
        f"seed {seeds[0]}" if len(seeds) == 1 else f"mean of seeds {seeds[0]} to {seeds[-1]}",
        f"peak {peaks[0]:.10g}" if len(peaks) == 1 else "peaks differ, so MAE mixes units",
    ]
    return ", ".join([*parts, "global SSIM"] if design.ssim == "global" else parts)
