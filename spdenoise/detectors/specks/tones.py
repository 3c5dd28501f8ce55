"""The two tones of a page: its ink and its paper."""

from typing import NamedTuple

import numpy as np

from spdenoise.frames.pieces import SKIPPED, Piece, Pieces

_SAMPLES = 2048
# A sample this close to a tone, as a share of the way to the other, has that tone.
_CLOSE = 0.2
# Of a page, at most this share has neither tone.
_MOST_GREY = 0.25
# The least share of light on a page, which a code comes close to, and of either tone in a matte.
_LEAST_PAPER, _LEAST_OF_MATTE = 0.3, 0.03


class Tones(NamedTuple):
    dark: float
    light: float
    is_bilevel: bool
    """There is no third value."""

    def marks(self, samples: np.ndarray) -> np.ndarray:
        """(2, rows, columns): whatever is not light, and whatever is not dark."""
        grey = samples[..., 0] if samples.shape[2] == 1 else brightness(samples)
        margin = _CLOSE * (self.light - self.dark)
        limits = np.array([self.light - margin, self.dark + margin])
        if grey.dtype.kind != "f":
            limits = np.array([np.ceil(limits[0]), np.floor(limits[1])]).astype(grey.dtype)
        marks = np.empty((2, *grey.shape), np.bool_)
        grey = np.ascontiguousarray(grey)
        np.less(grey, limits[0], out=marks[0])
        np.greater(grey, limits[1], out=marks[1])
        return marks


def brightness(samples: np.ndarray) -> np.ndarray:
    """NumPy reduces a short last axis slowly."""
    channels = np.moveaxis(samples, -1, 0)
    first = channels[0].astype(np.float64 if samples.dtype == np.float64 else np.float32)
    return np.asarray(sum(channels[1:], first) / np.float32(len(channels)))


def find_tones(pieces: Pieces[Piece], insists: bool) -> Tones:
    """Skipped unless the caller ``insists``, or the frame has two values, or light paper and little grey."""
    samples = pieces.gather(_sample_brightness, pieces.shape)
    return pieces.call(_fit_tones, pieces.gather(_two_values), samples, insists)


def is_matte(pieces: Pieces[Piece]) -> bool:
    """Whether it is nearly all dark or light, with a fair share of each. A night sky has too little light."""
    return pieces.call(_has_both_tones, pieces.gather(_sample_brightness, pieces.shape))


def _has_both_tones(samples: list[np.ndarray]) -> bool:
    shares = _tone_shares(samples)
    return sum(shares) >= 1 - _MOST_GREY and min(shares) >= _LEAST_OF_MATTE


def _tone_shares(samples: list[np.ndarray]) -> tuple[float, float]:
    """Of the samples that are close to the darkest, and to the lightest; none if those are the same."""
    grey = np.concatenate(samples).astype(np.float64)
    if not len(grey) or not (margin := _CLOSE * np.ptp(grey)):
        return 0, 0
    return float(np.mean(grey <= grey.min() + margin)), float(np.mean(grey >= grey.max() - margin))


def _sample_brightness(piece: Piece, shape: tuple[int, int]) -> np.ndarray:
    """From a lattice that does not depend on how the frame was cut."""
    step = int((shape[0] * shape[1] / _SAMPLES) ** 0.5) | 1
    lattice = piece.samples[np.ix_(*piece.part.lattice(step))]
    return brightness(lattice).ravel()


def _two_values(piece: Piece) -> set[float] | None:
    """The values of a piece that has no more than two."""
    core = piece.core
    if core.shape[2] > 1:
        return None
    low, high = core.min(), core.max()
    return {float(low), float(high)} if ((core == low) | (core == high)).all() else None


def _fit_tones(values: list[set[float] | None], samples: list[np.ndarray], insists: bool) -> Tones:
    ends = {value for own in values for value in own or ()}
    if all(values) and len(ends) == 2:
        return Tones(min(ends), max(ends), True)
    grey = np.sort(np.concatenate(samples)).astype(np.float64)
    dark, light = _tone_shares(samples)
    if not dark or not (insists or (dark + light >= 1 - _MOST_GREY and light >= _LEAST_PAPER)):
        return SKIPPED
    darks, lights = np.split(grey, [np.searchsorted(grey, (grey[0] + grey[-1]) / 2)])
    # The rims of strokes are paler than their ink.
    return Tones(float(darks[len(darks) * 3 // 10]), float(lights[len(lights) // 2]), False)
