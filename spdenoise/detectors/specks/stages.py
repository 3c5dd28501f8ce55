"""Survey a page's blobs, judge them all together, and mark the dirt."""

from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from spdenoise.catalog.detectors import DETECTORS
from spdenoise.detectors.interface import Detection, Marks, Search
from spdenoise.detectors.specks.blobs import AREA, BOTTOM, CELL, LEFT, RIGHT, TONE, TOP, find_blobs
from spdenoise.detectors.specks.glance import count_lone_dots
from spdenoise.detectors.specks.patterns import BLOCK
from spdenoise.detectors.specks.tones import Tones, count_values, may_be_page, sample_tones, settle_tones
from spdenoise.detectors.specks.verdicts import WIDEST_SPECK, Survey, Verdict, judge
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.frames.masks import blocks_over, grown, union
from spdenoise.frames.pieces import GRID, Piece, Pieces, each_tile, flattened, total
from spdenoise.frames.samples import cast_to

_HALO = DETECTORS["specks"].reach
# Impulses may be the print's own dots up to the first density, and hide its blobs from the second.
_SPARSE, _DENSE = 0.02, 0.15
# The fewest that a dirty page shows at a glance: if it has greys, and if it is bilevel.
_LONE_DOTS = 8, 2
# On a small page, dense dirt may leave no dot alone.
_PIXELS_PER_LONE_DOT = 150_000
# Every scan has a few specks. Below this many to the pixel, it is clean.
_STRAY_SPECKS = 4e-6


class Page(NamedTuple):
    tones: Tones
    verdict: Verdict
    flips: bool
    """Its tones are black and white, so the fill knows what to put in."""
    pixels: int


def find_specks(pieces: Pieces[Piece], search: Search) -> Detection:
    page = _read_page(pieces, search, None)
    marks = pieces.map(_mark, page)
    return Detection(marks, marks.map(_tally, page).reduce(_conclude, Finding("none"), page))


def add_specks(pieces: Pieces[Piece], search: Search, impulses: Detection) -> Detection:
    """If the frame is a page: add its specks to the impulses, and take the dots of its print from them."""
    page = _read_page(pieces, search, impulses.finding)
    marks = pieces.zip(impulses.marks).map(_merge, page, impulses.finding)
    return Detection(marks, marks.map(_tally, page).reduce(_conclude, impulses.finding, page))


def _read_page(pieces: Pieces[Piece], search: Search, impulses: Finding | None) -> Page | None:
    """``impulses`` is None if specks were asked for by name, and the frame is then taken for a page."""
    sampled = pieces.map(sample_tones, pieces.shape)
    ground = sampled.reduce(_find_ground, impulses)
    tones = pieces.map(count_values, ground).reduce(settle_tones, sampled.grid, ground, impulses is None)
    tones = pieces.map(count_lone_dots, tones).reduce(
        _if_worth_a_survey, tones, prod(pieces.shape), search.options["max_spot"], impulses
    )
    surveys = pieces.map(_survey, tones)
    return surveys.reduce(
        _settle_page, tones, pieces.shape, search.levels, search.options["max_spot"], impulses
    )


def _find_ground(grid: list[list[np.ndarray]], impulses: Finding | None) -> float | None:
    return None if impulses and impulses.density > _DENSE else may_be_page(grid, insist=impulses is None)


