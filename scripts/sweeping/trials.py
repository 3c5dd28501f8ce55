"""Run the default on one damaged picture, and measure what came of it."""

from collections.abc import Collection, Iterator
from typing import NamedTuple
from zlib import crc32

import numpy as np

from .damage import FAMILIES, OTHER_LEVELS, Damage, apply_damage
from .product import by_default, options_of, restored

LEAST_GAIN = 3.0
"""In dB. A smaller gain is a miss."""
FLOOR = 0.5
"""In dB. The default should never be further than this below the better of pa1 and a median."""
# A perfect result counts as this many dB.
_PERFECT = 80.0
# Damage that leaves a picture above this PSNR cannot be seen, so there is nothing to miss.
_INVISIBLE = 50.0
# In dB. A median that leads by less than this is level.
_LEVEL = 0.1
_EXCERPT = 128


class Gains(NamedTuple):
    """In dB over the input. In a picture of a few values, every wrong pixel is an error of full size."""

    default: float
    advised: float = 0.0
    """After the flags that the default suggests, or the default's if it suggests none."""
    median: float = 0.0
    pa1: float = 0.0
    ideal: float | None = None
    """Of the fill with the true mask; at other levels, of the default on the same noise in 8 bits."""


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
    gains: Gains
    excerpts: np.ndarray
    """The input and the result where the error is largest, side by side."""

    @property
    def is_clean(self) -> bool:
        return self.damage.is_clean

    @property
    def is_harmed(self) -> bool:
        return self.is_clean and self.changed > 0

    @property
    def is_missed(self) -> bool:
        return not self.is_clean and self.gains.default < LEAST_GAIN

    @property
    def loses_to_median(self) -> bool:
        return not self.is_clean and self.gains.median > self.gains.default + _LEVEL

    @property
    def floor(self) -> float:
        return max(self.gains.median, self.gains.pa1) - FLOOR

    @property
    def loss(self) -> float | None:
        return None if self.gains.ideal is None else self.gains.ideal - self.gains.default


def sweep_picture(
    name: str, kind: str, picture: np.ndarray, draws: int, seed: int, families: Collection[str] = FAMILIES
) -> Iterator[Trial]:
    """The picture as it is, and if it has 8 bits, under damage. No family's draws depend on another's."""
    if "clean" in families:
        yield _measure_file(name, kind, picture)
    if picture.dtype != np.uint8 or picture.shape[2] not in (1, 3):
        return
    for label in families:
        family = FAMILIES[label]
        if family.needs_photograph and kind != "photo":
            continue
        rng = np.random.default_rng([seed, crc32(name.encode()), crc32(label.encode())])
        for _ in range(draws if family.is_repeated else 1):
            damage = family.draw(rng)
            truth, noisy = apply_damage(picture, damage, rng)
            if damage.is_clean or _psnr(truth / 255, noisy / 255) < _INVISIBLE:
                yield measure(name, kind, damage, truth, noisy)


def _measure_file(name: str, kind: str, picture: np.ndarray) -> Trial:
    result, hint = by_default(picture)
    peak = np.iinfo(picture.dtype).max if picture.dtype.kind in "ui" else 1
    before, after = (np.nan_to_num(part.astype(np.float32) / peak) for part in (picture, result))
    changed = np.count_nonzero((result != picture) & (picture == picture))
    figures = changed, hint, Gains(_psnr(before, after) - _PERFECT)
    return Trial(name, kind, Damage(), min(picture.shape[:2]), *figures, _excerpts(before, before, after))


def measure(name: str, kind: str, damage: Damage, truth: np.ndarray, noisy: np.ndarray) -> Trial:
    """The pictures have 8 bits. Only the default gets the noisy one in the damage's type and levels."""

    def gain(picture: np.ndarray, storage: Damage) -> float:
        right, before, after = map(storage.as_shares, (storage.stored(truth), storage.stored(noisy), picture))
        if damage.few_values:
            right, before, after = np.zeros_like(right), before != right, after != right
        return _psnr(right, after) - _psnr(right, before)

    stored, as_bytes = damage.stored(noisy), Damage()
    result, hint = by_default(stored)
    gains = Gains(gain(result, damage))
    if not damage.is_clean:
        advised = gain(restored(stored, **options_of(hint)), damage) if hint else gains.default
        median, pa1 = (gain(restored(noisy, algo), as_bytes) for algo in ("median", "pa1"))
        gains = Gains(gains.default, advised, median, pa1)
        if damage.depth in OTHER_LEVELS:
            gains = gains._replace(ideal=gain(restored(noisy), as_bytes))
        elif damage.afterwards == "exact" and not (damage.specks or damage.grain or damage.few_values):
            gains = gains._replace(ideal=gain(restored(stored, mask=noisy != truth), damage))
    excerpts = _excerpts(truth / 255, noisy / 255, damage.as_shares(result))
    return Trial(
        name, kind, damage, min(truth.shape[:2]), np.count_nonzero(result != stored), hint, gains, excerpts
    )


def _psnr(truth: np.ndarray, picture: np.ndarray) -> float:
    """Of pictures from 0 to 1."""
    error = np.square(truth - picture).mean(dtype=np.float64)
    return float(-10 * np.log10(max(error, 10 ** (-_PERFECT / 10))))


def _excerpts(truth: np.ndarray, noisy: np.ndarray, result: np.ndarray) -> np.ndarray:
    worst = np.unravel_index(np.abs(result - truth).argmax(), truth.shape)
    top, left = (
        max(min(at - _EXCERPT // 2, size - _EXCERPT), 0)
        for at, size in zip(worst[:2], truth.shape, strict=False)
    )
    pair = np.full((_EXCERPT, 2 * _EXCERPT + 2, 3), 110, np.uint8)
    for start, picture in ((0, noisy), (_EXCERPT + 2, result)):
        part = picture[top : top + _EXCERPT, left : left + _EXCERPT, : 3 if truth.shape[2] > 2 else 1]
        zoom = _EXCERPT // max(part.shape[:2])
        part = (255 * part.clip(0, 1)).repeat(zoom, axis=0).repeat(zoom, axis=1)
        pair[: len(part), start : start + part.shape[1]] = part
    return pair
