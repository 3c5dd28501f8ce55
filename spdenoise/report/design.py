"""What a comparison is to measure. Importable without NumPy, so that usage errors stay quick."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from spdenoise.catalog.algorithms import Algorithm
from spdenoise.catalog.noise_models import NoiseModel
from spdenoise.catalog.options import Options

METRIC_NAMES = ("psnr", "ssim", "ief", "mae", "time")


class Contender(NamedTuple):
    """An algorithm with its options settled."""

    algorithm: Algorithm
    options: Options

    @property
    def label(self) -> str:
        """As `--algos` takes it, such as ``median:size=5``."""
        changed = (
            f"{name.replace('_', '-')}={str(value).lower().removesuffix('.0')}"
            for name, value in self.options.items()
            if value != self.algorithm.defaults.get(name)
        )
        return ":".join([self.algorithm.name, *changed])

    @property
    def about(self) -> str:
        return f"{self.algorithm.summary} {self.algorithm.source}"


class OwnFunction(NamedTuple):
    """The user's filter, as a function from one frame to another."""

    label: str
    about: str
    function: Callable[..., Any]


class OwnResults(NamedTuple):
    """The user's filter, as a folder of what it made of the noisy copies."""

    label: str
    about: str
    folder: str


AnyContender = Contender | OwnFunction | OwnResults


class Design(NamedTuple):
    contenders: Sequence[AnyContender]
    densities: Sequence[float]
    seeds: range
    ssim: str = "gaussian"
    noise: NoiseModel = NoiseModel()


class Rectangle(NamedTuple):
    left: int
    top: int
    width: int
    height: int


class Presentation(NamedTuple):
    """How the results are shown."""

    style: str
    layout: str
    metrics: Sequence[str]
    spread: bool
    curves: Sequence[str]
    """The formats that they get besides PNG."""
    sheets: int
    crop: Rectangle | None


def percent(density: float) -> str:
    return f"{100 * density:g}%"
