"""Decide which of a page's small blobs are dirt.

Dirt falls anywhere, while full stops and the dots of letters keep close to the print. So the open paper
shows how much dirt there is of each size, and a size that is far commoner near the print is the page's own.
"""

from typing import NamedTuple

import numpy as np

from spdenoise.detectors.specks.blobs import AREA, CELL, CROSSINGS, LEFT, TONE, TOP, WIDEST_DOT, extents
from spdenoise.detectors.specks.patterns import BLOCK, in_dotted_lines, picture_blocks
from spdenoise.frames.masks import grown

WIDEST_SPECK = 6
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
# Rows and columns both cross a slanted stroke.
_DIAGONALS = 1.15


class Survey(NamedTuple):
    blobs: np.ndarray
    """Rows of the table of blobs, placed in the frame."""
    cells: np.ndarray


class Dirt(NamedTuple):
    specks: np.ndarray
    """Rows of the table."""
    wider: int | None = None
    """The width of the dirt that was too large to be sure of."""
    is_among_print: bool = True
    """Otherwise the picture is a matte, whose shapes are too broad to be strokes."""


class _Places(NamedTuple):
    near: np.ndarray
    """For each tone, the cells beside its large blobs."""
    near_area: np.ndarray
    """For each tone, the room for its dots in those cells."""
    open_area: np.ndarray

    @classmethod
    def of(cls, cells: np.ndarray, pictures: np.ndarray) -> "_Places":
        near = np.array([grown(large > 0) for large in cells[..., 0]])
        plain = ~pictures.repeat(BLOCK // CELL, axis=0).repeat(BLOCK // CELL, axis=1)
        room = cells[::-1, ..., 1] * plain[: near.shape[1], : near.shape[2]]
        near_area = (room * near).sum(axis=(1, 2), dtype=np.float64)
        return cls(near, near_area, room.sum(axis=(1, 2)) - near_area)


def find_dirt(survey: Survey, max_spot: int | None) -> Dirt:
    blobs, cells = survey
    ink_tone = int(cells[0, ..., 1].sum() > cells[1, ..., 1].sum())
    sides = extents(blobs)
    pictures = picture_blocks(blobs[sides <= WIDEST_DOT], _block_shares(cells[ink_tone, ..., 1]))
    outside = ~pictures[blobs[:, TOP] // BLOCK, blobs[:, LEFT] // BLOCK]
    dots = blobs[outside & (sides <= (max_spot or WIDEST_DOT))]
    dots = dots[~in_dotted_lines(dots)]
    if max_spot or not len(dots):
        return Dirt(dots)

    places = _Places.of(cells, pictures)
    is_near = places.near[dots[:, TONE], dots[:, TOP] // CELL, dots[:, LEFT] // CELL]
    excess, in_open = _excess_near_print(dots, is_near, places)
    stroke = _stroke_width(blobs[outside & (sides > WIDEST_SPECK) & (blobs[:, TONE] == ink_tone)])
    is_stray = ~is_near & (excess <= _OPEN_GO)
    is_plain = dots[:, AREA] <= _PLAIN_AREA * stroke**2
    is_small = dots[:, AREA] <= max(_SMALL_AREA * stroke**2, _LEAST_AREA)
    is_dirt = (is_stray & is_plain) | (is_small & (in_open >= _SOME) & (is_stray | (excess <= _ALL_GO)))
    # A scratch may be long.
    is_dirt |= is_stray & (_widths(dots) < stroke / 3) & (np.count_nonzero(is_dirt) >= _MANY)
    if _OPEN_GO * np.count_nonzero(is_plain & ~is_near) > max(int(is_plain.sum()), _OPEN_GO * _SOME):
        is_dirt |= is_plain
    is_dirt &= (dots[:, AREA] <= _LARGEST_AREA) & (stroke >= _THINNEST_STROKE)
    strays = _STRAY_SPECKS * cells[0, ..., 0].size * CELL**2
    is_dirt &= np.count_nonzero(is_dirt) >= strays

    left = dots[is_stray & ~is_dirt & (dots[:, AREA] > 1) & (extents(dots) <= WIDEST_SPECK)]
    is_dirty = stroke >= _THINNEST_STROKE and len(left) >= max(_MANY, _OPEN_GO * strays)
    is_dirty = is_dirty and places.open_area[ink_tone] > places.near_area[ink_tone] / 4
    return Dirt(
        dots[is_dirt], int(np.quantile(extents(left), 0.9)) if is_dirty else None, stroke < _BROADEST_STROKE
    )


def _excess_near_print(
    dots: np.ndarray, is_near: np.ndarray, places: _Places
) -> tuple[np.ndarray, np.ndarray]:
    """For each dot: how many times as common its size is near the print, and how many lie in the open."""
    classes = np.searchsorted(_AREA_CLASSES, dots[:, AREA])
    counts = np.zeros((2, 2, len(_AREA_CLASSES) + 1))
    np.add.at(counts, (is_near.astype(np.intp), dots[:, TONE], classes), 1)
    in_open, near = counts
    # Print has no open ink to show its pinholes, which may then be as common as its specks.
    due = (in_open / (places.open_area[:, None] + BLOCK**2)).max(axis=0) * places.near_area[:, None]
    seen = in_open.max(axis=0)
    doubt = np.sqrt(due + due**2 / np.maximum(seen, 1))
    return (near / (due + doubt + 1e-9))[dots[:, TONE], classes], seen[classes]


def _block_shares(cells: np.ndarray) -> np.ndarray:
    starts = (np.arange(0, size, BLOCK // CELL) for size in cells.shape)
    rows = np.add.reduceat(cells, next(starts), axis=0, dtype=np.int32)
    return np.asarray(np.add.reduceat(rows, next(starts), axis=1) / BLOCK**2)


def _widths(blobs: np.ndarray) -> np.ndarray:
    """A stroke's area is its width times the runs across it."""
    return np.asarray(_DIAGONALS * blobs[:, AREA] / blobs[:, CROSSINGS])


def _stroke_width(strokes: np.ndarray) -> float:
    """Of the finer third of the print, by its length."""
    if not len(strokes):
        return 0.0
    widths = _widths(strokes)
    order = np.argsort(widths)
    lengths = np.cumsum(strokes[order, CROSSINGS])
    return float(widths[order[np.searchsorted(lengths, lengths[-1] / 3)]])
