"""Cosmic rays and hot pixels: whatever is sharper than the optics can draw.

The detector measures the frame's noise, then the width of its bright sources, and flags the samples that
neither explains. Like L.A.Cosmic (van Dokkum 2001, PASP 113, 1420) it knows a ray by its sharp edges, but it
tests them against a bound from the optics, and needs no gain or read noise from the user.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spdenoise.catalog.detectors import DETECTORS
from spdenoise.detectors.cosmic.bound import FLOOR_BIAS, FLOOR_REACH, MARGIN, find_excesses, mark_curved
from spdenoise.detectors.cosmic.noise import SensorNoise, fit_noise, sample_noise
from spdenoise.detectors.interface import Detection, counted
from spdenoise.frames.bands import HIGHEST_COUNT, find_bands
from spdenoise.frames.findings import Finding
from spdenoise.frames.masks import sum_around
from spdenoise.frames.pieces import GRID, Part, Piece, Pieces, each_tile
from spdenoise.frames.search import Search

_HALO = DETECTORS["cosmic"].reach
# The counts and thresholds were set by measurement on synthetic star fields.
# Each round takes one more layer of a ray's skirt, or of a thick ray's inside.
_ROUNDS = 4
# A source tells the optics' width if it is this many deviations high.
_BRIGHT = 15
# A stand-in lies on a source if so many samples around it are this many deviations above the sky.
_LIT_AROUND, _LIT = 2, 3
# The width is that of the sharper sources, at this quantile of their peaking.
_FEWEST_SOURCES, _SHARPER_SOURCES = 5, 0.75
# The peaking at a FWHM of 1.4 pixels, beyond which a source is taken for a ray; at 2, which is assumed of a
# frame without sources; and at 3.3, which stays safe where the faint sources are sharper than the bright.
_SHARPEST, _ASSUMED, _BLUNTEST = 4.0, 2.0, 1.3


class _Tile(NamedTuple):
    """One channel of a tile, as the kernels take it."""

    plane: np.ndarray
    width: int
    curved: np.ndarray
    """The places in the plane that deserve a look."""
    channel: int
    core: Part
    """Within the plane."""
    target: Part
    """Within the piece's core."""


def find_cosmic(pieces: Pieces[Piece], search: Search) -> Detection:
    noises = pieces.call(fit_noise, pieces.gather(sample_noise, pieces.shape))
    if search.hidden and not pieces.rules_out(has_hidden := search.hidden.any(np.any)):
        pieces = (
            pieces.when(has_hidden).map(_with_nan, search.hidden, noises).overlapped(_HALO).otherwise(pieces)
        )
    peaking = pieces.call(_measure_optics, pieces.gather(_measure_sources, noises))
    return counted(pieces.map(_find_in_piece, noises, peaking), pieces.call(_describe, peaking))


def _with_nan(piece: Piece, hidden: np.ndarray | None, noises: list[SensorNoise]) -> np.ndarray:
    """A stand-in is a dent in a star, and would make its neighbours look sharp. The bound skips NaN."""
    core = piece.core
    if hidden is None:
        return core
    is_lit = piece.samples > np.array([noise.level + _LIT * np.sqrt(noise.variance) for noise in noises])
    on_source = np.moveaxis(sum_around(np.moveaxis(is_lit, -1, 0)), 0, -1) >= _LIT_AROUND
    return np.where(hidden & piece.part.of(on_source), np.float32(np.nan), core)


