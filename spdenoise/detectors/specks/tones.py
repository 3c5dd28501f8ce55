"""Tell whether a frame is a page, with two tones and little between them."""

from typing import NamedTuple

import numpy as np

from spdenoise.frames.pieces import Piece, flattened

_SAMPLES = 2048
# A sample this close to a tone, as a share of the way to the other, has that tone.
_CLOSE = 0.2
_TONED_SHARE = 0.85


class Tones(NamedTuple):
    dark: float
    light: float
    is_bilevel: bool
    """There is no third value."""

    def marks(self, samples: np.ndarray) -> np.ndarray:
        """(2, rows, columns): whatever is not light, and whatever is not dark."""
        grey = samples[..., 0] if samples.shape[2] == 1 else _brightness(samples)
        margin = _CLOSE * (self.light - self.dark)
        limits = np.array([self.light - margin, self.dark + margin])
        if grey.dtype.kind != "f":
            limits = np.array([np.ceil(limits[0]), np.floor(limits[1])]).astype(grey.dtype)
        marks = np.empty((2, *grey.shape), np.bool_)
        grey = np.ascontiguousarray(grey)
        np.less(grey, limits[0], out=marks[0])
        np.greater(grey, limits[1], out=marks[1])
        return marks


def _brightness(samples: np.ndarray) -> np.ndarray:
    """NumPy reduces a short last axis slowly."""
    channels = np.moveaxis(samples, -1, 0)
    return np.asarray(sum(channels[1:], channels[0].astype(np.float32)) / np.float32(len(channels)))


def sample_tones(piece: Piece, shape: tuple[int, int]) -> np.ndarray:
    """(samples, channels), from a lattice that does not depend on how the frame was cut."""
    step = int((shape[0] * shape[1] / _SAMPLES) ** 0.5) | 1
    (top, left), part = piece.part.origin, piece.part
    lattice = piece.core[-(top + part.top) % step :: step, -(left + part.left) % step :: step]
    return lattice.reshape(-1, lattice.shape[2])


def may_be_page(grid: list[list[np.ndarray]], insist: bool) -> float | None:
    """The commoner tone, if so much of the frame has it that it may be paper."""
    samples = np.concatenate(flattened(grid))
    grey = np.sort(_brightness(samples))
    grey = grey[np.isfinite(grey)]
    if not len(grey):
        return None
    low, middle, high = grey[[0, len(grey) // 2, -1]].astype(np.float64)
    margin = _CLOSE * (high - low)
    between = np.count_nonzero((grey > low + margin) & (grey < high - margin))
    return float(middle) if insist or between <= (1 - _TONED_SHARE) * len(grey) else None


def count_values(piece: Piece, ground: float | None) -> tuple[float, float, bool]:
    """The least and the greatest sample, and whether there are others."""
    if ground is None:
        return 0, 0, True
    core = piece.core
    if core.shape[2] > 1:
        return 0, 0, True
    low, high = core.min(), core.max()
    at_ends = np.count_nonzero(core == low) + (np.count_nonzero(core == high) if high > low else 0)
    return float(low), float(high), bool(at_ends < core.size)


def settle_tones(
    grid: list[list[tuple[float, float, bool]]],
    sampled: list[list[np.ndarray]],
    ground: float | None,
    insist: bool,
) -> Tones | None:
    if ground is None:
        return None
    lows, highs, others = zip(*flattened(grid), strict=True)
    ends = {*lows, *highs}
    if not any(others) and len(ends) <= 2:
        return Tones(min(ends), max(ends), True) if len(ends) == 2 else None
    samples = np.concatenate(flattened(sampled)).astype(np.float64)
    samples = samples[np.isfinite(samples).all(axis=1)]
    grey = samples.mean(axis=1)
    split = (grey.min() + grey.max()) / 2
    inky = grey < split
    if inky.all() or not inky.any():
        return None
    darks, lights = np.sort(grey[inky]), np.sort(grey[~inky])
    dark, light = float(darks[len(darks) * 3 // 10]), float(lights[len(lights) // 2])
    # Stars and cells are small and light on a dark ground, and the marks of a plot are coloured.
    tints = np.ptp(samples, axis=1) / (light - dark)
    marked = grey < light - _CLOSE * (light - dark)
    is_print = ground > split and tints[marked].mean() < 1.5 * _CLOSE and tints[~marked].mean() < 2 * _CLOSE
    return Tones(dark, light, False) if insist or is_print else None
