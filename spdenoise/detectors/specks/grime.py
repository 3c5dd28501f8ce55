"""Find where dirt is too dense to be judged dot by dot, and tell it from halftones and from small print."""

from typing import NamedTuple

import numpy as np

from spdenoise.detectors.labels.areas import LEFT, PIXELS, TOP, WIDTH
from spdenoise.detectors.specks.patterns import in_dotted_lines
from spdenoise.detectors.specks.survey import ALL, PRINT, RUNS, TONE, stroke_width
from spdenoise.frames.masks import BLOCK, grown, sum_around

# A fine dot is narrower than a stroke, within these bounds. Dense dirt has so many of them in
# a block's worth of room: more beside thin strokes, which crumble.
_FINE, _DENSE, _DENSE_AT_ONE_PIXEL = (4, 7), 6, 26
# Nine blocks must hold so many of them, and so many for each run of print: as dots, and as
# pinholes. More in a block are no dotted lines.
_FEWEST, _CRUMBS, _MOST_IN_LINES = 20, np.array([0.08, 0.025]), 20
_FEWEST_BLOCKS = 6
# Dirt has so many fine dots for each wider one, and small print has fewer. It also lies on some print.
_FALL, _MOST_PER_RUN = 5, 60
# A picture has shadows: this share of its blocks has more than that share of ink.
_SHADOWS, _DARK = 0.1, 0.7
# A tone is clean if its dots are this much rarer than the other's.
_CLEAN_TONE = 0.2
# The shade of a tint varies by less than this factor, between these quantiles.
_FLAT, _SHADES = 1.35, (0.3, 0.95)
# It has next to no dots of the other tone, and print in this share of its blocks.
_OTHER_TONE, _PRINTED = 0.01, 0.2
# In a code, this share of the edges lies in blocks that have many, and about half of each tone.
_CHEQUERED, _OFF_HALF, _FINEST_MODULE = 0.45, 0.22, 3.5


class Grime(NamedTuple):
    blocks: np.ndarray
    tones: list[int]
    """Those that it has, the commoner first."""
    pixels: float
    """Nine of its dots in ten have no more."""
    ink_tone: int
    is_on_code: bool


def find_grime(
    dots: np.ndarray, blocks: np.ndarray, screens: np.ndarray, ink_tone: int, takes_tints: bool
) -> Grime | None:
    """``blocks`` are the survey's cells, summed. Of the ``screens``, only a flat tint can be dirt."""
    stroke = max(stroke_width(blocks[:, ink_tone, ~screens]), 1)
    widest = np.clip(stroke, *_FINE)
    fine, room, runs = dots[dots[:, WIDTH] <= widest], blocks[ALL, ::-1], blocks[RUNS, ink_tone]
    counts = _by_block(fine, screens.shape)
    leaders = _by_block(fine[in_dotted_lines(fine)], screens.shape)
    counts = np.where(sum_around(counts) > 9 * _MOST_IN_LINES, counts, counts - leaders)
    if takes_tints and _is_tint(_by_block(fine, screens.shape, PIXELS), room, blocks[PRINT, ink_tone]):
        screens = np.zeros_like(screens)
    least = max(_DENSE, _DENSE_AT_ONE_PIXEL / stroke**2)
    around = sum_around(counts)
    crumbs = _CRUMBS[[ink_tone, 1 - ink_tone], None, None] * sum_around(runs)
    due = np.maximum(least * sum_around(room) / BLOCK**2, crumbs)
    is_dense = (around >= due.clip(_FEWEST)).any(axis=0) & ~screens
    inside = dots[is_dense[dots[:, TOP] // BLOCK, dots[:, LEFT] // BLOCK]]
    is_dark = sum_around(blocks[ALL, ink_tone]) > _DARK * sum_around(blocks[ALL].sum(axis=0))
    wider = np.count_nonzero(inside[:, WIDTH] > widest)
    is_print = not _FALL * wider < len(inside) < _MOST_PER_RUN * runs[is_dense].sum()
    if is_print or np.count_nonzero(is_dense) < _FEWEST_BLOCKS or is_dark[is_dense].mean() > _SHADOWS:
        return None
    rates = counts[:, is_dense].sum(axis=1) / room[:, is_dense].sum(axis=1).clip(1)
    tones = [int(tone) for tone in np.argsort(-rates) if rates[tone] > _CLEAN_TONE * rates.max()]
    shares = blocks[PRINT] / BLOCK**2
    is_chequered = (np.abs(shares - 0.5) < _OFF_HALF).all(axis=0) & (runs > BLOCK)
    is_on_code = bool(runs[is_chequered].sum() > _CHEQUERED * runs.sum() and stroke > _FINEST_MODULE)
    pixels = float(np.quantile(inside[:, PIXELS], 0.9))
    return Grime(grown(is_dense) & ~screens, tones, pixels, ink_tone, is_on_code)


def _by_block(dots: np.ndarray, shape: tuple[int, ...], column: int | None = None) -> np.ndarray:
    """For each tone and block, the number of its dots, or the sum of that column."""
    at = np.ravel_multi_index((dots[:, TONE], dots[:, TOP] // BLOCK, dots[:, LEFT] // BLOCK), (2, *shape))
    weights = None if column is None else dots[:, column]
    return np.bincount(at, weights, 2 * shape[0] * shape[1]).reshape(2, *shape)


def _is_tint(pixels: np.ndarray, room: np.ndarray, printed: np.ndarray) -> bool:
    """Whether the dots, which have these pixels in each block, make one flat shade with print on it."""
    tone = pixels.sum(axis=(1, 2)).argmax()
    # At its edge, a tint fills only part of a block.
    is_shaded = ~grown(pixels[tone] < _FEWEST)
    is_one_shade = pixels[1 - tone].sum() < _OTHER_TONE * pixels[tone].sum()
    if not is_one_shade or not is_shaded.any() or np.mean(printed[is_shaded] > 0) < _PRINTED:
        return False
    lightest, darkest = np.quantile(pixels[tone, is_shaded] / room[tone, is_shaded].clip(1), _SHADES)
    return bool(darkest < _FLAT * lightest)
