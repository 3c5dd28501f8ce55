"""What the classifier sees of a patch. Training uses the same function.

Each input is pooled over the channels, so that what the network learns in grey also holds in colour.
"""

from collections.abc import Sequence
from functools import cache, reduce

import numpy as np

PATCH = 48
INPUTS = 16
# A soft speck is compared with the samples this far away.
_RIM = 4
# JPEG leaves most impulses within so many levels of black or white.
_NEAR = 16


def classifier_inputs(patches: Sequence[np.ndarray], out: np.ndarray | None = None) -> np.ndarray:
    """From 8-bit grey or RGB to (patches, PATCH, PATCH, INPUTS). A smaller patch is centred among zeros."""
    side = PATCH + 2 * _RIM
    planes = np.zeros((max(patch.shape[2] for patch in patches), len(patches) + 1, side, side), np.uint8)
    inside = np.zeros((len(patches), PATCH, PATCH), np.bool_)
    for index, patch in enumerate(patches):
        height, width = patch.shape[:2]
        top, left = (PATCH - height) // 2, (PATCH - width) // 2
        rows, columns = _mirrored(height, top), _mirrored(width, left)
        planes[:, index] = patch.take(rows, axis=0).take(columns, axis=1).transpose(2, 0, 1)
        inside[index, top : top + height, left : left + width] = True
    measures = _measure(planes.reshape(len(planes), -1), side, len(patches) * side * side)
    measures = measures.reshape(INPUTS, -1, side, side)[:, :, :PATCH, :PATCH] * inside
    # The square root lets faint differences count beside those of impulses.
    inputs = np.multiply(np.ascontiguousarray(measures.transpose(1, 2, 3, 0)), np.float32(4 / 255), out=out)
    return np.sqrt(inputs, out=inputs)


@cache
def _mirrored(size: int, start: int) -> np.ndarray:
    places = np.abs(np.arange(-_RIM, PATCH + _RIM) - start)
    return np.maximum(np.minimum(places, 2 * (size - 1) - places), 0)


def _measure(planes: np.ndarray, pitch: int, count: int) -> np.ndarray:
    """On flattened planes, where NumPy is quickest and a neighbour is a slice."""

    def at(down: int, across: int) -> np.ndarray:
        return planes[:, (_RIM + down) * pitch + _RIM + across :][:, :count]

    def beyond(samples: list[np.ndarray]) -> list[np.ndarray]:
        """How far the centre lies above all of them, and how far below."""
        high, low = reduce(np.maximum, samples), reduce(np.minimum, samples)
        return [np.maximum(centre, high) - high, low - np.minimum(centre, low)]

    centre = at(0, 0)
    lows, middles, highs = zip(
        *(_sorted(at(row, -1), at(row, 0), at(row, 1)) for row in (-1, 0, 1)), strict=True
    )
    middles = _sorted(*middles)
    median = _sorted(reduce(np.maximum, lows), middles[1], reduce(np.minimum, highs))[1]
    rise, dip = beyond([median])
    spike, black, white = rise | dip, np.uint8(255) * (centre == 0), np.uint8(255) * (centre == 255)
    nearly = (np.minimum(centre, ~centre) - np.uint8(1)) < _NEAR
    isolated = beyond([lows[0], highs[0], lows[2], highs[2], at(0, -1), at(0, 1)])
    soft = beyond([at(0, -_RIM), at(0, _RIM), at(-_RIM, 0), at(_RIM, 0)])
    in_any = centre, rise, dip, black, white, spike & (black | white), spike * nearly, middles[2] - middles[0]
    in_all = centre, spike, black | white, np.uint8(128) * (spike == 0)
    pooled = [reduce(np.maximum, measure) for measure in (*in_any, *isolated, *soft)]
    return np.array(pooled + [reduce(np.minimum, measure) for measure in in_all])


def _sorted(first: np.ndarray, second: np.ndarray, third: np.ndarray) -> tuple[np.ndarray, ...]:
    low, high = np.minimum(first, second), np.maximum(first, second)
    return np.minimum(low, third), np.maximum(low, np.minimum(high, third)), np.maximum(high, third)
