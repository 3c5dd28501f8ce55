"""Clean a page whose dirt is too dense to be judged dot by dot, since it clumps and touches the print.

The network for smeared impulses takes most of it. Its estimate is set back to the two tones, and the width
of the strokes then says how bold to be with the rest.
"""

import numpy as np

from spdenoise.detectors.labels.areas import PIXELS, WIDTH, areas_in
from spdenoise.detectors.specks.grime import Grime
from spdenoise.detectors.specks.survey import DIAGONALS, HALO, WIDEST_DOT
from spdenoise.detectors.specks.tones import Tones, brightness
from spdenoise.frames.levels import Levels
from spdenoise.frames.masks import BLOCK, blocks_over, grown
from spdenoise.frames.pieces import GRID, Piece, Pieces, each_tile
from spdenoise.frames.samples import cast_to
from spdenoise.frames.search import Search
from spdenoise.repairs.interface import Work

# A pixel changes its tone if the network moves it this far. It pales thin strokes, which must stay.
_FAR = 0.68 * 255
_CONCEIVABLE = -3.0
# In pixels, or in squares of the stroke's width: what is too small for a comma, and the least full stop.
_SMALL, _LEAST_STOP = (12, 2.0), (5, 0.9)
# A full stop fills this share of its square, and lies within so many strokes' widths of a letter.
_ROUND, _NEAR = 0.55, 4
# Where strokes are broader than this, whatever is narrower than a share of them is dirt, unless it is larger
# than a clump of so many dots.
_BROAD, _NARROW, _WIDEST_SQUARE, _CLUMP = 3.0, 0.65, 7, 3


def scrub(pieces: Pieces[Piece], tones: Tones, grime: Grime, search: Search) -> Pieces[np.ndarray]:
    """The dirt, in a channel for the dark tone and one for the light."""
    # Imported here, so that a run without such dirt does not load the network.
    from spdenoise.repairs.network import estimate

    work = pieces.map(_stretched, tones)
    blocks, as_bytes = (
        pieces.part_of(grime, "blocks"),
        Search(Levels(0, 255), search.options, search.progress),
    )
    estimates = estimate(work, as_bytes, "smeared", blocks, _CONCEIVABLE)
    lights = work.map(_before_and_after, estimates, grime).overlapped(HALO)
    return pieces.map(_dirt, lights, tones, grime, lights.sum(_measure_strokes, grime))


def _stretched(piece: Piece, tones: Tones) -> Work:
    """With the tones at black and white. Colour helps the network, if it is RGB."""
    samples = piece.core if piece.core.shape[2] == 3 else brightness(piece.core)[..., None]
    scale = np.float32(255 / (tones.light - tones.dark))
    return Work(cast_to((samples - np.float32(tones.dark)) * scale, np.dtype(np.uint8)))


def _before_and_after(work: Work, estimated: Work, grime: Grime) -> np.ndarray:
    """Two channels, which say where the page is light. A tone that has no dirt loses no pixel."""
    before, after = brightness(work.samples) > 127, brightness(estimated.samples)
    flips = np.where(before, after < 255 - _FAR, after > _FAR) & np.isin(before, grime.tones)
    return np.dstack([before, before ^ flips])


def _measure_strokes(lights: Piece, grime: Grime) -> np.ndarray:
    """The pixels of the print in the dirty blocks, and the runs that they make, across and down."""
    sums = np.zeros(2, np.int64)
    for outer, core, _ in each_tile(lights, GRID, HALO):
        ink = outer.of(lights.samples)[..., 1] == grime.ink_tone
        numbers, table = areas_in(ink, WIDEST_DOT)
        strokes = core.of(ink & (table[numbers, WIDTH] == 0))
        dirty = blocks_over(grime.blocks, BLOCK, core)
        runs = (strokes[1:] & ~strokes[:-1] & dirty[1:]).sum()
        sums += (strokes & dirty).sum(), runs + (strokes[:, 1:] & ~strokes[:, :-1] & dirty[:, 1:]).sum()
    return sums


