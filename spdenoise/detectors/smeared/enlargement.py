"""Bring the specks of an enlarged picture back to a size that the networks know."""

import numpy as np

from spdenoise.frames.pieces import Piece

_MOST_COPIES = 12
WIDEST_STRIDE = 4
_FEWEST_PATCHES, _RUN, _STARK = 9, 32, 32
# The judge knows specks up to about three pixels across. Of the steps over four pixels, wider ones leave less
# than this share at one pixel, and no more than this multiple at eight.
_STILL_GROWING, _LEVELLED = 0.33, 1.5


def originals(picture: np.ndarray) -> np.ndarray:
    """The rows that are not copies of the one before, as the nearest neighbour makes them.

    A long run of equal rows is a margin, and all stay.
    """
    differs = np.r_[True, (picture[1:] != picture[:-1]).any(axis=(1, 2))]
    runs = differs.cumsum()
    return np.asarray(differs | (np.bincount(runs)[runs] > _MOST_COPIES))


def stride_for(patches: list[np.ndarray]) -> int:
    """Take every so many pixels of the frame that these come from, to bring its specks to a known size.

    It is 0 if they need no thinning. Stark steps grow commoner with the distance between two samples, until
    that spans a speck.
    """
    if len(patches) < _FEWEST_PATCHES:
        return 0
    rows = np.array([patch[::4, :, patch.shape[2] // 2] for patch in patches], np.int16)

    def steps(distance: int) -> int:
        return int(
            np.count_nonzero(np.abs(rows[..., distance : distance + _RUN] - rows[..., :_RUN]) > _STARK)
        )

    for stride in (WIDEST_STRIDE, 2):
        near, middle, far = (steps(distance) for distance in (stride // 2, 2 * stride, 4 * stride))
        if near < _STILL_GROWING * middle and far < _LEVELLED * middle:
            return stride
    return 0


def thinned(piece: Piece, stride: int) -> Piece:
    """The piece must begin at a multiple of the stride."""
    origin = piece.part.origin[0] // stride, piece.part.origin[1] // stride
    return Piece(piece.samples[::stride, ::stride], piece.part.coarse(stride)._replace(origin=origin))
