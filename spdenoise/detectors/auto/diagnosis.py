"""From the classifier's answers for a frame's cells to one diagnosis of the frame.

A first look at a few large cells settles a frame that is plainly clean, or plainly noisy throughout. Any
other frame gets a second look at many small cells. The thresholds are log odds, set by the sweep.
Where the classifier finds no exact impulses, a search for bursts has the last word.
"""

from math import prod
from operator import getitem
from typing import NamedTuple

import numpy as np

from spdenoise.detectors.auto.lone_bursts import Bursts, look_for_bursts
from spdenoise.detectors.auto.sampling import Cells, as_bytes, choose_blocks, count_spots, cut_patches
from spdenoise.detectors.extremes.codes import Codes
from spdenoise.frames.levels import Levels
from spdenoise.frames.masks import flooded, grown, sum_around
from spdenoise.frames.pieces import Piece, Pieces
from spdenoise.networks.classifier import Kind, classify

# The first look has one cell for so many pixels, within these bounds. The second has at most so many.
_PIXELS_PER_CELL, _FIRST_CELLS, _SECOND_CELLS = 60_000, (4, 36), 144
# The first look settles it if every cell is below the first of these, or above the second.
_PLAINLY_CLEAN, _PLAINLY_NOISY = -1.0, 4.0
# One cell above this makes a frame suspect.
_SUSPECT = 5.0
# Odds are clipped to this before they are averaged, so that one loud patch does not carry the others.
_LOUDEST = 7.0
# The standard error of one patch's odds.
_PATCH_ERROR = 1.4
# Noisy cells are scattered if, on average, less than this share of the 3x3 cells around one is noisy.
_SCATTERED = 0.5
_HARMLESS = [Kind.CLEAN, Kind.GRAIN]
EXACT = [Kind.SAMPLES, Kind.PIXELS]


class Proof(NamedTuple):
    """The odds that show noise. Any one of the four is enough."""

    everywhere: float
    """Their mean over the frame."""
    in_area: float
    """Their mean over some 3x3 cells."""
    in_several: float
    several: int
    in_one: float = np.inf

    def holds(self, odds: np.ndarray, slack: float = 0) -> bool:
        clipped = odds.clip(-_LOUDEST, _LOUDEST)
        # The fewer the patches, the less their mean says. It needs less slack than the others do.
        return bool(
            clipped.mean() + slack / 3 > self.everywhere + _PATCH_ERROR / np.sqrt(odds.size)
            or sum_around(clipped).max() / 9 + slack > self.in_area
            or np.count_nonzero(odds + slack > self.in_several) >= self.several
            or odds.max() > self.in_one
        )


_PROOFS = dict.fromkeys(EXACT, Proof(0.1, 3.0, 4.0, 4, in_one=8.0)) | {
    Kind.SMEARED: Proof(0.3, 3.8, 5.0, 8),
    Kind.DEFECTS: Proof(1.0, 4.5, 5.0, 6),
    Kind.SPECKS: Proof(0.3, 3.5, 4.0, 6),
    Kind.COARSE: Proof(1.0, 6.0, 7.0, 6),
}
# A proof that fails by less than this leaves a doubt, of which the user is told.
_DOUBT = 1.2
# A frame with fewer flickers is not searched for bursts.
_FEWEST_FLICKERS = 20
_FEWEST_TONES = 32
# Strong grain shows in at least this share of the patches, which are the busiest of their cells.
_SOME_GRAIN = 0.1
_LIKE_A_BURST = "a part may be a burst of noise, or fine print, dither or a code, so it was left"


class Diagnosis(NamedTuple):
    kind: Kind
    is_sure: bool
    blocks: np.ndarray
    """Where the noise may be."""
    rates: np.ndarray
    """By block, upper bounds on the rates of pepper and salt; NaN where no noisy patch was seen."""
    is_bilevel: bool
    is_suspect: bool
    """Some patch is plainly noisy, which is reason enough to run a detector that has a test of its own."""
    is_rgb: bool
    exact_share: float
    """The chance that the noise, if there is any, is of an exact kind."""
    has_tones: bool
    """It has many values, unlike a sprite or a dither."""
    may_have_grain: bool
    is_settled: bool
    """A closer look would say the same."""
    note: str | None = None
    """For the user, about what is left although no flag would help."""


