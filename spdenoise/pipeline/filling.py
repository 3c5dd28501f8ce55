"""The second half of ``auto`` and ``best``: replace what was flagged."""

from typing import TYPE_CHECKING

import numpy as np

from spdenoise.catalog.algorithms import Algorithm
from spdenoise.catalog.loading import load_function
from spdenoise.detectors.interface import Search
from spdenoise.fills import ringing
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Piece, Pieces
from spdenoise.frames.samples import fillable
from spdenoise.pipeline.detecting import Flagged

if TYPE_CHECKING:
    from spdenoise.fills.steps import Edges
    from spdenoise.fills.survey import Blocks, Plan

_NOTHING_KNOWN = "a channel has no good sample to fill from, and is unchanged"


def fill(
    flagged: Pieces[Flagged], finding: Finding, algorithm: Algorithm, search: Search
) -> tuple[Pieces[np.ndarray], tuple[str, ...]]:
    """The pieces as new arrays, and any warnings."""
    samples, masks = flagged.map(_samples), flagged.map(_mask)
    surveys = samples.gather(_survey, masks, flagged.any(_has_gaps), finding)
    plan = flagged.call(_plan, surveys, len(flagged.cuts[1]) - 1, finding)
    reach = algorithm.reach(search.options) or 0
    pieces, wide_masks = samples.overlapped(reach), masks.overlapped(reach)
    filled = pieces.map(_fill, wide_masks, algorithm.function, plan, finding, search)
    filled = _keep_steps(filled, pieces, wide_masks, plan, search)
    finished = filled.overlapped(ringing.HALO).map(
        _finish, masks.overlapped(ringing.HALO), samples, finding, search
    )
    return finished, flagged.call(_warnings, plan)


def _samples(flagged: Flagged) -> np.ndarray:
    return flagged.samples


def _mask(flagged: Flagged) -> np.ndarray:
    return np.broadcast_to(False, flagged.samples.shape) if flagged.to_fill is None else flagged.to_fill


def _has_gaps(flagged: Flagged) -> bool:
    return flagged.to_fill is not None


def _survey(samples: np.ndarray, mask: np.ndarray, has_gaps: bool, finding: Finding) -> "Blocks | None":
    if not has_gaps or finding.bilevel:
        return None
    from spdenoise.fills.survey import survey

    return survey(fillable(samples), mask)


def _plan(surveys: "list[Blocks | None]", across: int, finding: Finding) -> "Plan | None":
    if surveys[0] is None:
        return None
    from spdenoise.fills.smooth import make_plan
    from spdenoise.fills.survey import join

    plan = make_plan(join([blocks for blocks in surveys if blocks], across))
    return plan._replace(rings=bool(finding.ringing))


def _warnings(plan: "Plan | None") -> tuple[str, ...]:
    return (_NOTHING_KNOWN,) if plan and (plan.density == 1).any() else ()


def _fill(
    piece: Piece, mask: Piece, function: str, plan: "Plan | None", finding: Finding, search: Search
) -> np.ndarray:
    if finding.bilevel:
        return _flip(piece.core, mask.core, search.levels)
    if plan is None:
        return piece.core.copy()
    filled = load_function(function)(fillable(piece.samples), mask.samples, plan, piece.part, search.progress)
    return piece.part.of(filled)


def _keep_steps(
    filled: Pieces[np.ndarray],
    pieces: Pieces[Piece],
    masks: Pieces[Piece],
    plan: "Plan | None",
    search: Search,
) -> Pieces[np.ndarray]:
    edges = filled.gather(_survey_edges, pieces, masks, plan, pieces.any(_has_holes, plan, search))
    return filled.map(_follow_steps, pieces, masks, plan, filled.call(_is_depth_map, edges))


def _has_holes(piece: Piece, plan: "Plan | None", search: Search) -> bool:
    """Whether it could be a depth map: one channel, with a missing value or with NaN."""
    core = piece.core
    if plan is None or core.shape[2] > 1:
        return False
    return search.options["missing"] is not None or (core.dtype.kind == "f" and bool(np.isnan(core).any()))


def _survey_edges(
    smooth: np.ndarray, piece: Piece, mask: Piece, plan: "Plan | None", has_holes: bool
) -> "Edges | None":
    if plan is None or not has_holes or plan.density[0] == 1:
        return None
    from spdenoise.fills.steps import survey_edges

    return survey_edges(piece, mask.samples, smooth, plan)


def _is_depth_map(surveys: "list[Edges | None]") -> bool:
    edges = [survey for survey in surveys if survey]
    if not edges:
        return False
    from spdenoise.fills.steps import are_steps

    return are_steps(edges)


def _follow_steps(
    smooth: np.ndarray, piece: Piece, mask: Piece, plan: "Plan | None", is_depth_map: bool
) -> np.ndarray:
    if plan is None or not is_depth_map:
        return smooth
    from spdenoise.fills.steps import follow_steps

    return follow_steps(piece, mask.samples, smooth, plan)


def _flip(samples: np.ndarray, mask: np.ndarray, levels: Levels) -> np.ndarray:
    low, high = np.array(levels[:2], samples.dtype)
    flipped = samples.copy()
    flipped[mask] = np.where(samples[mask] == low, high, low)
    return flipped


def _finish(filled: Piece, mask: Piece, original: np.ndarray, finding: Finding, search: Search) -> np.ndarray:
    core = filled.core
    if finding.ringing:
        core = ringing.calm(filled, mask.samples, finding.ringing, search.levels[:2])
    if search.options["keep_nan"] and original.dtype.kind == "f":
        core = np.where(np.isfinite(original), core, original)
    return core.astype(original.dtype, copy=False)
