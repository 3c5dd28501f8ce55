"""Find salt and pepper, at or near the extremes, and tell it from real black and white.

Noise strikes a sample whatever its neighbours are. So the places whose neighbours rule out black give the
pepper rate of their area, and likewise for salt. Wherever a context then holds far more zeros than that rate
explains, its zeros are real. This follows the discrete universal denoiser (Weissman et al., IEEE Trans. Inf.
Theory, 2005).
"""

from operator import not_
from typing import Any, NamedTuple

import numpy as np

from spdenoise.detectors.extremes import contexts, estimates
from spdenoise.detectors.extremes.areas import BURSTS, GROUND, QUIET, Survey, find_areas, sum_counts
from spdenoise.detectors.extremes.bits import WORD, core_of, in_solid_runs
from spdenoise.detectors.extremes.borders import count_borders, keep_borders, solid_borders
from spdenoise.detectors.extremes.codes import Codes, encode, whole_pixels, widen_extremes
from spdenoise.detectors.extremes.drift import (
    HARMLESS_SPREAD,
    Drift,
    count_dips,
    count_equal_pairs,
    find_drift,
    unless_quantised,
)
from spdenoise.detectors.extremes.evidence import CROSS, EVERY, EXTREME, LOOSE, RING, mark_evidence
from spdenoise.detectors.extremes.posterior import real_contexts
from spdenoise.detectors.interface import Detection
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import SKIPPED, Piece, Pieces
from spdenoise.frames.piles import at_own_levels
from spdenoise.frames.search import Search
from spdenoise.repairs.interface import Repair

# Noise strikes whole pixels if this share of its hits lies in them.
_WHOLE = 0.85
# Below this rate, chance makes a run of a word's length less than once in a billion places.
_NO_RUNS = 0.5
# Noise is uneven if the ground has less than this share of the impulses, or of the frame.
_EVEN_IMPULSES, _EVEN_AREA = 0.99, 0.9


class Expectation(NamedTuple):
    """What is known of the noise beforehand; None for what is not."""

    blocks: np.ndarray | None = None
    """Where it may be."""
    rates: np.ndarray | None = None
    """Upper bounds for pepper and salt, in some blocks."""
    per_pixel: bool | None = None


class Noise(NamedTuple):
    """That of one area of one plane."""

    plane: int
    area: int
    rates: estimates.Rates
    explains_isolated: list[bool]
    """By polarity: the rate accounts for the extremes that stand alone, so those need no context."""
    clean: int
    """The samples that are neither black nor white. With none in any area, the picture is bilevel."""


class Tabulated(NamedTuple):
    """Of one piece. The lists follow that of the noises."""

    contexts: np.ndarray
    tables: list[np.ndarray]
    places: list[np.ndarray]


def find_extremes(pieces: Pieces[Piece], search: Search) -> Detection:
    if search.options["tolerance"] is None:
        pieces = at_own_levels(pieces, search.levels)
    codes = pieces.map(encode, search.levels, search.options["tolerance"])
    return find_expected(pieces, codes, search, Expectation())


def find_expected(
    pieces: Pieces[Piece], codes: Pieces[Codes], search: Search, expected: Expectation
) -> Detection:
    drift = Drift()
    if search.options["tolerance"] is None:
        drift = codes.call(find_drift, codes.sum(count_dips, codes.part_of(expected, "per_pixel")))

    blocks, tolerance = codes.part_of(expected, "blocks"), codes.call(_in_codes, drift, search)

    def survey(struck: Pieces[Codes]) -> Pieces[Survey]:
        return find_areas(struck.map(mark_evidence, tolerance), blocks, tolerance)

    # Noise strikes either single samples or whole pixels. Where that is in doubt, the samples show it.
    is_known = codes.call(_is_known_whole, expected, drift)
    struck = codes.when(codes.call(not_, is_known)).map(_as_struck, drift, False)
    surveys = survey(struck)
    is_shown = codes.call(_lie_in_whole_pixels, surveys.sum(_count_whole_hits, expected, sum_counts(surveys)))
    per_pixel = codes.choose(is_shown, True, is_known)
    if not codes.rules_out(per_pixel):
        whole = codes.when(per_pixel).map(_as_struck, drift, True)
        struck, surveys = whole.otherwise(struck), survey(whole).otherwise(surveys)
    codes = struck
    counts = sum_counts(surveys)
    noises = codes.call(_noises, counts, expected, drift, search.levels)

    tabulated = codes.map(_tabulate, surveys, noises, pieces.shape)
    # The evidence is the largest array, so it goes before the mask is made.
    del surveys
    real = codes.call(_real_contexts, tabulated.gather(lambda own: own.tables), noises)
    borders = codes.call(_solid_borders, codes.sum(count_borders), noises)
    masks = pieces.map(_in_every_channel, codes.map(_flag, tabulated, noises, real, borders))

    flagged = masks.sum(lambda mask: np.array([np.count_nonzero(mask), mask.size]))
    pairs = codes.when(codes.call(_may_ring, drift)).sum(count_equal_pairs, masks)
    drift = codes.choose(True, codes.call(unless_quantised, drift, pairs), drift)
    finding = masks.call(_report, noises, counts, flagged, drift, per_pixel, search)
    is_bilevel, ringing = masks.part_of(finding, "bilevel"), masks.part_of(finding, "ringing")
    return Detection(masks, finding, (Repair("flip", (), is_bilevel), Repair("ringing", (ringing,), ringing)))


