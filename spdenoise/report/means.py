"""The means of the trials, and which of them are best."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from math import isfinite, isnan, nan
from statistics import fmean, stdev
from typing import NamedTuple

from spdenoise.catalog.noise_models import NoiseModel
from spdenoise.report.design import Design, percent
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

    def spread_text(self, spread: float, mean: float) -> str:
        """To as many places as the mean."""
        if isnan(spread):
            return ""
        return f"{spread:.2g}" if self.logarithmic and 0 < mean < 0.1 else f"{spread:.{self.decimals}f}"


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
    spread: str = ""


class Means:
    """Each metric's mean over the images and seeds, by algorithm and density."""

    def __init__(
        self, trials: Sequence[Trial], with_spread: bool = False, algorithms: Sequence[str] = ()
    ) -> None:
        self.trials, self.with_spread = trials, with_spread
        self.algorithms = list(dict.fromkeys([*algorithms, *(trial.algorithm for trial in trials)]))
        self.densities = sorted({trial.density for trial in trials})
        self.images = list(dict.fromkeys(trial.input for trial in trials))
        self._groups: dict[tuple[str, float], list[Trial]] = defaultdict(list)
        self._cases: dict[float, set[tuple[str, int]]] = defaultdict(set)
        for trial in trials:
            self._groups[trial.algorithm, trial.density].append(trial)
            self._cases[trial.density].add((trial.input, trial.seed))

    def of_each_image(self) -> dict[str, "Means"]:
        by_image: dict[str, list[Trial]] = defaultdict(list)
        for trial in self.trials:
            by_image[trial.input].append(trial)
        return {path: Means(trials, self.with_spread, self.algorithms) for path, trials in by_image.items()}

    def _by_seed(self, metric: Metric, algorithm: str, density: float) -> list[float]:
        """The mean over the images for each seed. A mean over fewer cases than the others' would mislead."""
        trials, values = self._groups[algorithm, density], defaultdict(list)
        if len(trials) < len(self._cases[density]):
            return [nan]
        for trial in trials:
            value = getattr(trial, metric.field)
            values[trial.seed].append(nan if value is None else metric.scale * value)
        return list(map(fmean, values.values()))

    def mean(self, metric: Metric, algorithm: str, density: float) -> float:
        return fmean(self._by_seed(metric, algorithm, density))

    def spread(self, metric: Metric, algorithm: str, density: float) -> float:
        """The sample standard deviation from seed to seed; NaN if it is not wanted, or there is none."""
        values = self._by_seed(metric, algorithm, density)
        return stdev(values) if self.with_spread and len(values) > 1 and all(map(isfinite, values)) else nan

    def cells(self, metric: Metric, density: float) -> list[Cell]:
        """One for each algorithm. All that read the same as the best count as best."""
        means = [self.mean(metric, algorithm, density) for algorithm in self.algorithms]
        spreads = (self.spread(metric, algorithm, density) for algorithm in self.algorithms)
        known = [mean for mean in means if not isnan(mean)]
        best = metric.text(metric.best(known)) if len(known) > 1 else None
        return [
            Cell(metric.text(mean), metric.text(mean) == best, metric.spread_text(spread, mean))
            for mean, spread in zip(means, spreads, strict=True)
        ]


def describe(means: Means, design: Design) -> str:
    """What the means were taken over."""
    images, seeds, peaks = means.images, design.seeds, sorted({trial.peak for trial in means.trials})
    parts = [
        images[0] if len(images) == 1 else f"mean of {len(images)} images",
        f"seed {seeds[0]}" if len(seeds) == 1 else f"mean of seeds {seeds[0]} to {seeds[-1]}",
        f"peak {peaks[0]:.10g}" if len(peaks) == 1 else "peaks differ, so MAE mixes units",
    ]
    parts += dict.fromkeys(f"dataset {trial.dataset}" for trial in means.trials if trial.dataset)
    parts += [describe_noise(design.noise)] * (design.noise != NoiseModel())
    parts += ["global SSIM"] * (design.ssim == "global")
    parts += ["with the standard deviation over the seeds"] * means.with_spread
    return ", ".join(parts)


def describe_noise(noise: NoiseModel) -> str:
    words = ["random-valued noise" if noise.kind == "random" else "salt-and-pepper noise"]
    words += [f"with {percent(noise.salt)} salt"] * (noise.salt != NoiseModel().salt)
    words += ["in all channels together"] * noise.per_pixel
    words += [f"over grain of deviation {noise.grain:g}"] * bool(noise.grain)
    return " ".join(words)