def _dirt(piece: Piece, lights: Piece, tones: Tones, grime: Grime, strokes: np.ndarray) -> np.ndarray:
    stroke = DIAGONALS * strokes[0] / max(strokes[1], 1)
    dirt = np.zeros((*lights.core.shape[:2], 2), np.bool_)
    tiles = zip(each_tile(lights, GRID, HALO), each_tile(piece, GRID, HALO), strict=True)
    for (outer, core, target), (in_piece, _, _) in tiles:
        allowed = blocks_over(grime.blocks, BLOCK, core)
        before, after = np.moveaxis(outer.of(lights.samples), -1, 0)
        after = _cleaned(before, after, grime, stroke) if allowed.any() else before
        for tone in grime.tones:
            gone = (before == tone) & (after != tone)
            if not tones.is_bilevel:
                # A scanner blurs a speck into the pixels around it, and some are too faint to flip.
                marks = tones.marks(in_piece.of(piece.samples))[tone]
                faint, pale_print = _up_to(marks, _CLUMP * grime.pixels), _opened(marks & ~gone, 2)
                gone |= (grown(gone) & ~pale_print | grown(faint)) & ~grown(after == tone)
            target.of(dirt)[..., tone] = allowed & core.of(gone)
    return dirt


def _cleaned(before: np.ndarray, light: np.ndarray, grime: Grime, stroke: float) -> np.ndarray:
    # The network takes full stops for dirt, so those come back that are larger than the dirt is.
    numbers, table = areas_in(before == grime.ink_tone, WIDEST_DOT)
    is_stop = _are_stops(table, max(stroke**2, grime.pixels + 1))
    light = np.where(is_stop[numbers], before, light)
    side = min(round(_NARROW * stroke), _WIDEST_SQUARE)
    most = min(max(_SMALL[0], _SMALL[1] * stroke**2) - 1, 2 * grime.pixels)
    least_stop = max(_LEAST_STOP[0], _LEAST_STOP[1] * stroke**2)
    for tone in grime.tones:
        light ^= _up_to(light == tone, most, least_stop)
    for tone in grime.tones if stroke > _BROAD else ():
        light ^= _up_to((light == tone) & ~_opened(light == tone, side), _CLUMP * grime.pixels + side)
        light ^= _up_to(light == tone, most, least_stop)
    # Stops and commas keep close to the print, and what is left of dirt need not.
    ink = light == grime.ink_tone
    small = _up_to(ink, _CLUMP * min(most, stroke**2) if grime.ink_tone in grime.tones else 0)
    numbers, table = areas_in(small, 2 * WIDEST_DOT)
    is_near = np.bincount(
        numbers[small & grown(ink & ~small, round(_NEAR * min(stroke, 6)))], None, len(table)
    )
    return np.asarray(light ^ (small & (is_near == 0)[numbers]))


def _up_to(marks: np.ndarray, pixels: float, least_stop: float = np.inf) -> np.ndarray:
    """The areas of so many pixels at most, except for full stops."""
    numbers, table = areas_in(marks, 2 * WIDEST_DOT)
    is_small = (table[:, PIXELS] > 0) & (table[:, PIXELS] <= pixels)
    return np.asarray((is_small & ~_are_stops(table, least_stop))[numbers])


def _are_stops(table: np.ndarray, least: float) -> np.ndarray:
    return np.asarray(table[:, PIXELS] >= np.maximum(least, _ROUND * table[:, WIDTH] ** 2))


def _opened(marks: np.ndarray, side: int) -> np.ndarray:
    """The pixels that lie in a marked square of that side. It keeps the corners of a code's modules."""
    marks = np.pad(marks, side - 1, "edge")
    for combine in (np.logical_and, np.logical_and, np.logical_or, np.logical_or):
        marks = combine.reduce([marks[shift:][: len(marks) - side + 1] for shift in range(side)]).T
    return marks
