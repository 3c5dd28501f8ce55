"""The noise that can be added to an image, apart from its density."""

from typing import NamedTuple

KINDS = ("salt-and-pepper", "random")


class NoiseModel(NamedTuple):
    """The fields are arguments of ``add_noise``."""

    salt: float = 0.5
    per_pixel: bool = False
    kind: str = KINDS[0]
    grain: float = 0.0
