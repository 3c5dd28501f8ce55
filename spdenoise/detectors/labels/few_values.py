"""Whether a picture has only a few values, so that a repair must not add one, and if they are classes."""

from math import isqrt, prod
from typing import NamedTuple

import numpy as np

from spdenoise.frames.classes import class_keys, in_any_channel
from spdenoise.frames.pieces import Piece, Pieces

_SAMPLES = 4096
# So many values are few in any picture, and so many if they lie in solid areas.
_FEW, _FEW_IF_SOLID = 8, 64
# A value is solid if so many of its pixels were seen, and this share of them has it below and to the right.
_ENOUGH, _SOLID = 6, 0.55
# In a map, the solid values cover this share.
_MOSTLY = 0.9
# As a share of the way between two tones.
_BESIDE = 0.2
# Counts have a tail: their highest value has less than this share.
_TAIL = 0.05


class Values(NamedTuple):
    are_few: bool = False
    is_map: bool = False
    """They are more than two, and lie in solid areas, unlike those of print, dither or counts."""
    is_mask: bool = False
    """They are two at most, on a ground of zero."""
    palette: np.ndarray | None = None

    def are_labels(self, in_stack: bool) -> bool:
        """A mask is cleaned as a page is, unless it may be a slice through a volume's thin parts."""
        return self.is_map or (in_stack and self.is_mask)


def count_values(pieces: Pieces[Piece], noise: Pieces[np.ndarray | None] | None = None) -> Values:
    """Of the pixels that are not ``noise``."""
    stride = isqrt(prod(pieces.shape) // _SAMPLES) | 1
    return pieces.call(_judge, pieces.gather(_sample, noise, stride))


def _sample(piece: Piece, noise: np.ndarray | None, stride: int) -> tuple[np.ndarray, ...]:
    """Pixels on a lattice, and for each whether its neighbours are like it, and whether they can tell."""
    part, (height, width) = piece.part, piece.core.shape[:2]
    rows, columns = (at - start for at, start in zip(part.lattice(stride), part[:2], strict=True))
    # The neighbours lie on the side that no cut of the frame takes away.
    below, beside = np.minimum(rows ^ 1, height - 1), np.minimum(columns ^ 1, width - 1)
    at = np.stack([rows, below, rows])[:, :, None], np.stack([columns, columns, beside])[:, None]
    pixels = piece.core[at]
    keys = class_keys(pixels)
    is_clean = np.ones(keys.shape, np.bool_) if noise is None else ~in_any_channel(noise[at])
    is_alike, tells = (keys[0] == keys[1]) & (keys[0] == keys[2]), is_clean[0] & is_clean[1] & is_clean[2]
    return tuple(found[is_clean[0]] for found in (pixels[0], keys[0], is_alike & tells, tells))


def _judge(samples: list[tuple[np.ndarray, ...]]) -> Values:
    pixels, keys, is_alike, tells = map(np.concatenate, zip(*samples, strict=True))
    values, first, counts = np.unique(keys, return_index=True, return_counts=True)
    if not 0 < len(values) <= _FEW_IF_SOLID:
        return Values()
    alike, told = (np.bincount(np.searchsorted(values, keys), flags) for flags in (is_alike, tells))
    # Under dense noise few pixels can tell, and a value is then judged with the others.
    is_solid = (counts >= _ENOUGH) & (alike + alike.sum() / max(told.sum(), 1) >= _SOLID * (told + 1))
    # Many values that were seen only once are the soft edges of a drawing, which has more.
    is_closed = np.count_nonzero(counts == 1) <= max(len(values) / 4, 2)
    are_classes = is_closed and is_solid.sum() >= 2 and counts[is_solid].sum() >= _MOSTLY * len(keys)
    greys, ground = pixels[first].sum(axis=1, dtype=np.float64), counts.argmax()
    is_print = False
    if is_solid.sum() == 2:
        # So are many that all lie close beside two solid ones, as after JPEG.
        distances = np.abs(greys[:, None] - greys[is_solid]).min(axis=1)
        are_classes &= len(values) <= _FEW or distances.max() > _BESIDE * np.ptp(greys[is_solid])
        is_print = ground == greys.argmax() and is_solid[greys.argmin()]
    are_counts = len(values) > 2 and pixels.shape[1] == 1 and counts[greys.argmax()] < _TAIL * len(keys)
    return Values(
        are_few=bool(are_classes or (len(values) <= _FEW and not are_counts)),
        is_map=bool(are_classes and len(values) > 2 and not is_print),
        is_mask=bool(len(values) <= 2 and values[ground] == 0),
        palette=pixels[first],
    )
