"""Masks with one bit for each sample, as (..., lines, words). The first sample of a word is its lowest bit.

A line is a row, or a column once the mask is transposed, so code that looks along lines serves both.
"""

from math import prod

import numpy as np

from spdenoise.frames.pieces import Part, Piece, Pieces
from spdenoise.kernels.jit import inline, kernel, prange, read_only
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
    result = np.empty((prod(leading), WORD * words, words_for(height)), np.uint32)
    _transpose(read_only(masks).reshape(-1, height, words), result)
    return result.reshape(*leading, *result.shape[1:])


@kernel
def _transpose(masks: np.ndarray, result: np.ndarray) -> None:
    """A row of squares at a time, so that each step is one long loop over its words."""
    _, height, words = masks.shape
    for mask in prange(len(masks)):
        squares, flat = np.empty(WORD * words, np.uint32), masks[mask].reshape(-1)
        for row in range(result.shape[2]):
            lines = flat[min(row * WORD, height) * words :][: len(squares)]
            for at in range(len(lines)):
                squares[at] = lines[at]
            squares[len(lines) :] = 0
            for side, left in _QUARTERS:
                for start in range(0, len(squares), 2 * side * words):
                    upper, lower = squares[start:], squares[start + side * words :]
                    for at in range(side * words):
                        swapped = np.uint32((upper[at] >> np.uint32(side) ^ lower[at]) & np.uint32(left))
                        upper[at] ^= np.uint32(swapped << np.uint32(side))
                        lower[at] ^= swapped
            for word in range(words):
                for line in range(WORD):
                    result[mask, word * WORD + line, row] = squares[line * words + word]


def in_solid_runs(mask: np.ndarray) -> np.ndarray:
    """Of (lines, words): the bits that fill a word, along the lines or across them."""
    runs, whole = FULL * (mask == FULL), len(mask) // WORD * WORD
    squares = runs[:whole].reshape(-1, WORD, mask.shape[1])
    squares |= np.bitwise_and.reduce(mask[:whole].reshape(squares.shape), axis=1, keepdims=True)
    return np.asarray(runs)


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
