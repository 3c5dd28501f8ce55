"""Where uneven noise falls."""

from typing import NamedTuple

import numpy as np

SHAPES = ("band of rows", "band of columns", "single rows", "parts of rows", "block", "ramp", "two halves")
WIDTHS = (1, 2, 4, 8, 16, 32, 64, 128)
_DENSITIES = (0.3, 0.5, 0.7, 0.8, 0.9)
_ROWS_APART = 37
_SHORTEST_PART, _SMALLEST_BLOCK = 16, 16


class Burst(NamedTuple):
    shape: str
    density: float
    width: int = 32
    """Of a band or a block. It covers at most half of the picture's side."""

    def __str__(self) -> str:
        size = f" {self.width} wide" * self.shape.startswith(("band", "block"))
        return f"{self.shape}{size} at {self.density:.0%}"


def any_burst(rng: np.random.Generator) -> Burst:
    shape, density, width = str(rng.choice(SHAPES)), float(rng.choice(_DENSITIES)), int(rng.choice(WIDTHS))
    return Burst(shape, density, max(width, _SMALLEST_BLOCK) if shape == "block" else width)


def burst_area(burst: Burst, size: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """The samples that are open to the burst. A ramp opens ever more of them from left to right."""
    height, width, _ = size
    area = np.zeros(size, np.bool_)
    tall, wide = (max(min(burst.width, side // 2), 1) for side in (height, width))
    top, left = rng.integers(height - tall + 1), rng.integers(width - wide + 1)
    rows = range(rng.integers(min(_ROWS_APART, height)), height, _ROWS_APART)
    match burst.shape:
        case "band of rows":
            area[top : top + tall] = True
        case "band of columns":
            area[:, left : left + wide] = True
        case "block":
            area[top : top + tall, left : left + wide] = True
        case "single rows":
            area[rows] = True
        case "parts of rows":
            for row in rows:
                length = min(_SHORTEST_PART + rng.integers(width // 2 + 1), width)
                area[row, rng.integers(width - length + 1) :][:length] = True
        case "ramp":
            area = rng.random(size) < np.linspace(0, 1, width)[:, None]
        case "two halves":
            area[:, width // 2 :] = True
    return area
