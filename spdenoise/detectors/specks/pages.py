"""Find the specks and pinholes of a page or a mask: survey its blobs, and mark those that are dirt."""

from operator import not_
from typing import Any, NamedTuple

import numpy as np

from spdenoise.catalog.detectors import DETECTORS
from spdenoise.detectors.interface import Detection, combined, detect_if, only_if
from spdenoise.detectors.smeared import leave_to_network
from spdenoise.detectors.specks.blobs import AREA, BOTTOM, CELL, LEFT, RIGHT, TONE, TOP, find_blobs
from spdenoise.detectors.specks.dirt import WIDEST_SPECK, Dirt, Survey, find_dirt
from spdenoise.detectors.specks.tones import Tones, find_tones
from spdenoise.frames.findings import Finding
from spdenoise.frames.masks import grown
from spdenoise.frames.pieces import GRID, SKIPPED, Piece, Pieces, each_tile
from spdenoise.frames.search import Search
from spdenoise.repairs.interface import Repair

_HALO = DETECTORS["specks"].reach


class Page(NamedTuple):
    tones: Tones
    dirt: Dirt
    flips: bool
    """Its tones are black and white, so the fill knows what to put in."""


def find_specks(pieces: Pieces[Piece], search: Search, may_use_network: bool = True) -> Detection:
    """Print is judged by its blobs, since the network, which gets all else, takes full stops for dust."""
    tones = find_tones(pieces, bool(search.options["max_spot"]))
    page = pieces.call(_read_page, pieces.map(_survey, tones).grid, tones, search)
    dirt, flips = pieces.map(_mark, page), pieces.call(_flips, page)
    repairs = Repair("flip", (), flips), Repair("paper", (dirt, tones), pieces.call(not_, flips))
    on_page = Detection(dirt.map(_in_all_channels, pieces), pieces.call(_report, page, pieces.shape), repairs)
    needs_network = pieces.choose(page, False, may_use_network)
    return combined(only_if(page, on_page), detect_if(needs_network, leave_to_network, pieces, "specks"))


def _flips(page: Page) -> bool:
    return page.flips


def _in_all_channels(dirt: np.ndarray, piece: Piece) -> np.ndarray:
    return (dirt[..., :1] | dirt[..., 1:]).repeat(piece.samples.shape[2], axis=2)


def _survey(piece: Piece, tones: Tones) -> Survey:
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


def _read_page(surveys: list[list[Any]], tones: Tones, search: Search) -> Page:
    blobs = np.concatenate([survey.blobs for row in surveys for survey in row])
    cells = np.block([[[survey.cells] for survey in row] for row in surveys])
    dirt = find_dirt(Survey(blobs, cells), search.options["max_spot"])
    if not tones.is_bilevel and not dirt.is_among_print:
        return SKIPPED
    return Page(tones, dirt, tones.is_bilevel and tones[:2] == search.levels[:2])


def _keys(table: np.ndarray, origin: tuple[int, int] = (0, 0)) -> np.ndarray:
    """A number for each blob, the same in every tile that holds it whole."""
    top, left, bottom, right = (table[:, : RIGHT + 1].astype(np.int64) + 2 * origin).T
    size = np.minimum(bottom - top, 31) * 32 + np.minimum(right - left, 31)
    return np.asarray((top << 37) + (left << 11) + 2 * size + table[:, TONE])


def _mark(piece: Piece, page: Page) -> np.ndarray:
    """A channel for the dark specks, and one for the light ones."""
    tones, specks = page.tones, page.dirt.specks
    mask = np.zeros((*piece.core.shape[:2], 2), np.bool_)
    for outer, core, target in each_tile(piece, GRID, _HALO):
        samples, places = outer.of(piece.samples), specks[:, (TOP, LEFT)] - core.origin
        here = specks[((places >= 0) & (places < samples.shape[:2])).all(axis=1)]
        if not len(here):
            continue
        blobs = find_blobs(tones.marks(samples), WIDEST_SPECK)
        chosen = blobs.table[:, AREA] > 0
        chosen[chosen] = np.isin(_keys(blobs.table[chosen], core.origin), _keys(here))
        for tone, dirt in enumerate(blobs.painted(chosen, samples.shape)):
            # A scanner blurs a speck into the samples around it.
            target.of(mask)[..., tone] = core.of(dirt if tones.is_bilevel else grown(dirt))
    return mask


def _report(page: Page, shape: tuple[int, int]) -> Finding:
    (specks, wider, _), pixels = page.dirt, shape[0] * shape[1]
    finding = Finding("specks", int(specks[:, AREA].sum()) / pixels, bilevel=page.flips)
    finding = finding if len(specks) else Finding("none")
    return finding._replace(suggested_flags=f"--max-spot {wider}") if wider else finding
