"""Whether a frame in which the classifier found no impulses has bursts of them.

The classifier knows only noise that fills much of its patch, so it misses narrow and very dense bursts.
With no noise elsewhere to vouch for them, bursts must be unlike all the rest of the picture.
"""

from enum import Enum

import numpy as np

from spdenoise.detectors.extremes.areas import BURSTS, GROUND, Survey, as_ground, take_bursts
from spdenoise.detectors.extremes.codes import Codes
from spdenoise.detectors.extremes.estimates import sides_of
from spdenoise.detectors.extremes.evidence import count_evidence, mark_evidence
from spdenoise.frames.pieces import Pieces

# Counts of a few photons, and sprites, look like bursts too, but leave no calm rest of this share and size.
_LEAST_REST, _SMALLEST_REST = 0.25, 1024
# With a smaller share of clean samples, a burst is as like a fine code or a dither.
_LEAST_CLEAN = 0.04
_MANY = 100


class Bursts(Enum):
    NONE = "none"
    POSSIBLE = "possible"
    SURE = "sure"


def look_for_bursts(codes: Pieces[Codes], has_tones: bool) -> Bursts:
    counts = take_bursts(as_ground(codes.map(mark_evidence), None)).sum(_count_outside_and_inside)
    return codes.call(_judge, counts, has_tones)


def _count_outside_and_inside(survey: Survey) -> np.ndarray:
    inside = np.bitwise_or.reduce(survey.areas[:, BURSTS:], axis=1)
    if not inside.any():
        return survey.counts[:, [GROUND, BURSTS]].sum(axis=0) * np.array([1, 0])[:, None, None, None]
    both = np.stack([survey.areas[:, GROUND], inside], axis=1)
    return count_evidence(survey.evidence, both, survey.part).sum(axis=0)


def _judge(counts: np.ndarray, has_tones: bool) -> Bursts:
    # The counts of pepper and of salt together.
    rest, bursts = sides_of(counts.sum(axis=1))
    hits, isolated, strays = bursts.loose.hits, bursts.cross.hits, rest.cross.hits
    has_rest = rest.every.trials >= max(_LEAST_REST * bursts.every.trials, 2 * _SMALLEST_REST)
    # JPEG moves most impulses off the extremes, and that is work for the network.
    if not has_rest or hits <= 5 * bursts.loose.near_misses:
        return Bursts.NONE
    # Dense noise of one polarity has no isolated impulses, so the picture's own edges must be fewer than it.
    clipped = sum(min(side.every.near_misses, side.loose.hits) for side in sides_of(counts[1]))
    edges = rest.loose.hits + clipped if hits > 10 * strays and has_tones else np.inf
    is_isolated = isolated >= (max(10 + 2 * strays, hits / 8) if has_tones else _MANY + 10 * strays)
    if (
        is_isolated or hits > _MANY + 0.85 * edges
    ) and bursts.beside.trials > _LEAST_CLEAN * bursts.every.trials:
        return Bursts.SURE
    is_possible = isolated >= max(_MANY, 1.5 * strays) or hits > _MANY + edges / 4
    return Bursts.POSSIBLE if is_possible else Bursts.NONE
