"""Find salt and pepper, at or near the extremes, and tell it from real black and white.

Noise strikes a sample whatever its neighbours are. So the places whose neighbours rule out black give the
pepper rate, and likewise for salt. Wherever a context then holds far more zeros than that rate explains, its
zeros are real. This follows the discrete universal denoiser (Weissman et al., IEEE Trans. Inf. Theory, 2005).
"""

from typing import NamedTuple

import numpy as np

from spdenoise.detectors.extremes import clean_areas, contexts
from spdenoise.detectors.extremes.borders import count_borders, keep_borders, solid_borders
from spdenoise.detectors.extremes.codes import MARGIN, Codes, encode, whole_pixels, widen_extremes
from spdenoise.detectors.extremes.drift import Drift, count_dips, find_drift
from spdenoise.detectors.extremes.evidence import EVERY, count_evidence
from spdenoise.detectors.extremes.posterior import real_contexts
from spdenoise.detectors.extremes.zones import Zone, bounded, find_zones, rates_within
from spdenoise.detectors.interface import Detection
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.frames.masks import BLOCK, blocks_over
from spdenoise.frames.pieces import GRID, SKIPPED, Piece, Pieces, each_tile
from spdenoise.frames.piles import at_own_levels
from spdenoise.frames.search import Search
from spdenoise.repairs.interface import Repair

# Compression errors up to this many codes are invisible, and not worth touching good pixels for.
_HARMLESS_SPREAD = 3.2


class Expectation(NamedTuple):
    """What is known of the noise beforehand; None for what is not."""

    blocks: np.ndarray | None = None
    """Where it may be."""
    rates: np.ndarray | None = None
    """Upper bounds for pepper and salt, in some blocks."""
    per_pixel: bool | None = None


class ImpulseModel(NamedTuple):
    drift: Drift
    per_pixel: bool
    planes: int
    zones: list[tuple[int, Zone]]
    """With the plane that each lies in."""
    doubtful: list[np.ndarray]
    """For each zone, the blocks that may be partly clean."""


class ContextModel(NamedTuple):
    impulses: ImpulseModel
    real: list[np.ndarray]
    """For each zone, the contexts whose extremes stay."""
    borders: np.ndarray
    finding: Finding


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
        drift = codes.call(_fit_drift, codes.sum(_count_dips, expected), expected)
    evidence = codes.stitch(_count_evidence, drift, expected)
    impulses = codes.call(_fit_impulses, evidence, drift, expected, search.levels)
    codes = codes.map(_as_struck, impulses)
    tables, borders = codes.sum(_tabulate, impulses), codes.sum(count_borders)
    model = codes.call(_fit_contexts, tables, borders, impulses, search)
    masks = pieces.map(_flag, codes, model, search)
    finding = masks.call(_report, masks.sum(_count_if_uneven, impulses), model)
    is_bilevel, ringing = masks.call(_is_bilevel, model), masks.call(_ringing, model)
    return Detection(masks, finding, (Repair("flip", (), is_bilevel), Repair("ringing", (ringing,), ringing)))


def _is_bilevel(model: ContextModel) -> bool:
    return model.finding.bilevel


def _ringing(model: ContextModel) -> float | None:
    return model.finding.ringing


def _views(codes: Codes, tolerance: int, expected: Expectation) -> list[Codes]:
    """What noise may have struck: the channels, the whole pixels, or either."""
    views = [widen_extremes, whole_pixels]
    if len(codes.planes) == 1 or expected.per_pixel is not None:
        views = [views[bool(expected.per_pixel) and len(codes.planes) > 1]]
    return [codes._replace(planes=view(codes.planes, tolerance)) for view in views]


def _count_dips(codes: Codes, expected: Expectation) -> np.ndarray:
    return np.array([count_dips(view) for view in _views(codes, 0, expected)])


def _fit_drift(histograms: np.ndarray, expected: Expectation) -> Drift:
    drift, whole = find_drift(histograms[0]), find_drift(histograms[-1])
    # JPEG blurs colour, so an impulse of a whole pixel survives best in the brightness. But sharp
    # impulses in single channels also pull some means towards the extremes.
    strict = histograms[0, 0]
    is_sharp = not drift.tolerance and strict[:, 0].sum() > 4 * strict[:, 1:24].sum()
    if len(histograms) > 1 and whole.tolerance and not is_sharp and not 0 < drift.spread < _HARMLESS_SPREAD:
        return whole._replace(per_pixel=True)
    return drift


def _count_evidence(codes: Codes, drift: Drift, expected: Expectation) -> np.ndarray:
    return np.concatenate([count_evidence(view) for view in _views(codes, drift.tolerance, expected)])


