"""Run the default on one damaged picture, and measure what came of it."""

from collections.abc import Iterator
from typing import NamedTuple
from zlib import crc32

import numpy as np

from spdenoise import denoise
from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.frames.levels import find_levels
from spdenoise.pipeline.restore import restore_frame

from .damage import SOFT_SPECKS, Damage, any_damage, apply_damage

LEAST_GAIN = 3.0
"""In dB. A smaller gain is a miss."""
# A perfect result counts as this many dB.
_PERFECT = 80.0
# Damage that leaves a picture above this PSNR cannot be seen, so there is nothing to miss.
_INVISIBLE = 50.0
# In dB. A median that leads by less than this is level.
_LEVEL = 0.1
_EXCERPT = 128


class Trial(NamedTuple):
    name: str
    kind: str
    """Of picture."""
    damage: Damage
    side: int
    """The shorter one."""
    changed: int
    """The number of samples."""
    hint: str | None
    gain: float
    """In dB over the input. Soft specks are measured after the suggested command, if there is one."""
    median_gain: float
    loss: float | None
    """In dB, against the fill when that is given the true mask."""
    excerpts: np.ndarray
    """The input and the result where the error is largest, side by side."""

    @property
    def is_clean(self) -> bool:
        return not (self.damage.density or self.damage.specks)

    @property
    def is_harmed(self) -> bool:
        return self.is_clean and self.changed > 0

    @property
    def is_missed(self) -> bool:
        return not self.is_clean and self.gain < LEAST_GAIN

    @property
    def loses_to_median(self) -> bool:
        return not self.is_clean and self.median_gain > self.gain + _LEVEL


def sweep_picture(name: str, kind: str, picture: np.ndarray, draws: int, seed: int) -> Iterator[Trial]:
    """The picture as it is. If it has 8 bits, also a clean variant, so many damages, and soft specks."""
    yield measure(name, kind, Damage(), picture, picture)
    if picture.dtype != np.uint8 or picture.shape[2] not in (1, 3):
        return
    rng = np.random.default_rng([seed, crc32(name.encode())])
    damages = [any_damage(rng, is_clean=True), *(any_damage(rng) for _ in range(draws))]
    if kind == "photo":
        damages.append(Damage(side=384, specks=str(rng.choice(SOFT_SPECKS))))
    for damage in damages:
        truth, noisy = apply_damage(picture, damage, rng)
        if damage is damages[0] or _psnr(truth, noisy) < _INVISIBLE:
            yield measure(name, kind, damage, truth, noisy)


def measure(name: str, kind: str, damage: Damage, truth: np.ndarray, noisy: np.ndarray) -> Trial:
    auto = ALGORITHMS["auto"]
    result, finding, _ = restore_frame(noisy, auto, auto.defaults, find_levels(noisy.dtype, [noisy]))
    if damage.specks and finding.suggested_detector:
        result = denoise(noisy, detect=finding.suggested_detector, channel_axis=-1)
    changed = np.count_nonzero((result != noisy) & (noisy == noisy))
    before, after, median_gain, loss = _psnr(truth, noisy), _psnr(truth, result), 0.0, None
    if damage.density or damage.specks:
        median_gain = _psnr(truth, denoise(noisy, "median", channel_axis=-1)) - before
    if damage.density and damage.afterwards == "exact":
        loss = _psnr(truth, denoise(noisy, mask=noisy != truth, channel_axis=-1)) - after
    figures = changed, finding.suggested_flags, after - before, median_gain, loss
    return Trial(name, kind, damage, min(truth.shape[:2]), *figures, _excerpts(truth, noisy, result))


def _as_shares(picture: np.ndarray) -> np.ndarray:
    peak = np.iinfo(picture.dtype).max if picture.dtype.kind in "ui" else 1
    return np.nan_to_num(picture.astype(np.float32) / peak)


def _psnr(truth: np.ndarray, picture: np.ndarray) -> float:
    error = np.square(_as_shares(truth) - _as_shares(picture)).mean(dtype=np.float64)
    return float(-10 * np.log10(max(error, 10 ** (-_PERFECT / 10))))


def _excerpts(truth: np.ndarray, noisy: np.ndarray, result: np.ndarray) -> np.ndarray:
    worst = np.unravel_index(np.abs(_as_shares(result) - _as_shares(truth)).argmax(), truth.shape)
    top, left = (
        max(min(at - _EXCERPT // 2, size - _EXCERPT), 0)
        for at, size in zip(worst[:2], truth.shape, strict=False)
    )
    pair = np.full((_EXCERPT, 2 * _EXCERPT + 2, 3), 110, np.uint8)
    for start, picture in ((0, noisy), (_EXCERPT + 2, result)):
        part = _as_shares(
            picture[top : top + _EXCERPT, left : left + _EXCERPT, : 3 if truth.shape[2] > 2 else 1]
        )
        zoom = _EXCERPT // max(part.shape[:2])
        part = (255 * part.clip(0, 1)).repeat(zoom, axis=0).repeat(zoom, axis=1)
        pair[: len(part), start : start + part.shape[1]] = part
    return pair
