"""Keep the steps of a depth map: a missing sample joins one of the surfaces around it, not a ramp between."""

from typing import NamedTuple

import numpy as np

from spdenoise.catalog.algorithms import FILL_REACH
from spdenoise.frames.pieces import GRID, SKIPPED, Piece, Pieces
from spdenoise.frames.samples import cast_to
from spdenoise.frames.search import Search
from spdenoise.kernels.jit import helper, kernel, prange, read_only
from spdenoise.repairs.interface import Work, gaps_of, samples_of

# The least step, as a share of the frame's range.
_STEP = 0.02
# An edge is abrupt if the differences beside it add up to less than this share of its own.
_ABRUPT = 0.25
# A depth map has at least this share of its edges' strength in abrupt ones; a photograph has far less.
_ABRUPT_SHARE = 0.5
# Holes hide a step if their smooth fill is this many times as steep as anything known.
_HIDDEN_RISE = 2.0
_SURVEY_STRIDE = 4
_DIRECTIONS = 16
# How much more a surface counts where it is seen in two opposite directions.
_CHORD = 8.0
# A surface's slope is measured over twice this many pixels, and continued for at most so many.
_SLOPE_BASE, _SLOPE_REACH = 3, 12.0
# The true slope may be this many times the measured one.
_SLOPE_DOUBT = 1.5
# So small a share of the weight is no second surface, but a far sample whose slope was misjudged.
_STRAY = 0.05
# The rows of a kernel's table of what a missing sample sees in each direction.
_VALUE, _WEIGHT, _SLACK, _CONTINUED, _HEADING, _VOTE = range(6)


class _Edges(NamedTuple):
    abrupt: int
    every: int
    """The strength of the abrupt edges among the known samples, and of all; whole, so that sums are exact."""
    steepest_known: float
    steepest_filled: float


def follow_surfaces(work: Pieces[Work], search: Search) -> Pieces[Work]:
    """For one channel that is already filled. It keeps that fill unless the frame's edges are steps."""
    pieces, gaps = samples_of(work, FILL_REACH), gaps_of(work, FILL_REACH)
    ends = work.call(_known_range, pieces.gather(_known_ends, gaps))
    is_depth_map = work.call(_are_steps, pieces.gather(_survey_edges, gaps, ends))
    return work.when(is_depth_map).map(_follow_steps, pieces, gaps, ends)


def has_steps(plane: np.ndarray) -> bool:
    """Whether a plane has edges, and they are those of a depth map."""
    piece, span = Piece.whole(plane[..., None]), float(plane.max()) - float(plane.min())
    abrupt, every = _edge_strength(piece, np.zeros(piece.samples.shape, np.bool_), span or 1)
    return bool(abrupt > _ABRUPT_SHARE * every)


def _known_ends(piece: Piece, gaps: Piece) -> list[float]:
    known = piece.core[~gaps.core]
    return [float(known.min()), float(known.max())] if known.size else []


def _known_range(by_piece: list[list[float]]) -> tuple[float, float]:
    ends = {end for own in by_piece for end in own}
    return (min(ends), max(ends)) if len(ends) > 1 else SKIPPED


def _survey_edges(piece: Piece, gaps: Piece, ends: tuple[float, float]) -> _Edges:
    filled = piece.core[..., 0].astype(np.float64)
    known = np.where(gaps.core[..., 0], np.nan, filled)
    abrupt, every = _edge_strength(piece, gaps.samples, ends[1] - ends[0]).tolist()
    return _Edges(abrupt, every, _steepest(known), _steepest(filled))