def _fit_impulses(counts: np.ndarray, drift: Drift, expected: Expectation, levels: Levels) -> ImpulseModel:
    # Where black and white are merely the ends of the data, some sample is bound to have each.
    if levels.measured and counts[:, :, EVERY, 1].sum(axis=(2, 3)).max() <= 1:
        return SKIPPED
    planes = [find_zones(plane, expected.blocks) for plane in counts]
    per_pixel = bool(expected.per_pixel)
    if expected.per_pixel is None and len(planes) > 1:
        per_pixel = drift.per_pixel or _strikes_whole_pixels(planes, counts)
        chosen = np.s_[-1:] if per_pixel else np.s_[:-1]
        planes, counts = planes[chosen], counts[chosen]
    planes = [bounded(own, expected.rates, drift.ceilings) for own in planes]
    zones = [(index, zone) for index, own in enumerate(planes) for zone in own]
    doubtful = [clean_areas.doubtful_blocks(counts[index], zone) for index, zone in zones]
    return ImpulseModel(drift, per_pixel, len(planes), zones, doubtful) if zones else SKIPPED


def _strikes_whole_pixels(planes: list[list[Zone]], counts: np.ndarray) -> bool:
    """Whether whole pixels are hit nearly as often as single samples, rather than as chance has it."""
    if not planes[-1] or not any(planes[:-1]):
        return False
    noisy = np.any([zone.blocks for zones in planes[:-1] for zone in zones], axis=0)
    rates = np.array([rates_within(plane, noisy) for plane in counts])
    single, by_chance, whole = rates[:-1].mean(axis=0), np.prod(rates[:-1], axis=0), rates[-1]
    # Each polarity must agree: on white paper, the pixels that noise missed pass for whole-pixel salt.
    telling = single > 0.1 * single.sum()
    return bool(
        telling.any() and np.all((whole > (single + by_chance) / 2) & (whole < 2 * single), where=telling)
    )


def _as_struck(codes: Codes, impulses: ImpulseModel) -> Codes:
    return _views(codes, impulses.drift.tolerance, Expectation(per_pixel=impulses.per_pixel))[0]


def _tabulate(codes: Codes, impulses: ImpulseModel) -> np.ndarray:
    return np.array([contexts.tabulate(codes, plane, zone) for plane, zone in impulses.zones])


def _fit_contexts(
    tables: np.ndarray, borders: np.ndarray, impulses: ImpulseModel, search: Search
) -> ContextModel:
    zones, drift, unit = [zone for _, zone in impulses.zones], impulses.drift, search.levels.peak / 255
    real = [real_contexts(table, zone) for table, zone in zip(tables, zones, strict=True)]
    rates = np.sum([zone.blocks.mean() * np.array(zone[:2]) for zone in zones], axis=0)
    pepper, salt = (rates / impulses.planes).tolist()
    tolerance = search.options["tolerance"] or drift.tolerance * unit or None
    finding = Finding(
        "near-extremes" if tolerance else "salt-and-pepper",
        pepper + salt,
        salt,
        pepper,
        impulses.per_pixel,
        tolerance=tolerance,
        ringing=drift.spread * unit if drift.spread > _HARMLESS_SPREAD else None,
        bilevel=not tolerance and not tables[..., -1].any(),
    )
    return ContextModel(impulses, real, solid_borders(borders, impulses.zones), finding)


def _flag(piece: Piece, codes: Codes, model: ContextModel, search: Search) -> np.ndarray:
    mask = np.zeros((*codes.shape, len(codes.planes)), np.bool_)
    for (plane, zone), real in zip(model.impulses.zones, model.real, strict=True):
        contexts.flag(codes, plane, zone, real, mask)
    keep_borders(codes, model.borders, mask)
    if any(blocks.any() for blocks in model.impulses.doubtful):
        _spare_clean_areas(mask, piece, model.impulses, search)
    return mask.repeat(piece.samples.shape[2], axis=2) if model.impulses.per_pixel else mask


def _spare_clean_areas(mask: np.ndarray, piece: Piece, impulses: ImpulseModel, search: Search) -> None:
    for outer, core, target in each_tile(piece, GRID, clean_areas.REACH):
        codes, flagged, tile = None, target.of(mask), Piece.whole(outer.of(piece.samples))
        for (plane, zone), doubtful in zip(impulses.zones, impulses.doubtful, strict=True):
            places = np.argwhere(blocks_over(doubtful, BLOCK, core) & flagged[..., plane])
            if not len(places):
                continue
            codes = codes or _as_struck(encode(tile, search.levels, search.options["tolerance"]), impulses)
            height, width = codes.shape
            rimmed = codes.planes[plane, MARGIN - 1 : MARGIN + height + 1, MARGIN - 1 : MARGIN + width + 1]
            rows, columns = places[clean_areas.lie_in_clean_area(rimmed, places + core[:2], zone)].T
            flagged[rows, columns, plane] = False


def _count_if_uneven(mask: np.ndarray, impulses: ImpulseModel) -> np.ndarray:
    if all(zone.blocks.all() for _, zone in impulses.zones):
        return np.zeros(2, np.int64)
    return np.array([np.count_nonzero(mask), mask.size])


def _report(counts: np.ndarray, model: ContextModel) -> Finding:
    """The rates of uneven noise are upper bounds, so the share that was flagged describes it better."""
    (flagged, samples), finding = counts.tolist(), model.finding
    if not samples:
        return finding
    density = flagged / samples
    salt, pepper = (density / finding.density * (rate or 0) for rate in (finding.salt, finding.pepper))
    return finding._replace(density=density, salt=salt, pepper=pepper, uneven=True)
