"""Whether specks lie all over a picture, whatever their value and however they were smeared."""

import numpy as np

from spdenoise.frames.levels import Levels

_PATCH, _PATCHES_ACROSS = 48, 4
_RADIUS = 2
# Heights over the surroundings, as shares of white: of any bump, and of a speck.
_FAINT, _STARK = 0.06, 0.16
# Texture is local, and most of its bumps are faint.
_SPECKS_IN_QUIET_PATCH, _STARK_SHARE, _EVEN = 0.0035, 0.3, 0.46
_CALM = 0.105
_RARER_POLARITY = 0.08
_FEWEST_VALUES, _EXTREME_SHARE = 24, 0.35


def is_speckled(frame: np.ndarray, levels: Levels) -> bool:
    side = min(_PATCH, *frame.shape[:2])
    if side < _PATCH // 2:
        return False
    patches = (_patches(frame, side).astype(np.float32) - np.float32(levels.low)) / np.float32(levels.peak)
    patches = np.nan_to_num(patches, copy=False, posinf=1, neginf=0)
    places, heights = _bumps(patches)
    stark = np.abs(heights) > _STARK
    counts = np.sort(np.bincount(places[stark] // side**2, minlength=len(patches)))
    if counts[len(counts) // 4] < _SPECKS_IN_QUIET_PATCH * side**2 or stark.mean() < _STARK_SHARE:
        return False
    if counts[len(counts) // 8] < _EVEN * counts[-1 - len(counts) // 8]:
        return False
    # Between specks the picture is calm, as photon noise is not.
    steps = np.abs(patches[:, ::2, 2:] - patches[:, ::2, :-2]).reshape(len(patches), -1)
    calm = np.quantile(np.quantile(steps, 0.3, axis=1), 0.25)
    if calm > (_CALM / 5 if levels.measured else _CALM):
        return False
    # Stars and counts have one polarity, print has a plain ground, and dither has few values.
    values = np.unique(patches[:, ::3, ::3])
    bright = np.mean(heights[stark] > 0)
    return bool(
        min(bright, 1 - bright) > _RARER_POLARITY * (4.5 if calm == 0 else 1)
        and np.mean((patches < 0.02) | (patches > 0.98)) < _EXTREME_SHARE
        and len(values) > _FEWEST_VALUES
    )


def _patches(frame: np.ndarray, side: int) -> np.ndarray:
    """Spread evenly, and from each channel in turn."""
    counts = [min(_PATCHES_ACROSS, size // side) for size in frame.shape[:2]]
    tops, lefts = (
        [(2 * index + 1) * size // (2 * count) - side // 2 for index in range(count)]
        for size, count in zip(frame.shape, counts, strict=False)
    )
    corners = enumerate((top, left) for top in tops for left in lefts)
    return np.array(
        [frame[top:, left:, index % frame.shape[2]][:side, :side] for index, (top, left) in corners]
    )


def _bumps(patches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The flat places that stand above or below a level ring around them, and how far."""
    side, flat = patches.shape[1], patches.reshape(-1)
    ring = _RADIUS * np.delete((np.arange(-1, 2)[:, None] * side + np.arange(-1, 2)).ravel(), 4)
    inner = np.s_[_RADIUS:-_RADIUS]
    bent = np.zeros(patches.shape, np.bool_)
    beside = patches[:, inner, : -2 * _RADIUS] + patches[:, inner, 2 * _RADIUS :]
    bent[:, inner, inner] = np.abs(2 * patches[:, inner, inner] - beside) > 2 * _FAINT
    places = np.flatnonzero(bent)
    # One of the ring may be another speck.
    around = np.sort(flat[places[:, None] + ring], axis=1)
    heights = flat[places] - flat[places].clip(around[:, 1], around[:, -2])
    is_bump = np.abs(heights) > np.maximum(_FAINT, 2.5 * (around[:, -3] - around[:, 2]))
    return places[is_bump], heights[is_bump]
