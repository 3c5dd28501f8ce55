"""Hot pixels and particle tracks: sharper than any optics allow, and far above all around them."""

import numpy as np

from spdenoise.frames.axes import is_grey
from spdenoise.frames.pieces import Part

_SIDE = 512
_CANDIDATES, _REACH, _SPOT_REACH = 64, 7, 2
# In the picture's usual steps between neighbours.
_PLAIN = 7
# In levels of 255.
_IN_PHOTOGRAPHS = 50
# A photograph's glints have company; a defect towers over everything within reach.
_TOWERING = 7
# Optics leave more than this share of a peak beside it.
_SHARP = 0.15
_TRACK_PIXELS, _STARS = (5, 36), 4


def suggest_for_spots(frame: np.ndarray, is_deep: bool) -> str | None:
    """The detector for the spots in the middle of the frame, if it has any."""
    top, left = (max(size - _SIDE, 0) // 2 for size in frame.shape[:2])
    middle = Part(top, left, top + _SIDE, left + _SIDE).of(frame)
    if min(middle.shape[:2]) <= 2 * _REACH:
        return None
    if not is_deep:
        brightness = sum(map(as_numbers, np.moveaxis(middle[..., :3], -1, 0)), np.int16(0))
        return _suggest(np.asarray(brightness), _IN_PHOTOGRAPHS * min(middle.shape[2], 3))
    planes = np.moveaxis(middle[..., :1] if is_grey(middle) else middle[..., :3], -1, 0)
    return next(filter(None, (_suggest(as_numbers(plane), None) for plane in planes)), None)


def as_numbers(plane: np.ndarray) -> np.ndarray:
    """In a type that holds differences, with 0 for what is not finite."""
    if plane.dtype.kind != "f":
        return plane.astype(
            np.int16 if plane.itemsize == 1 else np.float32 if plane.itemsize == 2 else np.float64
        )
    values = plane.clip(-1e18, 1e18).astype(np.float32) if plane.itemsize > 2 else plane.astype(np.float32)
    values[~np.isfinite(plane)] = 0
    return values


def usual_step(values: np.ndarray) -> float:
    """The median of the differences between neighbours that differ at all: for counts, one event."""
    steps = np.abs(np.diff(values[:: len(values) // 16 + 1]))
    steps = steps[steps > 1e-6 * steps.max(initial=0)]
    return float(np.partition(steps, len(steps) // 2)[len(steps) // 2]) if len(steps) else 0.0


def _suggest(values: np.ndarray, least_in_photograph: float | None) -> str | None:
    step = usual_step(values)
    least = max(_PLAIN * step, least_in_photograph or 0)
    windows = _peaks(values, least) if step else np.empty(0)
    if not len(windows):
        return None
    heights = windows[:, _REACH, _REACH]
    shares = windows / heights[:, None, None]
    around, spot = np.abs(shares), np.s_[_REACH - _SPOT_REACH : _REACH + _SPOT_REACH + 1]
    around[:, spot, spot] = 0
    rivals = around.max(axis=(1, 2))
    is_alone = _TOWERING * (rivals + step / np.abs(heights)) < 1
    if least_in_photograph:
        # A scene that has lamps or glints has other details as stark.
        starkest = [np.abs(heights[chosen]).max(initial=0) for chosen in (is_alone, rivals > 0.5)]
        return "outliers" if starkest[0] > 2 * starkest[1] else None

    beside = shares[:, _REACH + np.array([0, 0, -1, 1]), _REACH + np.array([-1, 1, 0, 0])].min(axis=1)
    is_hot = is_alone & (beside < _SHARP)
    stars = np.count_nonzero(is_alone & (beside > 2 * _SHARP) & (heights > 0))
    # A track is thin and very bright, on a ground that is even but for its noise.
    lit = (shares > 0.25).sum(axis=(1, 2))
    is_track = (
        (beside < _SHARP) & (heights > 5 * least) & (lit >= _TRACK_PIXELS[0]) & (lit <= _TRACK_PIXELS[1])
    )
    is_track &= (rivals > 0.25) & ((np.abs(shares) > 0.06).mean(axis=(1, 2)) < 0.25)
    is_noisy = np.mean(values[::16, 1:] == values[::16, :-1]) < 0.3
    if (is_noisy and is_track.sum() >= max(3, is_hot.sum())) or (stars >= _STARS and is_hot.any()):
        return "cosmic"
    return "outliers" if is_hot.any() else None


def _peaks(values: np.ndarray, least: float) -> np.ndarray:
    """Windows on the highest peaks and deepest pits, less their medians."""
    height, width = values.shape

    def shifted(down: int, across: int) -> np.ndarray:
        return values[_REACH + down : height - _REACH + down, _REACH + across : width - _REACH + across]

    centre, pairs = shifted(0, 0), [(shifted(0, -2), shifted(0, 2)), (shifted(-2, 0), shifted(2, 0))]
    rise = centre - np.minimum(*(np.maximum(*pair) for pair in pairs))
    drop = np.maximum(*(np.minimum(*pair) for pair in pairs)) - centre
    contrast = np.maximum(rise, drop).ravel()
    places = np.flatnonzero(contrast > least)
    places = places[np.argsort(contrast[places])[-4 * _CANDIDATES :]]
    rows, columns = np.divmod(places, centre.shape[1])
    windows = np.lib.stride_tricks.sliding_window_view(values, (2 * _REACH + 1,) * 2)[rows, columns]
    ground = np.sort(windows[:, ::2, ::2].reshape(len(places), (_REACH + 1) ** 2), axis=1)
    windows = (windows - ground[:, ground.shape[1] // 2, None, None]).astype(np.float32)
    heights, near = np.abs(windows[:, _REACH, _REACH]), np.s_[_REACH - 1 : _REACH + 2]
    return np.asarray(
        windows[(heights > least) & (heights >= np.abs(windows[:, near, near]).max(axis=(1, 2)))]
    )