def _may_ring(drift: Drift) -> bool:
    return drift.spread > HARMLESS_SPREAD


def _is_known_whole(expected: Expectation, drift: Drift) -> bool:
    return drift.per_pixel if expected.per_pixel is None else expected.per_pixel


def _count_whole_hits(survey: Survey, expected: Expectation, counts: np.ndarray) -> np.ndarray:
    """The strict hits, the loose ones and those of bursts: all, and then those in wholly extreme pixels."""
    # The classifier can tell, except in a burst.
    if len(counts) == 1 or (expected.per_pixel is not None and not counts[:, BURSTS:].any()):
        return SKIPPED
    evidence, areas = core_of(survey.evidence, survey.part), core_of(survey.areas, survey.part)
    hits, extremes = evidence[:, :, [CROSS, LOOSE, LOOSE]], evidence[:, :, EXTREME, None]
    hits[:, :, -1] &= np.bitwise_or.reduce(areas[:, BURSTS:], axis=1, keepdims=True)
    chosen = extremes, np.bitwise_and.reduce(extremes)
    return np.array([np.bitwise_count(hits & own).sum(axis=(0, 1, 3, 4), dtype=np.int64) for own in chosen])


def _lie_in_whole_pixels(counts: np.ndarray) -> bool:
    """Impulses in single samples would then be lost, so there may be next to none."""
    (strict, loose, in_bursts), whole = counts
    return bool(
        (whole > _WHOLE * np.array([max(strict, 10), loose, max(in_bursts, 4 * (strict - whole[0]))])).any()
    )


def _as_struck(codes: Codes, drift: Drift, per_pixel: bool) -> Codes:
    """What noise has struck: the channels, or the whole pixels."""
    planes = whole_pixels(codes.planes) if per_pixel else codes.planes
    return codes._replace(planes=widen_extremes(planes, drift.tolerance))


def _in_codes(drift: Drift, search: Search) -> int:
    """The tolerance that was measured or given."""
    return drift.tolerance + int((search.options["tolerance"] or 0) * 255 / search.levels.peak)


def _noises(counts: np.ndarray, expected: Expectation, drift: Drift, levels: Levels) -> list[Noise]:
    sizes, hits, _ = np.moveaxis(counts[:, :, :, EVERY], -1, 0)
    # Where black and white are merely the ends of the data, some sample is bound to have each.
    if levels.measured and hits.sum(axis=1).max() <= 1:
        return SKIPPED
    # Bursts may be all that the classifier saw.
    is_seen = expected.rates is not None and np.isfinite(expected.rates).any()
    is_vouched = is_seen and counts[:, GROUND, :, RING, 1].sum() >= min(hits[:, BURSTS:].sum(), 10)
    noises, ceilings = [], estimates.ceilings_of(expected.rates, drift.ceilings)
    for plane, own in enumerate(counts):
        ground = 0.0, 0.0
        for area in sizes[plane, :, 0].nonzero()[0].tolist():
            sides = estimates.sides_of(own[area])
            if area >= BURSTS:
                bursts, around = (
                    estimates.sides_of(part.sum(axis=0)) for part in np.split(own, [BURSTS])[::-1]
                )
                rates = estimates.burst_rates(sides, bursts, ground, around)
            elif (area == GROUND and is_vouched) or estimates.shows_impulses(sides):
                pepper, salt = map(min, estimates.even_rates(sides), ceilings)
                ground = rates = pepper, salt
            else:
                continue
            explains = [area != QUIET and sides[side].ring.rate < 1.5 * rates[side] for side in (0, 1)]
            clean = int(sizes[plane, area, 0] - hits[plane, area].sum())
            noises += [Noise(plane, area, rates, explains, clean)] * (sum(rates) > 0)
    return noises or SKIPPED