def _steepest(core: np.ndarray) -> float:
    """The largest rise between neighbours on a lattice, except across the lines where a frame may be cut."""
    lattice, rises = core[::_SURVEY_STRIDE, ::_SURVEY_STRIDE], []
    for view in (lattice, lattice.T):
        steps = np.abs(np.diff(view, axis=0))
        steps[GRID // _SURVEY_STRIDE - 1 :: GRID // _SURVEY_STRIDE] = 0
        rises.append(float(np.fmax.reduce(steps, axis=None, initial=0)))
    return max(rises)


def _edge_strength(piece: Piece, mask: np.ndarray, span: float) -> np.ndarray:
    part, strength = piece.part, np.zeros(2, np.int64)
    for axis in (0, 1):
        lines: tuple[slice, slice, int] = np.s_[part.top : part.bottom : _SURVEY_STRIDE, :, 0]
        if axis:
            lines = np.s_[:, part.left : part.right : _SURVEY_STRIDE, 0]
        known = np.where(mask[lines], np.nan, piece.samples[lines] / np.float64(span))
        steps = np.diff(np.pad(known.T if axis else known, ((0, 0), (2, 3)), constant_values=np.nan))
        start, stop = (part.top, part.bottom) if axis else (part.left, part.right)
        first, before, middle, after, last = (steps[:, start + at : stop + at] for at in range(5))
        is_steepest = np.abs(middle) > np.maximum(np.abs(first), np.abs(last))
        before, middle, after = (np.abs(step - (first + last) / 2) for step in (before, middle, after))
        is_edge = is_steepest & (middle > _STEP) & (middle >= before) & (middle >= after)
        weights = (middle[is_edge] / _STEP).astype(np.int64) ** 2
        strength += weights[(before + after < _ABRUPT * middle)[is_edge]].sum(), weights.sum()
    return strength


def _are_steps(surveys: list[_Edges]) -> bool:
    """Whether the visible edges are steps; or if there are none, whether the holes must hide some."""
    abrupt, every, known, filled = zip(*surveys, strict=True)
    if sum(every):
        return bool(sum(abrupt) >= _ABRUPT_SHARE * sum(every))
    return bool(max(filled) > _HIDDEN_RISE * max(known))


def _follow_steps(work: Work, piece: Piece, gaps: Piece, ends: tuple[float, float]) -> Work:
    """The smooth fill is kept where there is no step."""
    known = np.where(gaps.samples, np.nan, piece.samples.astype(np.float64))[..., 0]
    places = np.argwhere(gaps.core[..., 0]) + piece.part[:2]
    samples, values = work.samples.copy(), work.samples[gaps.core].astype(np.float64)
    _choose_surfaces(read_only(known), read_only(places), FILL_REACH, _STEP * (ends[1] - ends[0]), values)
    samples[gaps.core] = cast_to(values.clip(*ends), samples.dtype)
    return work._replace(samples=samples)


@helper
def _along(known: np.ndarray, row: int, column: int, down: float, across: float, distance: int) -> float:
    """Infinity beyond the frame."""
    row, column = row + round(distance * down), column + round(distance * across)
    return known[row, column] if 0 <= row < known.shape[0] and 0 <= column < known.shape[1] else np.inf


@helper
def _look_around(
    known: np.ndarray, row: int, column: int, reach: int, headings: np.ndarray, seen: np.ndarray
) -> int:
    """List the first known sample in each direction, and count them."""
    count = 0
    for heading in range(len(headings)):
        down, across = headings[heading, 0], headings[heading, 1]
        distance, value = 0, np.nan
        while np.isnan(value) and distance < reach - 2 * _SLOPE_BASE:
            distance += 1
            value = _along(known, row, column, down, across, distance)
        if not np.isfinite(value):
            continue
        behind = _along(known, row, column, down, across, distance + _SLOPE_BASE)
        near = value - behind
        far = behind - _along(known, row, column, down, across, distance + 2 * _SLOPE_BASE)
        # The lesser of two slopes that agree, so that another step behind does not count as one.
        agree = near * far > 0 and np.isfinite(far)
        slope = (near if abs(near) < abs(far) else far) / _SLOPE_BASE if agree else 0.0
        seen[_VALUE, count], seen[_SLACK, count] = value, _SLOPE_DOUBT * abs(slope) * distance
        seen[_WEIGHT, count] = 1 / (round(distance * down) ** 2 + round(distance * across) ** 2)
        seen[_CONTINUED, count] = value + slope * min(distance, _SLOPE_REACH)
        seen[_HEADING, count], seen[_VOTE, count] = heading, seen[_WEIGHT, count]
        count += 1
    return count


@helper
def _favour_chords(seen: np.ndarray, count: int, step: float) -> None:
    """What lies between two points of a surface is likely on it. That carries an outline straight on."""
    for one in range(count):
        for other in range(one + 1, count):
            if seen[_HEADING, other] - seen[_HEADING, one] == _DIRECTIONS // 2 and _are_joined(
                seen, one, other, step
            ):
                vote = _CHORD * np.sqrt(seen[_WEIGHT, one] * seen[_WEIGHT, other])
                seen[_VOTE, one] += vote
                seen[_VOTE, other] += vote


@helper
def _are_joined(seen: np.ndarray, one: int, other: int, step: float) -> bool:
    """Whether the slopes of two samples can close the gap between them."""
    return abs(seen[_VALUE, one] - seen[_VALUE, other]) <= step + seen[_SLACK, one] + seen[_SLACK, other]


@helper
def _choose(seen: np.ndarray, count: int, step: float, smooth: float) -> float:
    """The surface with the most weight gives the value, unless the smooth one lies on it anyway."""
    best, leader = 0.0, 0
    for one in range(count):
        weight = 0.0
        for other in range(count):
            if abs(seen[_CONTINUED, one] - seen[_CONTINUED, other]) <= 2 * step:
                weight += seen[_VOTE, other]
        if weight + seen[_WEIGHT, one] > best:
            best, leader = weight + seen[_WEIGHT, one], one
    weight = value = slack = others = 0.0
    for one in range(count):
        if _are_joined(seen, one, leader, step):
            weight += seen[_WEIGHT, one]
            value += seen[_WEIGHT, one] * seen[_CONTINUED, one]
            slack += seen[_WEIGHT, one] * seen[_SLACK, one]
        else:
            others += seen[_WEIGHT, one]
    is_one_surface = others <= _STRAY * weight
    if not count or (is_one_surface and abs(smooth - value / weight) <= step / 2 + slack / weight):
        return smooth
    return value / weight


@kernel
def _choose_surfaces(
    known: np.ndarray, places: np.ndarray, reach: int, step: float, values: np.ndarray
) -> None:
    headings, batch = np.empty((_DIRECTIONS, 2)), 256
    for heading in range(_DIRECTIONS):
        angle = 2 * np.pi * heading / _DIRECTIONS
        headings[heading, 0], headings[heading, 1] = np.sin(angle), np.cos(angle)
    for chunk in prange((len(places) + batch - 1) // batch):
        seen, first = np.empty((_VOTE + 1, _DIRECTIONS)), int(np.intp(chunk)) * batch
        for index in range(first, min(first + batch, len(places))):
            count = _look_around(known, places[index, 0], places[index, 1], reach, headings, seen)
            _favour_chords(seen, count, step)
            values[index] = _choose(seen, count, step, values[index])
