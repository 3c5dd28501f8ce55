"""Dither and dotted lines: dots that avoid each other, as noise never does."""

import numpy as np

from spdenoise.detectors.extremes.witnesses import CROSS, PAPER, RING, SHOCKS, TOUCHING
from spdenoise.frames.masks import flooded, grown, sum_around

# Dither touches less than this share as often as chance would have it.
_AVOIDING = 0.6


def touches(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By polarity and block: how many isolated extremes would touch another by chance, and how many do."""
    witnesses, hits = (counts[:, RING] + counts[:, PAPER]).swapaxes(0, 1)
    touching, found = counts[:, TOUCHING].swapaxes(0, 1)
    # Less the hit that made a place a touching one.
    return touching * np.maximum(hits - 1, 0) / (witnesses + 1), found


def is_pattern(counts: np.ndarray) -> bool:
    expected, found = (float(part.sum()) for part in touches(counts))
    return bool(found + 2.5 * np.sqrt(found) + 4 < _AVOIDING * expected)


def patterned_blocks(channels: np.ndarray) -> np.ndarray:
    """The blocks of any dithered picture within the frame, from each channel's counts."""
    # Noise in whole pixels repeats in each channel, which is no further evidence.
    expected, found = np.sum([touches(counts) for counts in channels], axis=2).mean(axis=0)
    pooled, found = sum_around(expected), sum_around(found)
    # Each block is a test, and a pair of impulses is counted twice, so the doubt is wide.
    sure = found + 4 * np.sqrt(found) + 8 < _AVOIDING * pooled
    if not sure.any():
        return sure
    # A picture's middle tones have no isolated dots to judge by.
    dots = channels[:, :, (RING, CROSS, PAPER), 1].sum(axis=(0, 1, 2))
    busy = (dots > 3) | (channels[:, :, SHOCKS, 1].sum(axis=(0, 1)) > 200)
    return grown(flooded(sure, busy & ~(np.abs(found - pooled) < 0.2 * pooled - np.sqrt(pooled))))
