"""Which stretches of one column are faulty.

A fault of the sensor has no skirt, and differs alike from both sides. An edge differs from one side only, and
a slit, having passed through optics, has a skirt.
"""

from typing import NamedTuple

import numpy as np

_WIDEST_BAND = 4
SIDE = _WIDEST_BAND + 2
"""How many columns a strip has to each side of the suspect."""
# The limits below were set by measurement on synthetic faults, spectra and photographs.
_SHORTEST = 20
# A run is followed while its votes lean by more than this on average.
_DRIFT = 0.3
# Standard errors by which a run must differ from each side.
_CERTAIN = 5.0
# A fainter line than this, in deviations of one sample, is ordinary column pattern.
_FAINTEST = 0.8
# The least that the smaller step to a side may be, as a share of the larger.
_SYMMETRY = 0.5
# The most skirt, as a share of the height. A saturated slit has little, so a stuck band is allowed less.
_SKIRT, _BAND_SKIRT = 0.15, 0.03
# A run could be a thin thing in the scene, unless it covers this share of the column, or is an offset that is
# this long or reaches the frame's edge, or its height varies by less than these shares.
_WHOLE, _LONG = 0.75, 48
_UNSTEADY, _UNSTEADY_ANCHORED = 0.1, 0.25
# An offset explains a run if what is left is at most this much rougher than the columns nearby.
_ROUGHER = 1.4
# An erratic column is this many times as rough as those nearby, and errs each way in this share of its rows.
_ERRATIC, _EACH_WAY = 3.0, 0.05


class Run(NamedTuple):
    start: int
    stop: int
    left: int = -1
    right: int = 1
    """The good columns beside it, counted from the suspect."""
    offset: float | None = None
    """What was added to its samples; None if they hold nothing of use."""


def find_runs(strip: np.ndarray) -> list[Run]:
    """``strip`` is (rows, columns), with the suspect in the middle."""
    with np.errstate(all="ignore"):
        strip = strip.astype(np.float64)
        erratic = _erratic_run(strip)
        runs = [erratic] if erratic else []
        for start, stop in [(0, erratic.start), (erratic.stop, len(strip))] if erratic else [(0, len(strip))]:
            runs += _search(strip, start, stop)
    return runs


def _search(strip: np.ndarray, start: int, stop: int) -> list[Run]:
    centre = strip[:, SIDE]
    votes = np.sign(np.sign(centre - strip[:, SIDE - 1]) + np.sign(centre - strip[:, SIDE + 1]))
    runs, stretches = [], [(start, stop)]
    while stretches:
        start, stop = stretches.pop()
        if stop - start < _SHORTEST:
            continue
        lean, first, last = max(_best_stretch(sign * votes[start:stop] - _DRIFT) for sign in (1, -1))
        if lean < _SHORTEST / 2:
            continue
        rough = slice(start + first, start + last)
        run = _stuck_run(strip, rough, start, stop) or _warm_run(strip, rough, start, stop)
        runs += [run] if run else []
        stretches += [(start, run.start if run else rough.start), (run.stop if run else rough.stop, stop)]
    return runs


def _best_stretch(scores: np.ndarray) -> tuple[float, int, int]:
    """The highest sum of consecutive scores, and where they start and stop."""
    sums = np.concatenate([[0], np.cumsum(scores)])
    gains = sums - np.minimum.accumulate(sums)
    stop = int(gains.argmax())
    return float(gains[stop]), int(sums[: stop + 1].argmin()), stop


def _median(values: np.ndarray) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _spread(values: np.ndarray) -> float:
    return 1.48 * _median(np.abs(values - _median(values)))


def _erratic_run(strip: np.ndarray) -> Run | None:
    """A stretch that is too high in some rows and too low in others, as a nonlinear or noisy column is."""
    centre, before, after = strip[:, SIDE], strip[:, SIDE - 1], strip[:, SIDE + 1]
    # At the frame's edge one side is a mirror of the other, and any slope would look like an error.
    if len(strip) < _LONG or np.array_equal(before, after):
        return None
    errors = centre - centre.clip(np.minimum(before, after), np.maximum(before, after))
    # Neither of these second differences involves the suspect, and a skirt or a fine pattern raises both.
    nearby = [np.abs(np.diff(strip[:, side : side + 3], 2)[:, 0]) / 2 for side in (SIDE - 3, SIDE + 1)]
    _, start, stop = _best_stretch(np.where(np.abs(errors) > 2 * np.maximum(*nearby), 1, -1))
    # A nonlinear column is right at some levels of the signal, and no sounder there.
    if stop - start >= len(strip) / 2:
        start, stop = 0, len(strip)
    errors, roughness = errors[start:stop], max(_median(side[start:stop]) for side in nearby) if stop else 0
    if stop - start < _LONG or not 0 < _ERRATIC * roughness < _median(np.abs(errors)):
        return None
    if min(np.mean(sign * errors > _ERRATIC * roughness) for sign in (1, -1)) < _EACH_WAY:
        return None
    shoulders = (before + after - strip[:, SIDE - 2] - strip[:, SIDE + 2])[start:stop] / 2
    has_skirt = abs(_median(np.sign(errors) * shoulders)) > _SKIRT * _median(np.abs(errors))
    return None if has_skirt else Run(start, stop)


