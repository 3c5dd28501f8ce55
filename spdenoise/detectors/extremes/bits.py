"""Masks with one bit for each sample, as (..., lines, words). The first sample of a word is its lowest bit.

A line is a row, or a column once the mask is transposed, so code that looks along lines serves both.
"""

import numpy as np

from spdenoise.frames.pieces import Part, Piece, Pieces
from spdenoise.kernels.jit import inline
from spdenoise.kernels.simd import count_bits

WORD = 32
FULL = np.uint32(2**WORD - 1)
# In words. The searches for bursts and for quiet parts together look no further.
_REACH = 14
# The sides of the quarters that a transposition swaps, and the bits of the left ones.
_QUARTERS = (16, 0x0000FFFF), (8, 0x00FF00FF), (4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555)


def words_for(samples: int) -> int:
    """Their number is even, so that a kernel can take two at a time."""
    return -(-samples // (2 * WORD)) * 2


@inline
def ones(word: int) -> int:
    return count_bits(np.uint64(word))


def transposed(masks: np.ndarray) -> np.ndarray:
    """Each word becomes a place along the new lines, and each of its bits a line."""
    *leading, height, words = masks.shape
    squares = _in_squares(masks, words_for(height))
    for side, left in _QUARTERS:
        upper, lower = squares.reshape(-1, 2, side * words).swapaxes(0, 1)
        swapped = (upper >> side ^ lower) & left
        upper ^= swapped << side
        lower ^= swapped
    return np.ascontiguousarray(squares.swapaxes(1, 3)).reshape(*leading, WORD * words, -1)


def around(values: np.ndarray, lines: int, words: int) -> np.ndarray:
    """The sum within that reach of each word; for booleans, the union."""
    for axis, reach in ((-2, lines), (-1, words)):
        source, total = values.swapaxes(axis, -1), (values := values.copy()).swapaxes(axis, -1)
        for step in range(1, reach + 1):
            total[..., step:] += source[..., :-step]
            total[..., :-step] += source[..., step:]
    return values


def with_surroundings(masks: Pieces[np.ndarray]) -> Pieces[Piece]:
    """Each piece's masks with those around them. A part counts lines and words."""
    if masks.is_single:
        return masks.map(lambda own: Piece(own, Part(0, 0, *own.shape[-2:])))
    rows, columns = masks.cuts
    flat = masks.map(_by_square)
    cuts = [-(-row // WORD) for row in rows], [words_for(column) for column in columns]
    wide = Pieces(flat.grid, cuts, masks.defer).overlapped(_REACH)
    return Pieces(wide.grid, masks.cuts, masks.defer).map(_as_lines, masks, rows[-1])


def core_of(masks: np.ndarray, part: Part) -> np.ndarray:
    return masks[..., part.top : part.bottom, part.left : part.right]


def _in_squares(masks: np.ndarray, rows: int) -> np.ndarray:
    """As (mask, row of squares, line, word). A square is one word wide."""
    padded = np.zeros((*masks.shape[:-2], rows * WORD, masks.shape[-1]), np.uint32)
    padded[..., : masks.shape[-2], :] = masks
    return padded.reshape(-1, rows, WORD, masks.shape[-1])


def _by_square(masks: np.ndarray) -> np.ndarray:
    """As (rows, columns, contents), which is the layout that ``Pieces`` can overlap."""
    squares = _in_squares(masks, -(-masks.shape[-2] // WORD)).transpose(1, 3, 0, 2)
    return squares.reshape(*squares.shape[:2], -1)


def _as_lines(squares: Piece, own: np.ndarray, frame_height: int) -> Piece:
    (top, left, _, right, origin), (rows, words, _) = squares.part, squares.samples.shape
    lines = squares.samples.reshape(rows, words, -1, WORD).transpose(2, 0, 3, 1)
    masks = lines.reshape(*own.shape[:-2], -1, words)[..., : frame_height - WORD * origin[0], :]
    part = Part(WORD * top, left, WORD * top + own.shape[-2], right, (WORD * origin[0], origin[1]))
    return Piece(np.ascontiguousarray(masks), part)
