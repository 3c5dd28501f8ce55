"""Give each sample the rates of the noise around it, by dividing each plane into areas of like noise.

The *ground* has the noise that runs throughout. Bursts are taken out of it, and so are its *quiet* parts,
such as the text beside a noisy picture, where the lines on both sides lack the lone impulses that were due.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from spdenoise.detectors.extremes import bursts
from spdenoise.detectors.extremes.bits import FULL, WORD, around, core_of, ones, transposed, with_surroundings
from spdenoise.detectors.extremes.estimates import even_rates, rates_for_bursts, sides_of
from spdenoise.detectors.extremes.evidence import EVERY, EXTREME, LONE, LOOSE, count_evidence
from spdenoise.frames.pieces import Part, Piece, Pieces
from spdenoise.kernels.jit import helper, kernel, prange

QUIET, GROUND, BURSTS, _AREAS = 0, 1, 2, 8
"""From BURSTS on there is an area for each kind of burst, under the number of its verdict."""
# Columns that are shorter than this show no burst, and a frame with fewer lines than this no quiet part.
_SHORTEST, _FEWEST_LINES = 8, 65
# Quiet is sought in strips of so many lines and three words, up to so many strips away on either side.
_STRIP, _FURTHEST = 4, 16
# So many impulses must have been due on each side, and twice as many if there is one.
_DUE = 7.0
# Above this rate, a strip with a smaller share of lone trials may lie in the noise, and ends the search.
_DENSE, _FEWEST_TRIALS = 0.17, 0.1
# The margin of a burst is taken back where it is quiet for these rates.
_MARGIN_RATES = np.array([[0.08, 0.08]])


class Survey(NamedTuple):
    """One piece with its surroundings. The first axis of each array is the plane."""

    evidence: np.ndarray
    areas: np.ndarray
    part: Part
    counts: np.ndarray
    """Of the evidence in each area, within the part. For a burst, of a sample of it."""


def find_areas(evidence: Pieces[np.ndarray], blocks: np.ndarray | None, tolerance: int) -> Pieces[Survey]:
    """The ground lies within the ``blocks``, if there are any. Each step changes its rates for the next."""
    surveys = take_bursts(_take_quiet_parts(as_ground(evidence, blocks)), tolerance)
    is_uneven = surveys.any(lambda survey: survey.counts[:, (QUIET, *range(BURSTS, _AREAS))].any())
    if surveys.rules_out(is_uneven):
        return surveys
    return _take_quiet_parts(surveys.when(is_uneven)).otherwise(surveys)


def as_ground(evidence: Pieces[np.ndarray], blocks: np.ndarray | None) -> Pieces[Survey]:
    return with_surroundings(evidence).map(_as_expected, blocks)


def take_bursts(surveys: Pieces[Survey], tolerance: int = 0) -> Pieces[Survey]:
    verdicts = surveys.map(_judge_lines, surveys.call(_of_ground, rates_for_bursts, sum_counts(surveys)))
    return surveys.map(_with_bursts, verdicts, verdicts.sum(_tally, surveys), tolerance)


def _take_quiet_parts(surveys: Pieces[Survey]) -> Pieces[Survey]:
    return surveys.map(_with_quiet_parts, surveys.call(_rates_for_quiet, sum_counts(surveys)))


def sum_counts(surveys: Pieces[Survey]) -> np.ndarray:
    return surveys.sum(lambda survey: survey.counts)


def _of_ground(estimate: Callable, counts: np.ndarray) -> np.ndarray:
    return np.array([estimate(sides_of(plane[GROUND])) for plane in counts])


def _rates_for_quiet(counts: np.ndarray) -> np.ndarray:
    rates = _of_ground(even_rates, counts)
    # A white margin dilutes the ground's pepper, whose true rate then shows in bursts.
    trials, hits, _ = counts[:, BURSTS:, :, LOOSE].sum(axis=1).transpose(2, 0, 1)
    rates = np.maximum(rates, np.minimum(hits / (trials + 1), rates[:, ::-1]))
    # Beside far denser pepper, what passes for salt may be the white that it spared.
    return np.asarray(rates * (5 * rates > rates[:, ::-1]))


def _as_expected(piece: Piece, blocks: np.ndarray | None) -> Survey:
    evidence, part = piece
    inside = evidence[:, 0, EVERY]
    areas = np.zeros((len(evidence), _AREAS, *inside.shape[1:]), np.uint32)
    areas[:, GROUND] = inside
    if blocks is not None and not blocks.all():
        rows, words = np.ogrid[: inside.shape[1], : inside.shape[2]]
        areas[:, GROUND] *= np.pad(blocks, (0, 1))[(rows + part.origin[0]) // WORD, words + part.origin[1]]
        areas[:, QUIET] = inside ^ areas[:, GROUND]
    return Survey(evidence, areas, part, count_evidence(evidence, areas, part))


def _joined(along_rows: np.ndarray, along_columns: np.ndarray | None = None) -> np.ndarray:
    """From booleans for the words of both ways to one mask of bits."""
    if along_columns is None or not along_columns.any():
        return FULL * along_rows
    return FULL * along_rows | transposed(FULL * along_columns)[..., : along_rows.shape[-2], :]


def _judge_lines(survey: Survey, ground: np.ndarray) -> list[np.ndarray]:
    masks = survey.evidence.take(bursts.MASKS, axis=2)
    verdicts = [bursts.judge_words(masks, ground)]
    return (
        [*verdicts, bursts.judge_words(transposed(masks), ground)]
        if masks.shape[3] >= _SHORTEST
        else verdicts
    )


def _tally(verdicts: list[np.ndarray], survey: Survey) -> np.ndarray:
    top, left, bottom, right, _ = survey.part
    parts = survey.part, Part(left * WORD, top // WORD, right * WORD, -(-bottom // WORD))
    ways = map(core_of, verdicts, parts)
    return np.array([np.bincount(way[way > 0], minlength=len(bursts.VERDICTS)) for way in ways])


def _with_bursts(survey: Survey, verdicts: list[np.ndarray], tallies: np.ndarray, tolerance: int) -> Survey:
    believed = [bursts.believed(tally, tolerance) for tally in tallies] if tallies.any() else []
    if not believed or not (tallies * believed).any():
        return survey
    evidence, areas, part, _ = survey
    ways = [(way * own[way])[:, None] for way, own in zip(verdicts, believed, strict=True)]
    words = [
        way & bursts.KIND_BITS == np.arange(BURSTS, _AREAS, dtype=np.uint8)[:, None, None] for way in ways
    ]
    long = [own & (way & bursts.LONG > 0) for own, way in zip(words, ways, strict=True)]
    cores = _joined(*words)
    claims = _joined(*[around(own | around(more, 0, 2), 2, 1) for own, more in zip(words, long, strict=True)])
    free, in_core = evidence[:, 0, EVERY].copy(), np.bitwise_or.reduce(cores, axis=1)
    claims &= ~_quiet(
        evidence, np.bitwise_or.reduce(claims, axis=1) & free & ~in_core, _MARGIN_RATES, in_core
    )[:, None]
    areas = areas.copy()
    # Too high a rate does less harm than too low a one, so the densest kinds choose first.
    for area in reversed(range(BURSTS, _AREAS)):
        areas[:, area] = claims[:, area - BURSTS] & free
        free &= ~areas[:, area]
    areas[:, :BURSTS] &= free[:, None]
    # A burst may fill only a part of its words, but its rates show beside its own impulses.
    extremes = evidence[:, 0, EXTREME] | evidence[:, 1, EXTREME]
    beside = extremes << 1
    beside[:, 1:] |= extremes[:, :-1]
    counted = np.concatenate([areas[:, :BURSTS], cores & beside[:, None]], axis=1)
    return Survey(evidence, areas, part, count_evidence(evidence, counted, part))


def _with_quiet_parts(survey: Survey, rates: np.ndarray) -> Survey:
    evidence, areas, part, counts = survey
    quiet = areas[:, GROUND] & _quiet(evidence, areas[:, GROUND] | areas[:, QUIET], rates)
    if not quiet.any():
        return survey
    areas = areas.copy()
    areas[:, :BURSTS] ^= quiet[:, None]
    counts = np.concatenate([count_evidence(evidence, areas[:, :BURSTS], part), counts[:, BURSTS:]], axis=1)
    return Survey(evidence, areas, part, counts)


def _quiet(
    evidence: np.ndarray, area: np.ndarray, rates: np.ndarray, loud: np.ndarray | int = 0
) -> np.ndarray:
    """The part of an area that is quiet for these rates, along the rows or along the columns."""
    if area.shape[1] < _FEWEST_LINES and (area.shape[1] < _SHORTEST or WORD * area.shape[2] < _FEWEST_LINES):
        return area & 0
    trials = evidence[:, :, LONE] & area[:, None]
    hits = trials & evidence[:, :, EXTREME]
    masks = np.stack([area, hits[:, 0] | hits[:, 1] | loud, trials[:, 0], trials[:, 1]])
    return area & _joined(_quiet_words(masks, rates), _quiet_words(transposed(masks), rates))


def _quiet_words(masks: np.ndarray, rates: np.ndarray) -> np.ndarray:
    _, planes, lines, words = masks.shape
    quiet = np.zeros((planes, -(-lines // _STRIP), words), np.bool_)
    if lines >= _FEWEST_LINES:
        _search_strips(masks, np.broadcast_to(rates, (planes, 2)).copy(), quiet)
    return quiet.repeat(_STRIP, axis=1)[:, :lines]


@helper
def _is_quiet_towards(due: Any, found: Any, start: int, word: int, step: int, own_weight: float) -> bool:
    expected, strays = 0.0, 0
    for strip in range(start, start + step * _FURTHEST, step):
        if not 0 <= strip < len(due):
            # What the edge cuts off need not be shown.
            return strays == 0
        for column in range(max(word - 1, 0), min(word + 2, due.shape[1])):
            expected += due[strip, column] * (own_weight if strip == start else 1.0)
            strays += found[strip, column]
        if strays > 1 or expected >= _DUE * (1 + strays):
            return strays <= 1
    return False


@kernel
def _search_strips(masks: np.ndarray, rates: np.ndarray, quiet: np.ndarray) -> None:
    planes, strips, words = quiet.shape
    due, found = np.empty(quiet.shape), np.empty(quiet.shape, np.int32)
    for index in prange(planes * strips):
        plane, strip = np.intp(index) // strips, np.intp(index) % strips
        own, (pepper, salt) = masks[:, plane, strip * _STRIP : (strip + 1) * _STRIP], rates[plane]
        for word in range(words):
            places, hits, expected = 0, 0, 0.0
            for line in range(own.shape[1]):
                places, hits = places + ones(own[0, line, word]), hits + ones(own[1, line, word])
                expected += pepper * ones(own[2, line, word]) + salt * ones(own[3, line, word])
            is_dense = max(pepper, salt) > _DENSE and expected < _FEWEST_TRIALS * places * max(pepper, salt)
            due[plane, strip, word], found[plane, strip, word] = expected, hits + 2 * is_dense
    for index in prange(planes * strips):
        plane, strip = np.intp(index) // strips, np.intp(index) % strips
        # Both sides count the strip that they start from, unless the rim of dense noise may hide in it.
        own_weight = 0.0 if rates[plane].max() > _DENSE else 0.5
        for word in range(words):
            if _is_quiet_towards(due[plane], found[plane], strip, word, -1, own_weight):
                quiet[plane, strip, word] = _is_quiet_towards(
                    due[plane], found[plane], strip, word, 1, own_weight
                )
