"""The second half of ``auto`` and ``best``: the one place where repairs are chosen and run."""

from collections.abc import Iterable

import numpy as np

from spdenoise.catalog.algorithms import Algorithm
from spdenoise.catalog.loading import load_function
from spdenoise.catalog.repairs import REPAIRS
from spdenoise.frames.masks import union
from spdenoise.frames.pieces import Pieces
from spdenoise.frames.search import Search
from spdenoise.repairs.interface import Repair, Work, has_gaps

_NOTHING_KNOWN = "a channel has no good sample to fill from, and is unchanged"
_ORDER = list(REPAIRS)


def apply_repairs(work: Pieces[Work], repairs: Iterable[Repair], search: Search) -> Pieces[Work]:
    for name, arguments, is_needed in sorted(repairs, key=lambda repair: _ORDER.index(repair.name)):
        if not work.rules_out(is_needed):
            repair = load_function(REPAIRS[name].function)
            work = repair(work.when(is_needed), search, *arguments).otherwise(work)
    return work


def repair(
    work: Pieces[Work],
    named: list[Repair],
    original: Pieces[np.ndarray],
    defects: Pieces[np.ndarray | None],
    algorithm: Algorithm,
    search: Search,
) -> tuple[Pieces[Work], tuple[str, ...]]:
    """The repaired pieces, and any warnings. ``named`` are the repairs that the detections asked for."""
    # A defect may hide either value, so there is nothing to flip.
    flips = [repair for repair in named if repair.name == "flip"]
    work = apply_repairs(work, flips, search).map(_with_defects, original, defects)
    votes = [Repair("vote")] if search.options["labels"] else [one for one in named if one.name == "vote"]
    work = apply_repairs(work.when(work.any(has_gaps)), votes, search).otherwise(work) if votes else work
    rings = work.call(any, [repair.is_needed for repair in named if repair.name == "ringing"])
    repairs = [
        *(repair for repair in named if repair.name not in ("flip", "vote")),
        Repair("fill", (algorithm.function, rings), work.any(has_gaps)),
        Repair("surfaces", (), original.any(_may_be_depth_map, defects, search)),
    ]
    if search.options["grain"]:
        repairs = [*(repair for repair in repairs if repair.name != "grain"), Repair("grain")]
    return apply_repairs(work, repairs, search), work.call(_warnings, work.gather(_unknown_channels))


def _with_defects(work: Work, original: np.ndarray, defects: np.ndarray | None) -> Work:
    """They lose their stand-ins, so that those which cannot be filled stay as they were."""
    if defects is None:
        return work
    samples = work.samples if work.samples is original else np.where(defects, original, work.samples)
    return work._replace(samples=samples, gaps=union(work.gaps, defects))


def _may_be_depth_map(samples: np.ndarray, defects: np.ndarray | None, search: Search) -> bool:
    """One channel, with a missing value or with NaN."""
    if defects is None or samples.shape[2] > 1 or search.options["labels"]:
        return False
    return search.options["missing"] is not None or bool(np.isnan(samples).any())


def _unknown_channels(work: Work) -> set[int]:
    gaps = work.gaps
    return set() if gaps is None else {int(at) for at in np.flatnonzero(gaps[0, 0]) if gaps[..., at].all()}


def _warnings(unknown: list[set[int]]) -> tuple[str, ...]:
    return (_NOTHING_KNOWN,) if set.intersection(*unknown) else ()