def _tabulate(codes: Codes, survey: Survey, noises: list[Noise], shape: tuple[int, int]) -> Tabulated:
    evidence, areas = core_of(survey.evidence, survey.part), core_of(survey.areas, survey.part)
    planes, _, height, words = areas.shape
    found = Tabulated(np.empty((planes, height, WORD * words), np.uint16), [], [])
    for plane, area, rates, explains_isolated, _ in noises:
        inside, places = areas[plane, area], np.zeros((contexts.PLACES, height, words), np.uint32)
        for side in (0, 1):
            if rates[side]:
                plain = evidence[plane, side, RING] * explains_isolated[side]
                for other in range(1, planes):
                    # Another channel may vouch for it.
                    plain &= ~evidence[plane - other, side, EXTREME]
                places[side] = inside & ~plain
                extremes = inside & evidence[plane, side, EXTREME]
                if rates[side] < _NO_RUNS:
                    extremes &= ~in_solid_runs(evidence[plane, side, EXTREME])
                places[contexts.PLAIN] |= extremes & plain
                places[contexts.DOUBTFUL] |= extremes & ~plain
        table = contexts.tabulate(codes, plane, places, rates, shape[0] * shape[1], found.contexts[plane])
        found.tables.append(table)
        found.places.append(places)
    return found


def _real_contexts(tables: list[list[np.ndarray]], noises: list[Noise]) -> list[np.ndarray]:
    is_bilevel = not any(noise.clean for noise in noises)
    by_noise = zip(noises, *tables, strict=True)
    return [real_contexts(sum(others, first), noise.rates, is_bilevel) for noise, first, *others in by_noise]


def _solid_borders(counts: np.ndarray, noises: list[Noise]) -> np.ndarray:
    rates = np.zeros((counts.shape[2], 2))
    for noise in noises:
        if noise.area == GROUND:
            rates[noise.plane] = noise.rates
    return solid_borders(counts, rates)


def _flag(codes: Codes, found: Tabulated, noises: list[Noise], real: list, borders: np.ndarray) -> np.ndarray:
    mask = np.zeros((*codes.shape, len(codes.planes)), np.bool_)
    for noise, places, own in zip(noises, found.places, real, strict=True):
        contexts.flag(places, found.contexts[noise.plane], own, mask, noise.plane)
    keep_borders(codes, borders, mask)
    return mask


def _in_every_channel(piece: Piece, mask: np.ndarray) -> np.ndarray:
    return (
        mask
        if mask.shape[2] > 1 or piece.samples.shape[2] == 1
        else mask.repeat(piece.samples.shape[2], axis=2)
    )


def _report(
    noises: list[Noise], counts: Any, flagged: Any, drift: Drift, per_pixel: bool, search: Search
) -> Finding:
    shares = counts[:, :, 0, EVERY, 0] / counts[:, :, 0, EVERY, 0].sum()
    impulses = np.zeros((shares.shape[1], 2))
    for plane, area, rates, *_ in noises:
        impulses[area] += shares[plane, area] * np.array(rates)
    pepper, salt = impulses.sum(axis=0).tolist()
    is_uneven = bool(
        impulses[GROUND].sum() < _EVEN_IMPULSES * (pepper + salt) or shares[:, GROUND].sum() < _EVEN_AREA
    )
    # The rates of uneven noise are upper bounds, so the share that was flagged describes it better.
    scale = float(flagged[0] / flagged[1]) / (pepper + salt) if is_uneven else 1.0
    unit = search.levels.peak / 255
    tolerance = search.options["tolerance"] or drift.tolerance * unit or None
    return Finding(
        "near-extremes" if tolerance else "salt-and-pepper",
        scale * (pepper + salt),
        scale * salt,
        scale * pepper,
        per_pixel,
        tolerance=tolerance,
        ringing=drift.spread * unit if _may_ring(drift) else None,
        uneven=is_uneven,
        bilevel=not tolerance and not any(noise.clean for noise in noises),
    )
