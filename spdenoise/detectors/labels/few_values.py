"""Whether a picture has only a few values, so that a repair must not add one, and if they are classes."""

from math import isqrt, prod
from typing import NamedTuple

import numpy as np

from spdenoise.frames.classes import class_keys, in_any_channel
from spdenoise.frames.pieces import SKIPPED, Piece, Pieces

# A small sample rules out most pictures, and a large one finds the rare values of soft edges.
_SAMPLES = 1 << 11, 1 << 16
# So many values are few in any picture, and so many if they lie in solid areas.
_FEW, _FEW_IF_SOLID = 8, 64
# With less than this share left by the noise, a picture's values are not known.
_LEAST_CLEAN = 0.1
# A value is solid if so many of its pixels were seen, and this share of them has two neighbours like it.
_ENOUGH, _SOLID = 20, 0.55
# In a map, the solid values cover the first share of the pixels, and are the second of the values.
_MOSTLY, _OF_VALUES = 0.9, 0.4
# From one class to its neighbour is a third of the way through their list. In a smooth shade it is less.
_SHADED = 1 / 6
# Counts go up in even steps, and have a tail: their highest value has less than this share.
_TAIL = 0.05


class Values(NamedTuple):
    are_few: bool = False
    is_map: bool = False
    """They are more than two, and lie in solid areas, unlike those of print, dither or counts."""
    is_mask: bool = False
    """They are two at most, on a ground of zero."""
    palette: np.ndarray | None = None
    solid: np.ndarray | None = None
    """The keys of those that lie in solid areas."""

    def are_labels(self, in_stack: bool) -> bool:
        """A mask is cleaned as a page is, unless it may be a slice through a volume's thin parts."""
        return self.is_map or (in_stack and self.is_mask)


class _Sample(NamedTuple):
    pixels: np.ndarray
    keys: np.ndarray
    """For each pixel its own, and those of two neighbours."""
    is_clean: np.ndarray


def count_values(pieces: Pieces[Piece], noise: Pieces[np.ndarray | None] | None = None) -> Values:
    """Of the pixels that are not ``noise``."""
    coarse, fine = (isqrt(prod(pieces.shape) // count) | 1 for count in _SAMPLES)
    first = pieces.gather(_sample, noise, coarse)
    may_be_few = pieces.call(_may_be_few, first)
    second = first if coarse == fine else pieces.when(may_be_few).gather(_sample, noise, fine)
    values = pieces.call(_judge, pieces.choose(may_be_few, second, SKIPPED))
    return pieces.choose(may_be_few, values, Values())


def _sample(piece: Piece, noise: np.ndarray | None, stride: int) -> _Sample:
    part, (height, width) = piece.part, piece.core.shape[:2]
    rows, columns = (at - start for at, start in zip(part.lattice(stride), part[:2], strict=True))
    # The neighbours lie on the side that no cut of the frame takes away.
    below, beside = np.minimum(rows ^ 1, height - 1), np.minimum(columns ^ 1, width - 1)
    at = np.stack([rows, below, rows], -1)[:, None], np.stack([columns, columns, beside], -1)
    pixels = piece.core[at].reshape(-1, 3, piece.core.shape[2])
    is_clean = np.ones(pixels.shape[:2], np.bool_) if noise is None else ~in_any_channel(noise[at])
    return _Sample(pixels[:, 0], class_keys(pixels), is_clean.reshape(-1, 3))


def _may_be_few(samples: list[_Sample]) -> bool:
    _, keys, is_clean = map(np.concatenate, zip(*samples, strict=True))
    return is_clean[:, 0].mean() > _LEAST_CLEAN and len(np.unique(keys[is_clean[:, 0], 0])) <= _FEW_IF_SOLID


def _judge(samples: list[_Sample]) -> Values:
    pixels, keys, is_clean = map(np.concatenate, zip(*samples, strict=True))
    known = is_clean[:, 0]
    values, first, counts = np.unique(keys[known, 0], return_index=True, return_counts=True)
    if not 0 < len(values) <= _FEW_IF_SOLID:
        return Values()
    palette = pixels[known][first]
    greys, ground = palette.sum(axis=1, dtype=np.float64), counts.argmax()
    numbers = np.searchsorted(values, keys[is_clean.all(axis=1)]).clip(max=len(values) - 1)
    is_alike = (numbers[:, 0] == numbers[:, 1]) & (numbers[:, 0] == numbers[:, 2])
    alike, told = (np.bincount(numbers[:, 0], weights, len(values)) for weights in (is_alike, None))
    # Under dense noise few pixels can tell, and a value is then judged with the others.
    is_solid = (counts >= _ENOUGH) & (alike + alike.sum() / max(told.sum(), 1) >= _SOLID * (told + 1))
    are_classes = is_solid.sum() >= 2 and counts[is_solid].sum() >= _MOSTLY * counts.sum()
    if len(values) > _FEW:
        steps = np.ptp(greys.argsort().argsort()[numbers[~is_alike]], axis=1)
        are_classes &= is_solid.mean() >= _OF_VALUES and steps.sum() >= _SHADED * len(values) * len(steps)
    is_print = is_solid.sum() == 2 and ground == greys.argmax() and is_solid[greys.argmin()]
    steps = np.diff(np.sort(greys)[:3])
    are_counts = len(steps) == 2 and pixels.shape[1] == 1 and np.ptp(steps) < steps[0] / 20
    are_counts &= counts[greys.argmax()] < _TAIL * counts.sum()
    return Values(
        are_few=bool(are_classes or (len(values) <= _FEW and not are_counts)),
        is_map=bool(are_classes and len(values) > 2 and not is_print),
        is_mask=bool(len(values) <= 2 and values[ground] == 0),
        palette=palette,
        solid=values[is_solid],
    )