def _stuck_run(strip: np.ndarray, rough: slice, start: int, stop: int) -> Run | None:
    """Samples of one value, in one column or a few."""
    stuck = strip == _median(strip[rough, SIDE])
    score, first, last = _best_stretch(np.where(stuck[start:stop, SIDE], 1, -2))
    if score < _SHORTEST:
        return None
    rows = slice(start + first, start + last)
    good = np.flatnonzero(stuck[rows].mean(axis=0) < 0.9) - SIDE
    left, right = int(good[good < 0].max(initial=-SIDE)), int(good[good > 0].min(initial=SIDE))
    if right - left - 1 > _WIDEST_BAND:
        return None
    is_band = right - left > 2
    # Only noise beside it tells a stuck band from a bar in a drawing.
    if is_band and not np.diff(strip[rows, SIDE + left]).any():
        return None
    # Where the scene has the stuck value too, the run says nothing.
    telling = strip[rows][~(stuck[rows, SIDE + left] & stuck[rows, SIDE + right])]
    if len(telling) < _SHORTEST or not _stands_alone(
        telling, left, right, _BAND_SKIRT if is_band else _SKIRT
    ):
        return None
    return Run(rows.start, rows.stop, left, right)


def _warm_run(strip: np.ndarray, rough: slice, start: int, stop: int) -> Run | None:
    heights = strip[:, SIDE] - (strip[:, SIDE - 1] + strip[:, SIDE + 1]) / 2
    if not (height := _median(heights[rough])):
        return None
    scores = np.clip(heights[start:stop] / height - 0.5, -0.5, 0.5)
    _, first, last = _best_stretch(scores)
    # Most faults run to the frame's edge, so it takes evidence to end one just short of it.
    doubt = min(3 * (_spread(heights[rough]) / height) ** 2, _SHORTEST / 4)
    first = 0 if scores[:first].sum() > -doubt else first
    last = len(scores) if scores[last:].sum() > -doubt else last
    rows = slice(start + first, start + last)
    if last - first < _SHORTEST or not _stands_alone(strip[rows], -1, 1, _SKIRT):
        return None
    height, spread = _median(heights[rows]), _spread(heights[rows])
    nearby = min(_spread(np.diff(strip[rows, side : side + 3], 2)[:, 0]) / 2 for side in (SIDE - 3, SIDE + 1))
    is_offset = spread <= _ROUGHER * nearby
    is_anchored = rows.start == 0 or rows.stop == len(strip)
    is_steady = spread < (_UNSTEADY_ANCHORED if is_anchored else _UNSTEADY) * abs(height)
    # At the frame's edge one side is a mirror of the other, and no second piece of evidence.
    is_whole = last - first >= _WHOLE * len(strip) and (strip[:, SIDE - 1] != strip[:, SIDE + 1]).any()
    if not (is_whole or is_steady or (is_offset and (is_anchored or last - first >= _LONG))):
        return None
    return Run(rows.start, rows.stop, offset=height if is_offset else None)


def _stands_alone(strip: np.ndarray, left: int, right: int, most_skirt: float) -> bool:
    """Whether the columns between two others differ from both, and leave them as they would be."""
    centre, before, after = strip[:, SIDE], strip[:, SIDE + left], strip[:, SIDE + right]
    steps = [_median(centre - side) for side in (before, after)]
    height = abs(steps[0] + steps[1]) / 2
    noise = _spread(np.diff(before - after)) / 2
    error = 1.25 * max(_spread(before - after), noise) / np.sqrt(len(strip))
    least, most = sorted(map(abs, steps))
    if (
        steps[0] * steps[1] <= 0
        or least < max(_CERTAIN * error, _SYMMETRY * most)
        or height < _FAINTEST * noise
    ):
        return False
    # Another fault may lie two columns away on one side, so the column beyond it may speak instead.
    skirts = []
    for far_left, far_right in ((left - 1, right + 1), (left - 2, right + 1), (left - 1, right + 2)):
        share = ((left + right) / 2 - far_left) / (far_right - far_left)
        base = (1 - share) * strip[:, SIDE + far_left] + share * strip[:, SIDE + far_right]
        skirts.append(abs(_median((before + after) / 2 - base)))
    return min(skirts) <= most_skirt * height
