"""Find the specks and pinholes of a page or a mask: survey its blobs, and mark those that are dirt."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np

from spdenoise.catalog.detectors import DETECTORS
from spdenoise.detectors.interface import Detection, Marks, Search, combined
from spdenoise.detectors.smeared import Area, restore_area
from spdenoise.detectors.specks.blobs import AREA, BOTTOM, CELL, LEFT, RIGHT, TONE, TOP, find_blobs
from spdenoise.detectors.specks.dirt import WIDEST_SPECK, Dirt, Survey, find_dirt
from spdenoise.detectors.specks.tones import Tones, find_tones
from spdenoise.frames.findings import Finding
from spdenoise.frames.masks import grown
from spdenoise.frames.pieces import GRID, Piece, Pieces, each_tile
from spdenoise.frames.samples import cast_to

_HALO = DETECTORS["specks"].reach


class Page(NamedTuple):
    tones: Tones
    dirt: Dirt
    flips: bool
    """Its tones are black and white, so the fill knows what to put in."""


def find_specks(pieces: Pieces[Piece], search: Search) -> Detection:
    return find_specks_if(pieces, search, True, True)


def find_specks_if(
    pieces: Pieces[Piece], search: Search, is_wanted: bool, may_use_network: bool
) -> Detection:
    """Print is judged by its blobs, since the network, which gets all else, takes full stops for dust."""
    tones = find_tones(pieces, is_wanted, bool(search.options["max_spot"]))
    page = pieces.call(_read_page, pieces.map(_survey, tones).grid, tones, search)
    on_page = Detection(pieces.map(_mark, page), pieces.call(_report, page, pieces.shape))
    area = pieces.call(_area_for_network, page, is_wanted, may_use_network)
    return combined([on_page, restore_area(pieces, search, area)])


def _area_for_network(page: Page | None, is_wanted: bool, may_use_network: bool) -> Area | None:
    return Area(only_specks=True) if is_wanted and may_use_network and page is None else None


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


def _read_page(surveys: list[list[Any]], tones: Tones | None, search: Search) -> Page | None:
    if tones is None:
        return None
    blobs = np.concatenate([survey.blobs for row in surveys for survey in row])
    cells = np.block([[[survey.cells] for survey in row] for row in surveys])
    dirt = find_dirt(Survey(blobs, cells), search.options["max_spot"])
    if not tones.is_bilevel and not dirt.is_among_print:
        return None
    return Page(tones, dirt, tones.is_bilevel and tones[:2] == search.levels[:2])


def _keys(table: np.ndarray, origin: tuple[int, int] = (0, 0)) -> np.ndarray:
    """A number for each blob, the same in every tile that holds it whole."""
    top, left, bottom, right = (table[:, : RIGHT + 1].astype(np.int64) + 2 * origin).T
    size = np.minimum(bottom - top, 31) * 32 + np.minimum(right - left, 31)
    return np.asarray((top << 37) + (left << 11) + 2 * size + table[:, TONE])


def _mark(piece: Piece, page: Page | None) -> Marks:
    if page is None or not len(page.dirt.specks):
        return Marks(None)
    tones, specks = page.tones, page.dirt.specks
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


def _report(page: Page | None, shape: tuple[int, int]) -> Finding:
    if page is None:
        return Finding("none")
    (specks, wider, _), pixels = page.dirt, shape[0] * shape[1]
    finding = Finding("specks", int(specks[:, AREA].sum()) / pixels, bilevel=page.flips)
    finding = finding if len(specks) else Finding("none")
    return finding._replace(suggested_flags=f"--max-spot {wider}") if wider else finding
