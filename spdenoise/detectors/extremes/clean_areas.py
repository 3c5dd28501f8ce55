"""Leave alone what lies in a clean part of a noisy frame, such as the text beside a noisy picture.

Zones are made of blocks, and so overlap their clean surroundings. A flagged sample is spared if strips that
run from it in opposite directions are quiet, which means that they lack the isolated impulses that the noise
would have left in them.
"""

import numpy as np

from spdenoise.catalog.detectors import DETECTORS
from spdenoise.detectors.extremes.evidence import FLAT, PAPER, RING
from spdenoise.detectors.extremes.zones import Zone
from spdenoise.frames.masks import grown
from spdenoise.kernels.jit import helper, kernel, prange

REACH = DETECTORS["extremes"].reach
_WIDTHS = (4, 8, 16, 32, 64)
# A strip is quiet if this many impulses were due in it, and it has no more than this share of them.
_DUE, _STRAY = 3.5, 0.1
# Dense noise has so many places to test that some strips are empty by chance.
_DUE_IF_DENSE = 7.0
_DUE_IN_MARGIN, _SPARSE = 0.2, 0.06
# Print has isolated extremes too, but beside darker samples than these, or with a skirt.
_FAR, _SKIRT = 96, 20
_NEARBY = 8
# The zone's rate counts as this many trials, and as no more than this, since a patch's is inflated.
_PRIOR_TRIALS, _DENSEST_PRIOR = 500, 0.2


def doubtful_blocks(counts: np.ndarray, zone: Zone) -> np.ndarray:
    """The blocks of a zone that may be partly clean."""
    rates, short = np.array(_telling_rates(zone))[:, None, None], np.zeros_like(zone.blocks)
    for counted in (counts[:, RING] + counts[:, PAPER], counts[:, FLAT]):
        due, hits = (rates * counted[:, 0]).sum(axis=0), counted[:, 1].sum(axis=0)
        # Sparse noise shows its absence only over a whole row or column of blocks.
        for axes in ((), 0, 1):
            expected = due.sum(axis=axes, keepdims=True)
            short |= hits.sum(axis=axes, keepdims=True) < 0.8 * expected - 3 * np.sqrt(expected)
    return zone.blocks & grown(short | ~zone.blocks, 2)


def _telling_rates(zone: Zone) -> tuple[float, float]:
    """Beside far denser pepper, what passes for salt may be the white that it spared."""
    return zone.pepper * (zone.pepper > zone.salt / 5), zone.salt * (zone.salt > zone.pepper / 5)


def lie_in_clean_area(plane: np.ndarray, places: np.ndarray, zone: Zone) -> np.ndarray:
    """Which places, as (row, column), lie in clean surroundings. The codes have a margin of one."""
    tables = np.zeros((2, plane.shape[0] - 1, plane.shape[1] - 1))
    (due, found), rates = tables[:, 1:, 1:], []
    for codes, rate in zip((plane, 255 - plane), _telling_rates(zone), strict=True):
        if rate:
            trials = _are_trials(codes)
            hits = trials & (codes[1:-1, 1:-1] == 0)
            rates.append(_rate_near_hits(trials, hits, rate))
            np.add(due, rates[-1], out=due, where=trials)
            found[hits] = 1
    quiet = np.empty(len(places), np.bool_)
    own = found[places[:, 0], places[:, 1]]
    _test_strips(
        tables,
        np.ascontiguousarray(places),
        own,
        max(rates) < _SPARSE,
        quiet,
    )
    return quiet


def _are_trials(codes: np.ndarray) -> np.ndarray:
    beside = np.minimum(codes[:, :-2], codes[:, 2:])
    sides = np.minimum(beside[1:-1], np.minimum(codes[:-2, 1:-1], codes[2:, 1:-1]))
    corners = np.minimum(beside[:-2], beside[2:])
    return np.asarray((np.minimum(sides, corners) > _FAR) & (sides > corners - np.uint8(_SKIRT)))


def _rate_near_hits(trials: np.ndarray, hits: np.ndarray, prior: float) -> float:
    """The rate that impulses see around themselves, which does not depend on how far the noise extends."""
    places = np.argwhere(hits)
    rows, columns = places[:: len(places) // 256 + 1].T
    side = 2 * _NEARBY + 1
    seen, struck = (
        np.lib.stride_tricks.sliding_window_view(np.pad(mask, _NEARBY), (side, side))[rows, columns].sum()
        for mask in (trials, hits)
    )
    weight = _PRIOR_TRIALS
    return float((struck - len(rows) + weight * min(prior, _DENSEST_PRIOR)) / (seen - len(rows) + weight))


@helper
def _sum_up(table: np.ndarray) -> None:
    for row in range(1, len(table)):
        running, above, line = 0.0, table[row - 1], table[row]
        for column in range(len(line)):
            running += line[column]
            line[column] = above[column] + running


@helper
def _box(table: np.ndarray, top: int, left: int, bottom: int, right: int) -> float:
    return table[bottom, right] - table[top, right] - table[bottom, left] + table[top, left]


@helper
def _is_quiet(tables: np.ndarray, place: np.ndarray, own: float, side: int, width: int, least: float) -> bool:
    """Whether both strips on one side of a place are: at the rim of the noise, only one may lie within it."""
    due, found = tables[0], tables[1]
    for end in range(2):
        height, length, up, back = (width, REACH, side, end) if side < 2 else (REACH, width, end, side - 2)
        top, left = place[0] - (height - 1) * up, place[1] - (length - 1) * back
        bottom, right = min(top + height, due.shape[0] - 1), min(left + length, due.shape[1] - 1)
        top, left = max(top, 0), max(left, 0)
        expected = _box(due, top, left, bottom, right)
        # What the frame's edge cuts off need not be shown, unless the frame is tiny.
        is_cut = 3 * (bottom - top) * (right - left) < height * length and min(due.shape) > REACH
        if (expected < least and not is_cut) or _box(
            found, top, left, bottom, right
        ) - own > _STRAY * expected:
            return False
    return True


@kernel
def _test_strips(
    tables: np.ndarray, places: np.ndarray, own: np.ndarray, is_sparse: bool, quiet: np.ndarray
) -> None:
    for table in prange(2):
        _sum_up(tables[table])
    for index in prange(len(places)):
        place, alone, result = places[index], own[index], False
        wide = narrow = 0
        for side in range(4):
            for width in _WIDTHS:
                if _is_quiet(
                    tables, place, alone, side, width, (_DUE if is_sparse else _DUE_IF_DENSE) * (1 + alone)
                ):
                    wide |= 1 << side
                    break
            # Sparse noise cannot show just where it ends, but seldom strikes beside a stroke.
            if is_sparse and not alone and _is_quiet(tables, place, alone, side, _WIDTHS[0], _DUE_IN_MARGIN):
                narrow |= 1 << side
        for side in range(4):
            result = result or bool((wide >> side) & ((wide | narrow) >> (side ^ 1)) & 1)
        quiet[index] = result