def diagnose(pieces: Pieces[Piece], codes: Pieces[Codes], levels: Levels) -> Diagnosis:
    sums = codes.stitch(count_spots)
    spots, flickers = codes.call(getitem, sums, 0), codes.call(getitem, sums, 1)

    def look(cells: Cells | None, earlier: Diagnosis | None) -> Diagnosis:
        patches = pieces.gather(cut_patches, cells, pieces.shape)
        return pieces.call(_conclude, patches, cells, levels, earlier)

    few = int(np.clip(prod(pieces.shape) // _PIXELS_PER_CELL, *_FIRST_CELLS))
    first = look(pieces.call(choose_blocks, spots, few), None)
    second = look(pieces.call(_smaller_cells, spots, first), first)
    is_open = pieces.call(_may_have_bursts, second, flickers)
    if pieces.rules_out(is_open):
        return second
    bursts = look_for_bursts(codes.when(is_open), pieces.part_of(second, "has_tones"))
    return pieces.choose(is_open, pieces.call(_with_bursts, second, bursts), second)


def _may_have_bursts(diagnosis: Diagnosis, flickers: np.ndarray) -> bool:
    return not (diagnosis.is_sure and diagnosis.kind in EXACT) and flickers.sum() >= _FEWEST_FLICKERS


def _with_bursts(diagnosis: Diagnosis, bursts: Bursts) -> Diagnosis:
    if bursts is Bursts.POSSIBLE and diagnosis.kind in _HARMLESS:
        # Without tones to fill from, forcing a repair would harm fine print as readily as it mends a burst.
        in_doubt = diagnosis._replace(kind=Kind.SAMPLES, is_sure=False)
        return in_doubt if diagnosis.has_tones else diagnosis._replace(note=_LIKE_A_BURST)
    if bursts is not Bursts.SURE:
        return diagnosis
    # The classifier saw nothing that says where other noise is, how dense, or whether it is in whole pixels.
    everywhere, unknown = np.ones_like(diagnosis.blocks), np.full_like(diagnosis.rates, np.nan)
    return diagnosis._replace(kind=Kind.SAMPLES, is_sure=True, blocks=everywhere, rates=unknown, is_rgb=False)


def _smaller_cells(spots: np.ndarray, first: Diagnosis) -> Cells | None:
    return None if first.is_settled else choose_blocks(spots, _SECOND_CELLS)


def _conclude(
    gathered: list[dict[int, np.ndarray]], cells: Cells | None, levels: Levels, earlier: Diagnosis | None
) -> Diagnosis:
    if cells is None:
        assert earlier is not None
        return earlier
    numbered = {number: patch for piece in gathered for number, patch in piece.items()}
    patches = np.array([numbered[number] for number in range(len(numbered))])
    low, high = patches.min(), patches.max()
    is_bilevel = patches.shape[3] == 1 and low < high and bool(((patches == low) | (patches == high)).all())
    seen = np.uint8(255) * (patches == high) if is_bilevel else as_bytes(patches, levels)
    scores, rates = (part.reshape(-1, *cells.chosen.shape[1:]) for part in classify(list(seen)))

    kind, odds = _likeliest_noise(scores)
    is_sure, is_doubtful = (_PROOFS[kind].holds(odds, slack) for slack in (0, _DOUBT))
    is_suspect = is_sure or odds.max() > _SUSPECT
    grainy = np.mean(scores.argmax(axis=0) == Kind.GRAIN)
    if not is_doubtful:
        kind, is_sure = Kind.GRAIN if grainy > 0.5 else Kind.CLEAN, True
    by_block = np.full((2, *cells.blocks), np.nan, np.float32)
    by_block[:, *cells.chosen] = np.where(odds > 0, rates, np.nan)
    is_settled = cells.side == 1 or odds.max() < _PLAINLY_CLEAN or (is_sure and odds.min() > _PLAINLY_NOISY)
    area = _noisy_blocks(odds, cells)
    noisy = np.logaddexp.reduce(np.delete(scores, _HARMLESS, axis=0))
    exact_share = float(np.exp(scores[EXACT] - noisy).sum(axis=0).mean())
    is_rgb, has_tones = (
        patches.shape[3] == 3,
        len(np.bincount(seen[:, ::3].ravel()).nonzero()[0]) >= _FEWEST_TONES,
    )
    return Diagnosis(
        kind,
        is_sure,
        area,
        by_block,
        is_bilevel,
        is_suspect,
        is_rgb,
        exact_share,
        has_tones,
        bool(grainy > _SOME_GRAIN),
        is_settled,
    )


def _likeliest_noise(scores: np.ndarray) -> tuple[Kind, np.ndarray]:
    """The kind that the noisy cells vote for, and each cell's log odds of having any noise."""
    clean = np.logaddexp.reduce(scores[_HARMLESS])
    noisy = np.logaddexp.reduce(np.delete(scores, _HARMLESS, axis=0))
    odds = noisy - clean
    votes = (np.exp(scores - noisy) * np.logaddexp(0, odds).clip(max=_LOUDEST)).sum(axis=(1, 2))
    votes[_HARMLESS] = 0
    return Kind(votes.argmax()), odds


def _noisy_blocks(odds: np.ndarray, cells: Cells) -> np.ndarray:
    if odds.min() > 0:
        return np.ones(cells.blocks, np.bool_)
    rows, columns = (np.arange(size) // cells.side for size in cells.blocks)
    # The edge of the noise may lie just beyond the cells that showed it.
    return grown(_noisy_cells(odds)[rows][:, columns])


def _noisy_cells(odds: np.ndarray) -> np.ndarray:
    """The cells that are linked to plainly noisy ones, and the narrow gaps between them."""
    noisy = odds > 0
    if not noisy.any():
        return noisy
    # Noise that is too sparse to strike most cells leaves them scattered, and may be anywhere.
    is_scattered = np.mean(sum_around(noisy)[noisy] / sum_around(np.ones_like(noisy))[noisy]) < _SCATTERED
    # Where most cells are noisy, the others may just hide it, as black hides pepper.
    if is_scattered or noisy.mean() > 0.5:
        return np.ones_like(noisy)
    plain = odds >= min(_PLAINLY_NOISY, np.median(odds[noisy]))
    return ~grown(~grown(flooded(plain, grown(noisy)) & noisy))