def _tiles(piece: Piece, noises: list[SensorNoise]) -> Iterator[_Tile]:
    for outer, core, target in each_tile(piece, GRID, _HALO):
        for channel, noise in enumerate(noises):
            samples = outer.of(piece.samples)[..., channel]
            padded = np.full((samples.shape[0] + 2 * MARGIN, samples.shape[1] + 2 * MARGIN), np.nan)
            padded[MARGIN:-MARGIN, MARGIN:-MARGIN] = samples
            if (bands := find_bands(samples)) is not None:
                is_gap = bands & ((samples < noise.level) | (samples > HIGHEST_COUNT))
                padded[MARGIN:-MARGIN, MARGIN:-MARGIN][is_gap] = np.nan
            if not np.isnan(noise.void):
                padded[padded == noise.void] = np.nan
            plane, width, curved = padded.ravel(), padded.shape[1], np.zeros(padded.size, np.bool_)
            mark_curved(plane, width, noise, curved)
            inner = core.within(Part(-MARGIN, -MARGIN, 0, 0))
            yield _Tile(plane, width, np.flatnonzero(curved), channel, inner, target)


def _measure_sources(piece: Piece, noises: list[SensorNoise]) -> np.ndarray:
    return np.concatenate([_peakings(tile, noises[tile.channel]) for tile in _tiles(piece, noises)])


def _peakings(tile: _Tile, noise: SensorNoise) -> np.ndarray:
    """Of each bright peak, in its sharper direction; a spectral line has only one."""
    (rows, columns), core = np.divmod(tile.curved, tile.width), tile.core
    places = tile.curved[
        (core.top <= rows) & (rows < core.bottom) & (core.left <= columns) & (columns < core.right)
    ]
    for offset in _neighbours(tile.width):
        places = places[tile.plane[places] > tile.plane[places + offset]]
    offsets = np.outer((1, tile.width), np.arange(-FLOOR_REACH, FLOOR_REACH + 1))
    lines = tile.plane[places[:, None, None] + offsets]
    with np.errstate(all="ignore"):
        floors = lines.min(axis=-1)
        sigmas = np.sqrt(noise.variance + noise.gain * np.maximum(floors - noise.level, 0))
        before, height, after = (
            np.maximum(lines[..., FLOOR_REACH + at] - floors - FLOOR_BIAS * sigmas, 0) for at in (-1, 0, 1)
        )
        peakings = height / np.sqrt(before * after)
    peakings = np.where(height > _BRIGHT * sigmas, peakings, 0).max(axis=-1)
    return np.asarray(peakings[(peakings > 1) & (peakings < _SHARPEST)])


def _measure_optics(by_piece: list[np.ndarray]) -> float | None:
    peakings = np.concatenate(by_piece)
    return float(np.quantile(peakings, _SHARPER_SOURCES)) if len(peakings) >= _FEWEST_SOURCES else None


def _neighbours(width: int) -> np.ndarray:
    return np.array([-1, 1, -width, width, -width - 1, -width + 1, width - 1, width + 1])


def _find_in_piece(piece: Piece, noises: list[SensorNoise], measured: float | None) -> np.ndarray:
    mask, peaking = np.zeros(piece.core.shape, np.bool_), max(measured or _ASSUMED, _BLUNTEST)
    for tile in _tiles(piece, noises):
        flagged = _find_rays(tile, noises[tile.channel], peaking)
        tile.target.of(mask)[..., tile.channel] = tile.core.of(flagged.reshape(-1, tile.width))
    return mask


def _find_rays(tile: _Tile, noise: SensorNoise, peaking: float) -> np.ndarray:
    flagged, places = np.zeros(len(tile.plane), np.bool_), tile.curved
    for round_ in range(1 + _ROUNDS):
        is_ray = np.empty(len(places), np.bool_)
        find_excesses(tile.plane, flagged, tile.width, places, noise, peaking, round_ > 0, is_ray)
        flagged[places[is_ray]] = True
        places = np.sort(places[is_ray, None] + _neighbours(tile.width), axis=None)
        places = places[~flagged[places] & (np.diff(places, prepend=0) > 0)]
    return flagged


def _describe(peaking: float | None) -> Finding:
    return Finding("cosmic", fwhm=None if peaking is None else round(float(2 / np.sqrt(np.log2(peaking))), 2))
