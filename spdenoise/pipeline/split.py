"""Restore one frame that is split across chunks, with the statistics of the whole frame."""

from collections.abc import Mapping
from itertools import accumulate
from typing import Any

import dask
import dask.array as da
import numpy as np

from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.detectors import chosen_detector, flag_locally, known_defects
from spdenoise.detectors.extremes import stages as extremes
from spdenoise.detectors.extremes.codes import encode
from spdenoise.fills import ringing
from spdenoise.fills.smooth import make_plan
from spdenoise.fills.survey import Blocks, Plan, join, survey
from spdenoise.filters.channels import filter_frame, take_census
from spdenoise.filters.plane import Census
from spdenoise.frames.axes import is_grey
from spdenoise.frames.levels import Levels
from spdenoise.frames.masks import union
from spdenoise.frames.pieces import Part, Pieces
from spdenoise.frames.samples import fillable, native
from spdenoise.pipeline import detect_and_fill as repair

# Chunks that start on the grid of every tile size give the very result of a frame in memory.
_GRID = 512
# The patch fill's halo, made up to a tile of the smooth fill, and that tile's own halo.
_OVERLAP = 192

Piece = tuple[np.ndarray, Part]


def tile_aligned(chunks: tuple[int, ...]) -> tuple[int, ...]:
    """The nearest chunking whose cuts lie on the grid."""
    length = sum(chunks)
    nearest = {round(cut / _GRID) * _GRID for cut in accumulate(chunks[:-1])}
    cuts = [0, *sorted(cut for cut in nearest if 0 < cut <= length - _OVERLAP), length]
    return tuple(np.diff(cuts).tolist())


def filter_split(frame: Any, name: str, options: Mapping[str, Any], levels: Any) -> Any:
    # Twice the reach, since the stand-in for a NaN comes from further out again.
    depth = 2 * (ALGORITHMS[name].reach(options) or 0)
    sizes = [
        da.overlap.ensure_minimum_chunksize(min(depth, sum(chunks)), chunks) for chunks in frame.chunks[:2]
    ]
    frame = frame.rechunk((*sizes, -1))
    pieces, censuses = _cut(frame, depth), None
    if ALGORITHMS[name].skips_impulses:
        censuses = pieces.map(_census, levels).reduce(_add_censuses)
    return _assemble(pieces.map(_filter, name, options, levels, censuses), frame, frame.dtype)


def repair_split(frame: Any, given: Any, name: str, options: Mapping[str, Any], levels: Any) -> Any:
    whole = _cut(frame, _OVERLAP)
    givens = whole.map(_nothing) if given is None else _cut(given, 0)
    grey = whole.join(givens).map(_is_grey).reduce(np.all)
    pieces = whole.map(_essential, grey)
    detector, verdict = chosen_detector(options, given is not None), None
    if detector == "extremes":
        verdict = extremes.judge(
            pieces.map(encode, levels, options["tolerance"]), levels, options["tolerance"]
        )
    flags = pieces.join(givens).map(_flag, detector, verdict, options, levels, frame.shape[2])
    mask = _assemble(flags, frame, np.bool_)
    masked = pieces.join(_cut(mask, _OVERLAP).map(_essential, grey))

    has_defects = given is not None or options["missing"] is not None
    plan = masked.map(_survey).reduce(_plan)
    filled = masked.map(_fill, name, plan, verdict, has_defects, levels, frame.shape[2])
    filled = _cut(_assemble(filled, frame, frame.dtype), ringing.HALO)
    flagged = _cut(mask, ringing.HALO)
    return _assemble(
        filled.join(flagged).join(whole).map(_finish, verdict, options, levels), frame, frame.dtype
    )


def _cut(frame: Any, depth: int) -> Pieces:
    depths = {axis: depth * (frame.numblocks[axis] > 1) for axis in range(2)}
    blocks = da.overlap.overlap(frame, depths, "none", allow_rechunk=False).to_delayed(optimize_graph=False)
    tops, lefts = ([0, *accumulate(chunks)] for chunks in frame.chunks[:2])

    def part(row: int, column: int) -> Part:
        core = Part(tops[row], lefts[column], tops[row + 1], lefts[column + 1])
        return core.within(core.grown(depth, frame))

    grid = [
        [(block[0], part(row, column)) for column, block in enumerate(line)]
        for row, line in enumerate(blocks)
    ]
    return Pieces(grid, dask.delayed)


def _assemble(pieces: Pieces, like: Any, dtype: Any) -> Any:
    return da.block(
        [
            [
                [da.from_delayed(piece, (height, width, like.shape[2]), dtype)]
                for piece, width in zip(row, like.chunks[1], strict=True)
            ]
            for row, height in zip(pieces.grid, like.chunks[0], strict=True)
        ]
    )


def _census(piece: Piece, levels: Levels) -> list[Census]:
    return take_census(native(piece[1].of(piece[0])), levels)


def _add_censuses(grid: list[list[list[Census]]]) -> list[Census]:
    channels = zip(*(piece for row in grid for piece in row), strict=True)
    return [Census._make(map(sum, zip(*channel, strict=True))) for channel in channels]


def _filter(piece: Piece, name: str, options: Mapping[str, Any], levels: Levels, censuses: Any) -> np.ndarray:
    array, part = piece
    result = filter_frame(native(array), ALGORITHMS[name], options, levels, False, censuses)
    return part.of(result.pixels).astype(array.dtype)


def _nothing(piece: Piece) -> None:
    return None


def _is_grey(pair: tuple[Piece, Piece | None]) -> bool:
    return all(is_grey(piece[0]) for piece in pair if piece)


def _essential(piece: Piece, grey: bool) -> Piece:
    return native(piece[0][..., :1] if grey else piece[0]), piece[1]


def _flag(
    pair: tuple[Piece, Piece | None],
    detector: str | None,
    verdict: Any,
    options: Mapping[str, Any],
    levels: Levels,
    channels: int,
) -> np.ndarray:
    (array, part), given = pair
    found = None
    if detector == "extremes":
        found = extremes.flag(encode((array, part), levels, options["tolerance"]), verdict)
    elif detector:
        found = flag_locally(array, part, levels, options).mask
    core = part.of(array)
    mask = union(found, known_defects(core, options, given[0] if given else None))
    return np.broadcast_to(False if mask is None else mask, (*core.shape[:2], channels)).copy()


def _survey(pair: tuple[Piece, Piece]) -> Blocks:
    (array, part), (mask, _) = pair
    return survey(fillable(part.of(array)), part.of(mask))


def _plan(grid: list[list[Blocks]]) -> Plan:
    return make_plan(join(grid))


def _fill(
    pair: tuple[Piece, Piece],
    name: str,
    plan: Plan,
    verdict: Any,
    has_defects: bool,
    levels: Levels,
    channels: int,
) -> np.ndarray:
    (array, part), (mask, _) = pair
    if verdict and verdict.bilevel and not has_defects:
        filled = repair.flip(array, mask, levels)
    else:
        filled = ALGORITHMS[name].load()(fillable(array), mask, None, plan, part)
    core = part.of(filled)
    return np.broadcast_to(core, (*core.shape[:2], channels)).astype(array.dtype)


def _finish(triple: Any, verdict: Any, options: Mapping[str, Any], levels: Levels) -> np.ndarray:
    ((filled, part), (mask, _)), (original, original_part) = triple
    original = original_part.of(original)
    if verdict and verdict.finding.ringing:
        core = ringing.calm(filled, mask, part, verdict.finding.ringing, levels[:2])
    else:
        core = part.of(filled).copy()
    return repair.finish(original, core, options)