def _if_worth_a_survey(
    lone_dots: list[list[int]],
    tones: Tones | None,
    pixels: int,
    max_spot: int | None,
    impulses: Finding | None,
) -> Tones | None:
    if tones is None or max_spot or impulses is None or impulses.kind != "none":
        return tones
    return (
        tones
        if total(lone_dots) >= min(pixels // _PIXELS_PER_LONE_DOT, _LONE_DOTS[tones.is_bilevel])
        else None
    )


def _survey(piece: Piece, tones: Tones | None) -> Survey | None:
    if tones is None:
        return None
    found, cells = [], np.empty((2, *(-(-size // CELL) for size in piece.core.shape[:2]), 2), np.uint8)
    for outer, core, target in each_tile(piece, GRID, _HALO):
        blobs = find_blobs(tones.marks(outer.of(piece.samples)), WIDEST_SPECK)
        table = blobs.table[blobs.table[:, AREA] > 0]
        rows, columns = (
            (table[:, low] + table[:, high] - 1) // 2 for low, high in ((TOP, BOTTOM), (LEFT, RIGHT))
        )
        table = table[
            (rows >= core.top) & (rows < core.bottom) & (columns >= core.left) & (columns < core.right)
        ]
        table[:, : RIGHT + 1] += 2 * core.origin
        found.append(table)
        for tone in range(2):
            target.coarse(CELL).of(cells[tone])[...] = core.coarse(CELL).of(blobs.cells[tone])
    return Survey(np.concatenate(found), cells)


def _settle_page(
    grid: list[list[Survey | None]],
    tones: Tones | None,
    shape: tuple[int, int],
    levels: Levels,
    max_spot: int | None,
    impulses: Finding | None,
) -> Page | None:
    if tones is None:
        return None
    surveys = [[survey for survey in row if survey] for row in grid]
    cells = np.concatenate(
        [np.concatenate([survey.cells for survey in row], axis=2) for row in surveys], axis=1
    )
    whole = Survey(np.concatenate([survey.blobs for survey in flattened(surveys)]), cells)
    flips = tones.is_bilevel and tones[:2] == levels[:2]
    verdict = judge(whole, max_spot, impulses is None or tones.is_bilevel)
    if impulses and not max_spot and len(verdict.specks) < _STRAY_SPECKS * shape[0] * shape[1]:
        verdict = verdict._replace(specks=verdict.specks[:0])
    if impulses and impulses.kind != "none" and not flips and not max_spot:
        # Impulses have no skirt, so where they are the dirt, their own detector is the more exact.
        is_wide = verdict.specks[:, AREA] > 2
        verdict = verdict._replace(specks=verdict.specks[is_wide & (2 * is_wide.sum() > len(is_wide))])
    return Page(tones, verdict, flips, shape[0] * shape[1])


def _keys(table: np.ndarray, origin: tuple[int, int] = (0, 0)) -> np.ndarray:
    """A number for each blob, the same in every tile that holds it whole."""
    top, left, bottom, right = (table[:, : RIGHT + 1].astype(np.int64) + 2 * origin).T
    size = np.minimum(bottom - top, 31) * 32 + np.minimum(right - left, 31)
    return np.asarray((top << 37) + (left << 11) + 2 * size + table[:, TONE])


def _mark(piece: Piece, page: Page | None) -> Marks:
    if page is None or not len(page.verdict.specks):
        return Marks(None)
    tones, specks = page.tones, page.verdict.specks
    mask, values = np.zeros(piece.core.shape, np.bool_), None if page.flips else piece.core.copy()
    for outer, core, target in each_tile(piece, GRID, _HALO):
        samples, places = outer.of(piece.samples), specks[:, (TOP, LEFT)] - core.origin
        here = specks[((places >= 0) & (places < samples.shape[:2])).all(axis=1)]
        if not len(here):
            continue
        marks = tones.marks(samples)
        blobs = find_blobs(marks, WIDEST_SPECK)
        chosen = blobs.table[:, AREA] > 0
        chosen[chosen] = np.isin(_keys(blobs.table[chosen], core.origin), _keys(here))
        for tone, dirt in enumerate(blobs.painted(chosen, samples.shape)):
            # A scanner blurs a speck into the samples around it.
            dirt = dirt if tones.is_bilevel else grown(dirt)
            target.of(mask)[...] |= core.of(dirt)[..., None]
            if values is not None:
                rows, columns = np.nonzero(core.of(dirt))
                ground = ~marks[tone] if tones.is_bilevel else ~marks[tone] & ~dirt
                target.of(values)[rows, columns] = _ground(
                    samples, ground, rows + core.top, columns + core.left, tones[1 - tone]
                )
    return Marks(mask, values)


def _ground(
    samples: np.ndarray, known: np.ndarray, rows: np.ndarray, columns: np.ndarray, tone: float
) -> np.ndarray:
    """The mean of the paper, or of the ink, around each place. A fill would smear the strokes nearby."""
    sums, counts = np.zeros((len(rows), samples.shape[2])), np.zeros((len(rows), 1))
    for down, across in product(range(-WIDEST_SPECK, WIDEST_SPECK + 1, 3), repeat=2):
        place = (rows + down).clip(0, samples.shape[0] - 1), (columns + across).clip(0, samples.shape[1] - 1)
        counted = known[place][:, None] & np.isfinite(samples[place]).all(axis=1, keepdims=True)
        sums += np.where(counted, samples[place] - np.float64(tone), 0)
        counts += counted
    return cast_to(tone + sums / np.maximum(counts, 1), samples.dtype)


def _merge(pair: tuple[Piece, Marks], page: Page | None, finding: Finding) -> Marks:
    piece, impulses = pair
    if page is None:
        return impulses
    specks, mask = _mark(piece, page), impulses.mask
    if mask is None or _has_no_impulses(page, finding):
        return specks
    screened = blocks_over(page.verdict.screened, BLOCK, piece.part)
    return Marks(union(mask & ~screened[..., None], specks.mask))


def _has_no_impulses(page: Page, finding: Finding) -> bool:
    return finding.kind == "none" or (
        page.verdict.has_own_pixels and finding.bilevel and finding.density < _SPARSE
    )


def _tally(marks: Marks, page: Page | None) -> int:
    return 0 if marks.mask is None or page is None else int(np.count_nonzero(marks.mask[..., 0]))


def _conclude(grid: list[list[int]], impulses: Finding, page: Page | None) -> Finding:
    if page is None:
        return impulses
    verdict, finding = page.verdict, impulses
    # Clumps of impulses are no reason to call the noise specks.
    wide = verdict.specks[verdict.specks[:, AREA] > 1, AREA].sum()
    is_stray = _has_no_impulses(page, impulses) or (page.flips and impulses.uneven and verdict.screened.any())
    if is_stray or wide > total(grid) / 2:
        dirt = total(grid) if page.tones.is_bilevel else int(verdict.specks[:, AREA].sum())
        finding = Finding("specks", dirt / page.pixels, bilevel=page.flips)
    if verdict.wider and impulses.density < _SPARSE:
        finding = finding._replace(suggested_flags=f"--max-spot {verdict.wider}")
    return finding
