"""Give a zinger the value that the other frames of its stack have there."""

import numpy as np

from spdenoise.frames.pieces import GRID, Piece, Pieces, each_tile
from spdenoise.frames.samples import cast_to
from spdenoise.frames.search import Search
from spdenoise.frames.windows import BLOCK, block_medians, finite_median, windows_at
from spdenoise.repairs.interface import Work, gaps_of, samples_of

_HALO = BLOCK // 2
# The other frames give the value where their difference is this much smoother than the frame.
_SMOOTHER = 0.7
# A spot is wide where its skirt covers this many of 5x5 samples.
_WIDE_SKIRT = 6

SOUND, DEFECT, ZINGER, SKIRT = range(4)
"""What a sample is. A defect is in every frame, and so is left to the fill."""


def take_from_other_frames(
    work: Pieces[Work], search: Search, kinds: Pieces[np.ndarray], steady: Pieces[np.ndarray]
) -> Pieces[Work]:
    """``steady`` is the median of the stack."""
    layers = samples_of(work, _HALO), gaps_of(work, _HALO), kinds.overlapped(_HALO), steady.overlapped(_HALO)
    return work.map(_take, *layers)


def _take(work: Work, piece: Piece, *layers: Piece) -> Work:
    values, taken = work.samples.copy(), np.zeros(work.samples.shape, np.bool_)
    for outer, core, target in each_tile(piece, GRID, _HALO):
        frame, gaps, kinds, steady = (outer.of(layer.samples) for layer in (piece, *layers))
        zingers, estimates = gaps & (kinds >= ZINGER), np.full(frame.shape, np.nan)
        with np.errstate(all="ignore"):
            estimates[zingers] = _from_the_others(frame, steady, zingers, gaps)
            # A fill has nothing to go by within a wide spot.
            zingers[zingers.copy()] = (windows_at(kinds, zingers, 2) == SKIRT).sum(axis=(1, 2)) >= _WIDE_SKIRT
            if zingers.any():
                estimates[zingers] = (steady + block_medians(frame - steady))[zingers]
        target.of(taken)[...] = is_known = np.isfinite(core.of(estimates))
        target.of(values)[is_known] = cast_to(core.of(estimates)[is_known], values.dtype)
    return work.mended(values, taken)


def _from_the_others(
    frame: np.ndarray, steady: np.ndarray, zingers: np.ndarray, gaps: np.ndarray
) -> np.ndarray:
    """The steady value, moved as the samples around have moved; NaN where the fill would do better."""
    around = np.where(windows_at(gaps, zingers, 2) == 0, windows_at(frame, zingers, 2), np.nan)
    moved = around - windows_at(steady, zingers, 2)
    ranges = [
        np.fmax.reduce(part, axis=(1, 2)) - np.fmin.reduce(part, axis=(1, 2)) for part in (moved, around)
    ]
    return np.where(ranges[0] < _SMOOTHER * ranges[1], steady[zingers] + finite_median(moved), np.nan)
