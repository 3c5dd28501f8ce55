"""Fill the gaps from the samples around them, in the way of ``auto`` or of ``best``."""

import numpy as np

from spdenoise.catalog.algorithms import FILL_REACH
from spdenoise.catalog.loading import load_function
from spdenoise.fills.smooth import make_plan
from spdenoise.fills.survey import Blocks, Plan, join, survey
from spdenoise.frames.pieces import Piece, Pieces
from spdenoise.frames.samples import fillable
from spdenoise.frames.search import Search
from spdenoise.repairs.interface import Work, gaps_of, samples_of


def fill(work: Pieces[Work], search: Search, function: str, rings: bool) -> Pieces[Work]:
    """The gaps stay marked, for the repairs that improve on the fill."""
    pieces, gaps = samples_of(work, FILL_REACH), gaps_of(work, FILL_REACH)
    plan = work.call(_plan, pieces.gather(_survey, gaps), len(work.cuts[1]) - 1, rings)
    return work.map(_fill, pieces, gaps, function, plan, search)


def _survey(piece: Piece, gaps: Piece) -> Blocks:
    return survey(fillable(piece.core), gaps.core)


def _plan(surveys: list[Blocks], across: int, rings: bool) -> Plan:
    return make_plan(join(surveys, across))._replace(rings=rings)


def _fill(work: Work, piece: Piece, gaps: Piece, function: str, plan: Plan, search: Search) -> Work:
    arguments = fillable(piece.samples), gaps.samples, plan, piece.part, search.progress
    filled: np.ndarray = load_function(function)(*arguments)
    return work._replace(samples=piece.part.of(filled).astype(work.samples.dtype, copy=False))
