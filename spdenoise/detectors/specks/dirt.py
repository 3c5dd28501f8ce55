"""Decide which of a page's dots are dirt.

Dirt falls anywhere, while full stops and the dots of letters keep close to the print. So the open paper
shows how much dirt there is of each size, and a size that is far commoner near the print is the page's own.
"""

from typing import NamedTuple

import numpy as np

from spdenoise.detectors.labels.areas import LEFT, PIXELS, TOP, WIDTH
from spdenoise.detectors.specks.grime import Grime, find_grime
from spdenoise.detectors.specks.patterns import in_dotted_lines, picture_blocks
from spdenoise.detectors.specks.survey import (
    ALL,
    CELL,
    PRINT,
    TONE,
    WIDEST_DOT,
    WIDEST_SPECK,
    Survey,
    stroke_width,
)
from spdenoise.frames.masks import BLOCK, grown

_LARGEST_AREA = 24
# Areas, over the square of the stroke's width: what cannot be print, and what is less than a full stop.
_PLAIN_AREA, _SMALL_AREA = 0.3, 1.1
# Even beside the finest strokes that are more than a pixel wide, dirt may be this large.
_THINNEST_STROKE, _LEAST_AREA = 1.4, 4
_BROADEST_STROKE = 20
_AREA_CLASSES = (1, 2, 3, 4, 6, 9, 12, 16)
# Near the print, a size may be this many times as common as in the open for all to go, or the open part.
_ALL_GO, _OPEN_GO = 1.3, 8.0
# With fewer specks than this for each pixel, a page is clean.
_STRAY_SPECKS = 4e-6
_SOME, _MANY = 6, 20


class Dirt(NamedTuple):
    specks: np.ndarray
    """Rows of the table."""
    wider: int | None = None
    """The width of the dirt that was too large to be sure of."""
    is_among_print: bool = True
    """Otherwise the picture is a matte, whose shapes are too broad to be strokes."""
    grime: Grime | None = None


class _Places(NamedTuple):
    near: np.ndarray
    """For each tone, the cells beside its large blobs."""
    near_area: np.ndarray
    """For each tone, the room for its dots in those cells."""
    open_area: np.ndarray

    @classmethod
    def of(cls, cells: np.ndarray, pictures: np.ndarray) -> "_Places":
        near = np.array([grown(large > 0) for large in cells[PRINT]])
        plain = ~pictures.repeat(BLOCK // CELL, axis=0).repeat(BLOCK // CELL, axis=1)
        room = cells[ALL, ::-1] * plain[: near.shape[1], : near.shape[2]]
        near_area = (room * near).sum(axis=(1, 2), dtype=np.float64)
        return cls(near, near_area, room.sum(axis=(1, 2)) - near_area)


def find_dirt(survey: Survey, max_spot: int | None, takes_grime: bool, takes_tints: bool) -> Dirt:
    dots, cells = survey
    blocks = _block_sums(cells)
    ink_tone = int(blocks[ALL, 0].sum() > blocks[ALL, 1].sum())
    screens, pictures = picture_blocks(dots[dots[:, WIDTH] <= WIDEST_DOT], blocks[ALL, ink_tone] / BLOCK**2)
    grime = find_grime(dots, blocks, screens, ink_tone, takes_tints) if takes_grime and not max_spot else None
    pictures = pictures | grime.blocks if grime else pictures
    dots = dots[~pictures[dots[:, TOP] // BLOCK, dots[:, LEFT] // BLOCK]]
    dots = dots[dots[:, WIDTH] <= (max_spot or WIDEST_DOT)]
    dots = dots[~in_dotted_lines(dots)]
    if max_spot or not len(dots):
        return Dirt(dots, grime=grime)

    places = _Places.of(cells, pictures)
    is_near = places.near[dots[:, TONE], dots[:, TOP] // CELL, dots[:, LEFT] // CELL]
    excess, in_open = _excess_near_print(dots, is_near, places)
    stroke = stroke_width(blocks[:, ink_tone, ~pictures])
    is_stray = ~is_near & (excess <= _OPEN_GO)
    is_plain = dots[:, PIXELS] <= _PLAIN_AREA * stroke**2
    is_small = dots[:, PIXELS] <= max(_SMALL_AREA * stroke**2, _LEAST_AREA)
    is_dirt = (is_stray & is_plain) | (is_small & (in_open >= _SOME) & (is_stray | (excess <= _ALL_GO)))
    # A scratch may be long.
    is_dirt |= (
        is_stray & (dots[:, PIXELS] < dots[:, WIDTH] * stroke / 3) & (np.count_nonzero(is_dirt) >= _MANY)
    )
    if _OPEN_GO * np.count_nonzero(is_plain & ~is_near) > max(int(is_plain.sum()), _OPEN_GO * _SOME):
        is_dirt |= is_plain
    is_dirt &= (dots[:, PIXELS] <= _LARGEST_AREA) & (stroke >= _THINNEST_STROKE)
    strays = _STRAY_SPECKS * cells[ALL, 0].size * CELL**2
    is_dirt &= np.count_nonzero(is_dirt) >= strays

    left = dots[is_stray & ~is_dirt & (dots[:, PIXELS] > 1) & (dots[:, WIDTH] <= WIDEST_SPECK)]
    is_dirty = stroke >= _THINNEST_STROKE and len(left) >= max(_MANY, _OPEN_GO * strays)
    is_dirty = is_dirty and places.open_area[ink_tone] > places.near_area[ink_tone] / 4
    wider = int(np.quantile(left[:, WIDTH], 0.9)) if is_dirty else None
    return Dirt(dots[is_dirt], wider, stroke < _BROADEST_STROKE, grime)


def _excess_near_print(
    dots: np.ndarray, is_near: np.ndarray, places: _Places
) -> tuple[np.ndarray, np.ndarray]:
    """For each dot: how many times as common its size is near the print, and how many lie in the open."""
    classes = np.searchsorted(_AREA_CLASSES, dots[:, PIXELS])
    counts = np.zeros((2, 2, len(_AREA_CLASSES) + 1))
    np.add.at(counts, (is_near.astype(np.intp), dots[:, TONE], classes), 1)
    in_open, near = counts
    # Print has no open ink to show its pinholes, which may then be as common as its specks.
    due = (in_open / (places.open_area[:, None] + BLOCK**2)).max(axis=0) * places.near_area[:, None]
    seen = in_open.max(axis=0)
    doubt = np.sqrt(due + due**2 / np.maximum(seen, 1))
    return (near / (due + doubt + 1e-9))[dots[:, TONE], classes], seen[classes]


def _block_sums(cells: np.ndarray) -> np.ndarray:
    for axis in (-2, -1):
        cells = np.add.reduceat(cells, np.arange(0, cells.shape[axis], BLOCK // CELL), axis, np.int32)
    return cells
