"""Notice impulses that lossy compression has moved off the extremes, and measure how far."""

from typing import NamedTuple

import numpy as np

from spdenoise.detectors.extremes.codes import MARGIN, Codes, whole_pixels
from spdenoise.kernels.jit import kernel, prange, read_only, thread_count
from spdenoise.kernels.native import lane_count, load
from spdenoise.kernels.simd import lane_bits, lowest_bit, maximum, minimum

HARMLESS_SPREAD = 3.2
"""Compression errors up to this many codes are invisible, and not worth touching good pixels for."""
_WIDEST = 64
# The trials' neighbours are at least this far from the extreme.
_FAR = 88
_FEWEST_HITS = 10
_HALF = 128
_ROW_STEP = 32
_FLAT = 64
# Visible ringing leaves under a tenth of neighbours equal.
_MOST_EQUAL = 0.2
# ``lane_bits`` gives a word of this many bits, however many lanes the vector has.
_MASK_BITS = 64
# Half of the impulses lie at the centre of their hump or beyond it, which gives 2. It is doubled for slack.
_IMPULSES_PER_OUTER_SAMPLE = 4


class Drift(NamedTuple):
    tolerance: int = 0
    spread: float = 0.0
    """The standard deviation of the compression's error, in codes."""
    per_pixel: bool = False
    """It was measured on the mean of the channels."""
    ceilings: tuple[float, ...] = (1.0, 1.0)
    """Upper bounds on the rates of pepper and salt. A dark or pale ground may lie within the tolerance."""


def count_dips(codes: Codes, per_pixel: bool | None) -> np.ndarray:
    """For what noise may have struck: the channels, the whole pixels, or either."""
    choices = (False, True) if per_pixel is None and len(codes.planes) > 1 else (per_pixel,)
    views = [whole_pixels(codes.planes) if is_whole else codes.planes for is_whole in choices]
    return np.array([_histograms(codes._replace(planes=view)) for view in views])


def find_drift(histograms: np.ndarray) -> Drift:
    drift = _drift_in(histograms[0])
    whole = _drift_in(histograms[1]) if len(histograms) > 1 else Drift()
    # JPEG blurs colour, so an impulse of a whole pixel survives best in the brightness. But sharp
    # impulses in single channels also pull some means towards the extremes.
    if not whole.tolerance or 0 < drift.spread < HARMLESS_SPREAD:
        return drift
    strict = histograms[0, 0]
    is_sharp = not drift.tolerance and strict[:, 0].sum() > 4 * strict[:, 1:24].sum()
    return drift if is_sharp else whole._replace(per_pixel=True)


def count_equal_pairs(codes: Codes, mask: np.ndarray) -> np.ndarray:
    """Of the pairs of clean samples that follow an impulse: those that are equal, and all."""
    height, width = codes.shape
    plane, width = codes.planes[0, MARGIN : MARGIN + height, MARGIN:], width // 4 * 4
    first, second = plane[:, 1:width:4], plane[:, 2:width:4]
    is_pair = mask[:, :width:4, 0] & (np.minimum(first, second) > 0) & (np.maximum(first, second) < 255)
    return np.array([np.count_nonzero(is_pair & (first == second)), np.count_nonzero(is_pair)])


def unless_quantised(drift: Drift, pairs: np.ndarray) -> Drift:
    """A palette moves impulses too, but leaves the samples beside them as flat as they were."""
    return drift._replace(spread=0.0) if pairs[0] > _MOST_EQUAL * pairs[1] + 2 else drift


def _histograms(codes: Codes) -> np.ndarray:
    """Histograms of the distance to an extreme, for the samples between neighbours that are far from it.

    The axes are: four such neighbours, two, or none (in a few rows); pepper or salt; and the distance.
    """
    histograms = np.zeros((thread_count(), 2, 2, _HALF), np.int64)
    _count(read_only(codes.planes), *codes.shape, histograms)
    sample = codes.planes[:, MARGIN:-MARGIN:_ROW_STEP, MARGIN : MARGIN + codes.shape[1]]
    everywhere = np.bincount(sample.reshape(-1), minlength=256)
    return np.concatenate([histograms.sum(axis=0), [[everywhere[:_HALF], everywhere[::-1][:_HALF]]]])


