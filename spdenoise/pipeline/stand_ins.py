"""Values that take the place of samples without data while an algorithm runs.

A stand-in is the median of the good samples around it. For the detectors that measure a frame's noise, it
also gets as much noise as real samples of its brightness have, or smooth gaps would lower their thresholds.
"""

from collections.abc import Sequence
from math import isqrt, prod
from typing import NamedTuple
from zlib import crc32

import numpy as np

from spdenoise.catalog.detectors import chosen_detectors
from spdenoise.frames.masks import grown
from spdenoise.frames.pieces import Piece, Pieces
from spdenoise.frames.samples import cast_to, fillable
from spdenoise.frames.search import Search
from spdenoise.kernels.jit import kernel, prange, read_only
from spdenoise.kernels.selection import select

# Stand-ins follow their surroundings for this many windows' radii; further in, no usual filter sees them.
_RINGS, _RADIUS = 4, 2
# This only bounds the cost of the statistics.
_LATTICE_PIXELS = 1 << 16
# The noise is measured at up to so many levels, each from enough pairs to be within about 7%.
_LEVELS, _FEWEST_PAIRS = 16, 200
# The added noise is cut off at so many deviations, where no detector takes it for a spot.
_WIDEST_NOISE = 2.5
# It repeats after so many pixels: a prime, so that it keeps step with no lattice.
_NOISE_PERIOD = 251


class _Channel(NamedTuple):
    """What the real samples of one channel are like, over the whole frame."""

    median: float = 0
    has_greys: bool = False
    """If so, black and white samples may be impulses, and are not trusted."""
    noise_curve: np.ndarray | None = None
    """A row of levels, and a row of the standard deviations at them."""
    seed: int = 0
    """It comes from the samples, so that the frames of a stack get different noise."""


def with_stand_ins(
    frame: Pieces[np.ndarray],
    gaps: Pieces[np.ndarray],
    search: Search,
    unreal: Pieces[np.ndarray] | None = None,
) -> Pieces[np.ndarray]:
    """No stand-in is made from the ``unreal`` samples: the gaps, and the known defects."""
    stride = (isqrt((prod(frame.shape) - 1) // _LATTICE_PIXELS) + 1) | 1
    pieces, holes, real = (
        layer.overlapped(_RINGS * _RADIUS) for layer in (frame, gaps, (unreal or gaps).map(np.logical_not))
    )
    channels = frame.call(_describe_channels, pieces.gather(_sample_pairs, real, stride), search)
    return pieces.map(_stand_in, holes, real, channels, search)


def _sample_pairs(piece: Piece, real: Piece, stride: int) -> np.ndarray:
    """(channels, 2, places): a lattice of samples, and their neighbours on the left. NaN is not real."""
    rows, columns = piece.part.lattice(stride)
    pairs = np.stack([columns, columns - 1])[:, None]
    at = rows[:, None], pairs.clip(0)
    samples = np.where(real.samples[at] & (pairs >= 0)[..., None], piece.samples[at], np.float64(np.nan))
    return np.moveaxis(samples, -1, 0).reshape(samples.shape[-1], 2, rows.size * columns.size)


def _describe_channels(sampled: Sequence[np.ndarray], search: Search) -> list[_Channel]:
    detectors = chosen_detectors(search.options, False) if "detect" in search.options else []
    needs_noise = any(detector.finds_spots for detector in detectors)
    channels = []
    for samples, neighbours in np.concatenate(sampled, axis=-1):
        real = np.sort(samples[~np.isnan(samples)])
        greys = real[(real != search.levels.low) & (real != search.levels.high)]
        ranked = greys if greys.size and not needs_noise else real
        median = ranked[(len(ranked) - 1) // 2] if ranked.size else 0
        curve = _noise_curve(samples, neighbours) if needs_noise else None
        # Among counts, zero is a value like any other.
        channels.append(_Channel(median, bool(greys.size) and not needs_noise, curve, crc32(real + 0.0)))
    return channels


def _noise_curve(samples: np.ndarray, neighbours: np.ndarray) -> np.ndarray | None:
    levels, steps = samples / 2 + neighbours / 2, np.abs(samples - neighbours)
    # Sorting by both makes the order the same however the frame was cut. NaN goes last.
    order = np.lexsort((steps, levels))[: np.count_nonzero(~np.isnan(levels))]
    if not order.size:
        return None
    bins = np.array_split(order, np.clip(len(order) // _FEWEST_PAIRS, 1, _LEVELS))
    return np.array([(np.median(levels[at]), _deviation(steps[at])) for at in bins]).T


def _deviation(steps: np.ndarray) -> float:
    """Of one sample, from steps between two. Steps far above the usual ones are edges and spots."""
    usual = steps[steps <= _WIDEST_NOISE * np.quantile(steps, 0.8)]
    return float(np.sqrt(np.mean(usual**2) / 2))


def _stand_in(piece: Piece, gaps: Piece, real: Piece, channels: list[_Channel], search: Search) -> np.ndarray:
    if not gaps.core.any():
        return piece.core
    result = piece.samples.copy()
    for index, channel in enumerate(channels):
        plane, holes, trusted = result[..., index], gaps.samples[..., index], real.samples[..., index]
        if channel.has_greys:
            trusted = trusted & (plane != search.levels.low) & (plane != search.levels.high)
        plane[holes] = cast_to(np.array(channel.median, np.float64), plane.dtype)
        _spread(plane, holes, trusted)
        if channel.noise_curve is not None:
            _add_noise(plane, holes, piece.part.origin, channel.noise_curve, channel.seed)
    return piece.part.of(result)


def _spread(plane: np.ndarray, gaps: np.ndarray, trusted: np.ndarray) -> None:
    """Work inwards from the edges of the gaps, one ring of medians at a time."""
    for _ in range(_RINGS if gaps.any() else 0):
        ring = gaps & grown(trusted, _RADIUS)
        medians = np.empty(plane.shape, fillable(plane[:0]).dtype)
        _take_medians(read_only(fillable(plane)), read_only(trusted), read_only(ring), medians)
        np.copyto(plane, medians, casting="unsafe", where=ring)
        trusted, gaps = trusted | ring, gaps & ~ring


@kernel
def _take_medians(plane: np.ndarray, trusted: np.ndarray, ring: np.ndarray, medians: np.ndarray) -> None:
    """The lower median of the trusted samples around each place of the ring. The frame's edge repeats."""
    height, width = plane.shape
    for index in prange(height):
        row, window = np.intp(index), np.empty((2 * _RADIUS + 1) ** 2, plane.dtype)
        for column in range(width):
            if not ring[row, column]:
                continue
            count = 0
            for down in range(row - _RADIUS, row + _RADIUS + 1):
                for across in range(column - _RADIUS, column + _RADIUS + 1):
                    at = min(max(down, 0), height - 1), min(max(across, 0), width - 1)
                    if trusted[at]:
                        window[count], count = plane[at], count + 1
            medians[row, column] = select(window, count, (count - 1) // 2)


def _add_noise(
    plane: np.ndarray, gaps: np.ndarray, origin: tuple[int, int], curve: np.ndarray, seed: int
) -> None:
    pattern = np.random.default_rng(seed).standard_normal((_NOISE_PERIOD, _NOISE_PERIOD))
    rows, columns = ((at + start) % _NOISE_PERIOD for at, start in zip(np.nonzero(gaps), origin, strict=True))
    smooth = plane[gaps].astype(np.float64)
    noise = pattern[rows, columns].clip(-_WIDEST_NOISE, _WIDEST_NOISE) * np.interp(smooth, *curve)
    plane[gaps] = cast_to(smooth + noise, plane.dtype)
