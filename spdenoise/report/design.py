"""What a comparison is to measure. Importable without NumPy, so that usage errors stay quick."""

from collections.abc import Sequence
from typing import NamedTuple

from spdenoise.catalog.algorithms import Algorithm
from spdenoise.catalog.options import Options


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


class Design(NamedTuple):
    contenders: Sequence[Contender]
    densities: Sequence[float]
    seeds: range
    ssim: str = "gaussian"


def percent(density: float) -> str:
    return f"{100 * density:g}%"