def _drift_in(histograms: np.ndarray) -> Drift:
    """A picture's own dips grow rarer with depth. Impulses make a hump at the deep end instead."""
    strict, loose, everywhere = histograms
    # Thin dark lines make a hump among the loose trials, so those serve only in dense noise.
    dense = everywhere[:, : _WIDEST // 2].sum(axis=1).min() > 0.3 * everywhere.sum()
    chosen = loose if dense else strict
    return max(_hump(histogram, everywhere) for histogram in chosen)


def _hump(histogram: np.ndarray, everywhere: np.ndarray) -> Drift:
    if histogram[1:_WIDEST].sum() < _FEWEST_HITS:
        return Drift()
    excess = np.maximum(histogram[:_WIDEST] - histogram[_WIDEST - 16 : _WIDEST + 8].mean(), 0)
    if excess[1:].sum() < _FEWEST_HITS:
        return Drift()
    # Clipping piles the outer half of the error up at 0, so measure the inner half.
    shares = np.cumsum(excess) / excess.sum()
    centre = int(np.searchsorted(shares, 0.5))
    offsets = np.arange(_WIDEST) - centre
    width = (np.searchsorted(shares, 0.95) + 0.5 - centre) / 1.645
    inner = np.where((offsets > 0) & (offsets <= 3 * width + 1), excess, 0)
    spread = float(np.sqrt(inner @ offsets**2 / max(inner.sum(), 1)))
    tolerance = min(int(centre + 4 * spread + 1.5), _WIDEST)
    # Repeated letters make a comb, and a picture's own dips have no valley after them.
    top, valley = histogram[1 : int(centre + spread) + 2], histogram[tolerance : tolerance + 24]
    least = 4 * valley.mean() * len(top)
    is_hump = top.sum() > least + 3 * np.sqrt(least) + _FEWEST_HITS / 2 and np.mean(top > 0) >= 0.5
    if not is_hump:
        return Drift()
    outer, within = (everywhere[:, : end + 1].sum(axis=1) + 1 for end in (centre, tolerance))
    return Drift(tolerance, spread, ceilings=tuple((_IMPULSES_PER_OUTER_SAMPLE * outer / within).tolist()))


@kernel
def _count(planes: np.ndarray, height: int, width: int, histograms: np.ndarray) -> None:
    pitch, codes = planes.shape[2], planes.reshape(-1)
    for worker in prange(len(histograms)):
        for index in range(np.intp(worker), len(planes) * height, len(histograms)):
            start = (index // height * planes.shape[1] + index % height + MARGIN) * pitch + MARGIN
            for at in range(start, start + width, lane_count(codes)):
                inside = ~np.uint64(0) >> np.uint64(max(at + _MASK_BITS - start - width, 0))
                centre, left, right = load(codes, at), load(codes, at - 1), load(codes, at + 1)
                up, down = load(codes, at - pitch), load(codes, at + pitch)
                low, high = minimum(left, right), maximum(left, right)
                lowest, highest = minimum(low, minimum(up, down)), maximum(high, maximum(up, down))
                # An exact extreme says nothing about the picture beneath it.
                pair, four = (
                    (low > 0) & (high < 255),
                    (lowest > 0) & (highest < 255) & (highest - lowest < _FLAT),
                )
                dark, bright = centre < _FAR, centre > 255 - _FAR
                kinds = (
                    four & dark & (lowest >= _FAR),
                    four & bright & (highest <= 255 - _FAR),
                    pair & dark & (low >= _FAR),
                    pair & bright & (high <= 255 - _FAR),
                )
                for kind in range(4):
                    bits = lane_bits(kinds[kind]) & inside
                    while bits:
                        code = codes[np.uintp(at + lowest_bit(bits))]
                        histograms[
                            worker, kind // 2, kind % 2, np.uintp(255 - code if kind % 2 else code)
                        ] += 1
                        bits &= bits - np.uint64(1)
