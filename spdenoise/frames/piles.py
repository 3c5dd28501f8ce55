"""Black and white where the data has them: a channel's lowest and highest values, if impulses pile up there.

CT values, counts above a bias, video levels and standardised tensors all have their impulses elsewhere than
at the type's own black and white.
"""

from math import prod

import numpy as np

from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Piece, Pieces
from spdenoise.frames.samples import cast_to

# Rows with about so many pixels are read. A pile has so many spikes in them, or fewer if each end has one.
_PIXELS, _FEWEST_SPIKES, _FEWEST_AT_BOTH_ENDS = 1 << 17, 8, 2
# As shares of the channel's range: a spike's distance from three of its neighbours, and the width of the band
# beside the end. A pile outnumbers that band's spikes so many times; a clipped highlight does not.
_JUMP, _BESIDE, _OUTNUMBERS = 1 / 8, 1 / 16, 4
# With fewer values than this, a frame is a drawing or sparse counts, where every value is a pile.
_FEWEST_VALUES = 17


def at_own_levels(pieces: Pieces[Piece], levels: Levels) -> Pieces[Piece]:
    """The frame, stretched so that its piles are black and white. Most frames stay as they are."""
    ends = pieces.call(_unless_nominal, pieces.gather(_ends), levels)
    if pieces.rules_out(ends):
        return pieces
    counts = pieces.when(ends).gather(_count_spikes, ends, prod(pieces.shape) // _PIXELS + 1 | 1)
    spans = pieces.call(_spans, counts, ends, levels)
    return pieces.when(spans).map(_stretched, spans, levels).otherwise(pieces)


def _ends(piece: Piece) -> np.ndarray:
    """NumPy reduces a short last axis slowly, so the rows go first."""
    return np.array([piece.core.min(axis=0).min(axis=0), piece.core.max(axis=0).max(axis=0)])


def _unless_nominal(by_piece: list[np.ndarray], levels: Levels) -> list[tuple[float, float]]:
    """Each channel's lowest and highest value, unless there is nothing to find."""
    stacked = np.array(by_piece)
    ends = list(zip(stacked[:, 0].min(axis=0).tolist(), stacked[:, 1].max(axis=0).tolist(), strict=True))
    return [] if levels.stated or all(own == levels[:2] for own in ends) else ends


def _count_spikes(
    piece: Piece, ends: list[tuple[float, float]], stride: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each channel, the spikes at and beside each end, and the samples that were read."""
    rows, (height, width), part = piece.part.lattice(stride)[0], piece.samples.shape[:2], piece.part
    counts = []
    for channel, (low, high) in enumerate(ends):
        plane, span, found = piece.samples[..., channel], high / 2 - low / 2, np.zeros((2, 2), np.intp)
        read = np.ascontiguousarray(plane[rows, part.left : part.right])
        for side, (end, sign) in enumerate(((low, 1), (high, -1))):
            is_end = read == end
            if not span or not is_end.any():
                continue
            limit = read.dtype.type(end + sign * 2 * span * _BESIDE)
            row, column = np.divmod(np.flatnonzero(read >= limit if side else read <= limit), read.shape[1])
            is_end, row, column = is_end[row, column], rows[row], column + part.left
            far = sum(
                sign
                * (
                    plane[(row + down).clip(0, height - 1), (column + across).clip(0, width - 1)] / 2
                    - end / 2
                )
                > span * _JUMP
                for down, across in ((-1, 0), (1, 0), (0, -1), (0, 1))
            )
            found[side] = np.count_nonzero((far >= 3) & is_end), np.count_nonzero((far >= 3) & ~is_end)
        counts.append((found, read))
    return counts


def _spans(
    by_piece: list[list[tuple]], ends: list[tuple[float, float]], levels: Levels
) -> list[tuple[float, float]]:
    """For each channel, the two values that become black and white; empty if no pile needs moving."""
    spans, has_piles = [], False
    for channel, (low, high) in enumerate(ends):
        counts, samples = zip(*(own[channel] for own in by_piece), strict=True)
        at_end, beside = np.sum(counts, axis=0).T
        is_pile = (at_end >= _FEWEST_AT_BOTH_ENDS) & (at_end > _OUTNUMBERS * beside)
        is_pile &= is_pile.all() | (at_end >= _FEWEST_SPIKES)
        is_nominal = np.array([low == levels.low, high == levels.high])
        if (is_pile & ~is_nominal).any():
            has_piles |= len(np.unique(np.concatenate(samples, axis=None))) >= _FEWEST_VALUES
        # An end without a pile gets some room, so that it is not taken for an impulse.
        room = np.where(is_pile | is_nominal, 0, (high / 2 - low / 2) * _BESIDE)
        spans.append((low - room[0], high + room[1]))
    return spans if has_piles else []


def _stretched(piece: Piece, spans: list[tuple[float, float]], levels: Levels) -> Piece:
    samples = piece.samples.copy()
    for channel, (low, high) in enumerate(spans):
        plane = piece.samples[..., channel]
        if low == high:
            continue
        shares = (plane / np.float32(2) - low / 2) / (high / 2 - low / 2)
        values = cast_to(levels.low * (1 - shares) + levels.high * shares, plane.dtype)
        values[plane == low], values[plane == high] = levels[:2]
        samples[..., channel] = values
    return piece._replace(samples=samples)
