"""Find the specks and pinholes of a page, a code or a mask: survey its dots, and mark those that are dirt."""

from operator import not_
from typing import NamedTuple

import numpy as np

from spdenoise.detectors.interface import Detection, combined, detect_if, only_if
from spdenoise.detectors.labels.areas import PIXELS, START, TOP, areas_in
from spdenoise.detectors.labels.few_values import Values, count_values
from spdenoise.detectors.labels.specks import find_class_specks
from spdenoise.detectors.smeared import leave_to_network
from spdenoise.detectors.specks.dirt import Dirt, find_dirt
from spdenoise.detectors.specks.grime import Grime
from spdenoise.detectors.specks.scrub import scrub
from spdenoise.detectors.specks.survey import HALO, TONE, WIDEST_DOT, joined, survey_page
from spdenoise.detectors.specks.tones import Tones, find_tones
from spdenoise.frames.findings import Finding
from spdenoise.frames.masks import grown
from spdenoise.frames.pieces import GRID, SKIPPED, Piece, Pieces, each_tile
from spdenoise.frames.search import Search
from spdenoise.repairs.interface import Repair


class Page(NamedTuple):
    tones: Tones
    dirt: Dirt
    widest: int
    """Of the dots that were surveyed."""


def find_specks(pieces: Pieces[Piece], search: Search, may_use_network: bool = True) -> Detection:
    """A page is judged by its dots, since the network would take full stops for dust."""
    values = count_values(pieces)
    page = read_page(pieces.when(pieces.call(_may_be_page, values)), search, takes_tints=True)
    is_other, has_few = pieces.choose(page, False, True), pieces.part_of(values, "are_few")
    needs_network = pieces.choose(has_few, False, is_other) if may_use_network else False
    return combined(
        clean_page(pieces, page, search),
        detect_if(pieces.choose(is_other, has_few, False), find_class_specks, pieces, search),
        detect_if(needs_network, leave_to_network, pieces, "specks"),
    )


def _may_be_page(values: Values) -> bool:
    return not values.is_map


def read_page(
    pieces: Pieces[Piece], search: Search, takes_grime: bool = True, takes_tints: bool = False
) -> Page:
    """Skipped unless the frame is a page."""
    max_spot = search.options["max_spot"]
    tones, widest = find_tones(pieces, bool(max_spot)), max(max_spot or 0, WIDEST_DOT)
    survey = pieces.call(joined, pieces.map(survey_page, tones, widest).grid)
    return pieces.call(
        _page, tones, pieces.call(find_dirt, survey, max_spot, takes_grime, takes_tints), widest
    )


def _page(tones: Tones, dirt: Dirt, widest: int) -> Page:
    return Page(tones, dirt, widest) if tones.is_bilevel or dirt.is_among_print or dirt.grime else SKIPPED


def clean_page(pieces: Pieces[Piece], page: Page, search: Search) -> Detection:
    tones, grime = pieces.part_of(page, "tones"), pieces.call(grime_of, page)
    dirt = pieces.map(_mark, page)
    if not pieces.rules_out(grime):
        dirt = dirt.map(np.logical_or, scrub(pieces.when(grime), tones, grime, search)).otherwise(dirt)
    flips = pieces.call(_flips, tones, search)
    repairs = Repair("flip", (), flips), Repair("paper", (dirt, tones), pieces.call(not_, flips))
    finding = pieces.call(_report, page, dirt.sum(np.count_nonzero), pieces.shape, flips)
    return only_if(page, Detection(dirt.map(_in_all_channels, pieces), finding, repairs))


def grime_of(page: Page) -> Grime:
    return page.dirt.grime or SKIPPED


def _flips(tones: Tones, search: Search) -> bool:
    return tones.is_bilevel and tones[:2] == search.levels[:2]


def _in_all_channels(dirt: np.ndarray, piece: Piece) -> np.ndarray:
    return (dirt[..., :1] | dirt[..., 1:]).repeat(piece.samples.shape[2], axis=2)


def _mark(piece: Piece, page: Page) -> np.ndarray:
    """A channel for the dark specks, and one for the light ones."""
    tones, specks = page.tones, page.dirt.specks
    mask = np.zeros((*piece.core.shape[:2], 2), np.bool_)
    for outer, core, target in each_tile(piece, GRID, HALO):
        samples, places = outer.of(piece.samples), specks[:, (TOP, START)] - core.origin
        is_here = ((places >= 0) & (places < samples.shape[:2])).all(axis=1)
        for tone in np.unique(specks[is_here, TONE]):
            numbers, table = areas_in(tones.marks(samples)[tone], page.widest)
            chosen = np.zeros(len(table), np.bool_)
            chosen[numbers[*places[is_here & (specks[:, TONE] == tone)].T]] = True
            dirt = chosen.take(numbers)
            # A scanner blurs a speck into the samples around it.
            target.of(mask)[..., tone] = core.of(dirt if tones.is_bilevel else grown(dirt))
    return mask


def _report(page: Page, marked: int, shape: tuple[int, int], flips: bool) -> Finding:
    dirt = page.dirt
    hit = marked if dirt.grime else int(dirt.specks[:, PIXELS].sum())
    finding = Finding("specks", hit / (shape[0] * shape[1]), bilevel=flips) if hit else Finding("none")
    return finding._replace(suggested_flags=f"--max-spot {dirt.wider}") if dirt.wider else finding
