"""Give each gap the class around it. A pixel is replaced whole, by a copy of another."""

import numpy as np

from spdenoise.fills.vote import ABSENT, KNOWN, RADIUS, WANTED, vote
from spdenoise.frames.classes import in_any_channel
from spdenoise.frames.masks import blocks_over
from spdenoise.frames.pieces import GRID, Piece, Pieces, each_tile
from spdenoise.frames.search import Search
from spdenoise.repairs.interface import Work, samples_of

_ROUNDS = 16
_REACH = _ROUNDS * RADIUS
# Deeper in a hole, squares of this side vote in place of pixels.
_SQUARE = 8


def take_vote(work: Pieces[Work], search: Search, palette: np.ndarray | None = None) -> Pieces[Work]:
    """A speck that touches only pixels without data stays as it is."""
    work = work.map(_completed, palette, search.hidden)
    states, pieces = work.map(_states, search.hidden), samples_of(work, _REACH)
    voted = work.map(_vote_by_tiles, pieces, states.overlapped(_REACH))
    holes = voted.map(_holes_left, search.hidden)
    deep = voted.when(holes.any(np.any))
    squares = work.call(_vote_by_squares, deep.stitch(_corners), deep.stitch(_unknown_corners, search.hidden))
    return voted.map(_fill_from_squares, pieces, holes, squares).otherwise(voted.map(_without_gaps))


def _completed(work: Work, palette: np.ndarray | None, hidden: np.ndarray | None) -> Work:
    """Where noise struck single channels, those that are left often fit just one colour of the palette."""
    if palette is None or palette.shape[1] == 1 or work.gaps is None:
        return work
    struck = in_any_channel(work.gaps) & in_any_channel(~work.gaps)
    if hidden is not None:
        struck &= ~in_any_channel(hidden & ~work.gaps)
    pixels, gaps = work.samples[struck], work.gaps[struck]
    fits = np.array([~in_any_channel((pixels != colour) & ~gaps) for colour in palette])
    samples, is_certain = work.samples.copy(), fits.sum(axis=0) == 1
    struck[struck] = is_certain
    samples[struck] = palette[fits.argmax(axis=0)[is_certain]]
    return work.mended(samples, np.broadcast_to(struck[..., None], samples.shape))


def _states(work: Work, hidden: np.ndarray | None) -> np.ndarray:
    states = np.full((*work.samples.shape[:2], 1), KNOWN, np.uint8)
    for mask, state in ((hidden, ABSENT), (work.gaps, WANTED)):
        if mask is not None:
            states[in_any_channel(mask)] = state
    return states


def _vote_by_tiles(work: Work, piece: Piece, states: Piece) -> Work:
    samples, reached = work.samples.copy(), np.zeros(work.samples.shape, np.bool_)
    for outer, core, target in each_tile(piece, GRID, _REACH):
        before = outer.of(states.samples)[..., 0]
        if (core.of(before) == WANTED).any():
            values, after = vote(outer.of(piece.samples), before, _ROUNDS)
            target.of(samples)[...] = core.of(values)
            target.of(reached)[...] = core.of((before == WANTED) & (after == KNOWN))[..., None]
    return work.mended(samples, reached)


def _holes_left(work: Work, hidden: np.ndarray | None) -> np.ndarray | bool:
    return work.gaps is not None and hidden is not None and in_any_channel(work.gaps & hidden)


def _corners(work: Work) -> np.ndarray:
    return np.moveaxis(work.samples[::_SQUARE, ::_SQUARE], -1, 0)


def _unknown_corners(work: Work, hidden: np.ndarray | None) -> np.ndarray:
    if hidden is not None and work.replaced is not None:
        hidden = hidden & ~work.replaced
    return _states(work, hidden)[::_SQUARE, ::_SQUARE, 0] != KNOWN


def _vote_by_squares(corners: np.ndarray, unknown: np.ndarray) -> np.ndarray | None:
    """None if no pixel is known."""
    states = np.where(unknown, WANTED, KNOWN)
    return None if unknown.all() else vote(np.moveaxis(corners, 0, -1), states, max(states.shape))[0]


def _fill_from_squares(work: Work, piece: Piece, holes: np.ndarray, squares: np.ndarray | None) -> Work:
    if squares is None:
        return work
    holes = np.broadcast_to(np.atleast_3d(holes), work.samples.shape)
    samples = np.where(holes, blocks_over(squares, _SQUARE, piece.part), work.samples)
    return _without_gaps(work.mended(samples, holes))


def _without_gaps(work: Work) -> Work:
    return work._replace(gaps=None)
