"""In a picture of a few values, black or white dots are often something other than salt and pepper."""

import numpy as np

from spdenoise.detectors.interface import Detection, detect_if
from spdenoise.detectors.labels.few_values import Values
from spdenoise.detectors.labels.specks import find_class_specks
from spdenoise.detectors.specks.pages import grime_of, read_page
from spdenoise.detectors.specks.survey import CELL, HALO
from spdenoise.frames.classes import class_keys, in_any_channel
from spdenoise.frames.findings import Finding
from spdenoise.frames.masks import grown
from spdenoise.frames.pieces import Piece, Pieces
from spdenoise.frames.search import Search

# A class map has specks of its own if those that are not black or white are this share of those that are.
_OTHER_CLASSES = 0.25
# In a slice, dots that are sparser than this may be thin structures that run through the volume.
_VESSELS = 0.03
# Shares of neighbours that differ: in a busy cell, and where two values are as good as random.
_BUSY, _RANDOM = 0.25, 0.47
# No more of the impulses than this lie beyond a clean code.
_BEYOND = 0.01


def are_own_dots(pieces: Pieces[Piece], exact: Detection, values: Values, search: Search) -> bool:
    """Whether the impulses that were found may belong to the picture, so that they must be left."""
    is_map = pieces.call(_is_spotted_map, values, exact.finding)
    specks = detect_if(is_map, find_class_specks, pieces, search).masks
    has_specks = pieces.call(_are_many, specks.when(is_map).sum(_count_both, exact.masks, pieces, values))
    bilevel = pieces.when(pieces.part_of(exact.finding, "bilevel"))
    is_code = pieces.call(_is_fine_code, bilevel.stitch(_busy_cells, exact.masks))
    is_slice = pieces.call(_is_slice, exact.finding, values, search.in_stack)
    return pieces.choose(has_specks, True, pieces.choose(is_code, True, is_slice))


def _is_spotted_map(values: Values, exact: Finding) -> bool:
    return exact.kind != "none" and values.is_map


def _count_both(specks: np.ndarray | None, impulses: np.ndarray, piece: Piece, values: Values) -> np.ndarray:
    """The pixels that are only specks, and of one of the map's classes; and those that are impulses."""
    hit = in_any_channel(impulses)
    keys = class_keys(piece.core[np.zeros_like(hit) if specks is None else specks[..., 0] & ~hit])
    return np.array([np.count_nonzero(np.isin(keys, np.asarray(values.solid))), np.count_nonzero(hit)])


def _are_many(counts: np.ndarray) -> bool:
    return bool(counts[0] > _OTHER_CLASSES * counts[1])


def _is_slice(exact: Finding, values: Values, in_stack: bool) -> bool:
    return in_stack and values.are_labels(in_stack) and 0 < exact.density < _VESSELS


def _busy_cells(piece: Piece, impulses: np.ndarray) -> np.ndarray:
    """For each whole cell, the share of its neighbouring pixels that differ, and its impulses."""
    rows, columns = (size // CELL for size in impulses.shape[:2])
    cells, hit = (
        plane[: rows * CELL, : columns * CELL, 0].reshape(rows, CELL, columns, CELL)
        for plane in (piece.core, impulses)
    )
    steps = cells[:, 1:] != cells[:, :-1], cells[..., 1:] != cells[..., :-1]
    down, across, count = (mask.sum(axis=1, dtype=np.uint8).sum(axis=2) for mask in (*steps, hit))
    return np.array([(down + across) / (2 * CELL * (CELL - 1)), count])


def _is_fine_code(cells: np.ndarray) -> bool:
    """At one pixel to a module a code is random, so that no picture lies beneath, and its margin is clean."""
    steps, impulses = cells
    is_busy = steps > _BUSY
    inside = ~grown(~is_busy) if is_busy.any() else is_busy
    if not inside.any() or np.median(steps[inside]) < _RANDOM - np.sqrt(1 / inside.sum()) / CELL / 2:
        return False
    return bool(impulses[grown(is_busy)].sum() >= (1 - _BEYOND) * impulses.sum())


def needs_scrubbing(pieces: Pieces[Piece], exact: Detection, is_smeared: bool, search: Search) -> object:
    """Whether it is a page that is still dirty without its impulses, or a code whose dirt looks smeared."""
    flipped = pieces.when(pieces.part_of(exact.finding, "bilevel")).map(_flipped, exact.masks, search)
    left = pieces.call(grime_of, read_page(flipped.overlapped(HALO), search))
    smeared = pieces.call(grime_of, read_page(pieces.when(is_smeared), search))
    return pieces.choose(left, True, pieces.part_of(smeared, "is_on_code"))


def _flipped(piece: Piece, impulses: np.ndarray | None, search: Search) -> np.ndarray:
    is_white = piece.core == search.levels.high
    return np.asarray(is_white if impulses is None else is_white ^ impulses).view(np.uint8)
