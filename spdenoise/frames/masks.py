"""Operations on boolean masks."""

from functools import reduce

import numpy as np


def union(*masks: np.ndarray | None) -> np.ndarray | None:
    given = [mask for mask in masks if mask is not None]
    return reduce(np.logical_or, given) if given else None


def grown(mask: np.ndarray, reach: int = 1) -> np.ndarray:
    """A plane's mask, and all within a square ``reach`` of it."""
    for _ in range(2):
        padded = np.pad(mask, ((reach, reach), (0, 0)))
        mask = reduce(np.logical_or, (padded[shift:][: len(mask)] for shift in range(2 * reach + 1))).T
    return mask
