"""A published filter over a frame's pieces, with the statistics of the whole frame."""

import numpy as np

from spdenoise.catalog.algorithms import ALGORITHMS, Algorithm
from spdenoise.detectors.interface import Search
from spdenoise.filters.channels import filter_channels, take_census
from spdenoise.filters.plane import Census
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Piece, Pieces, flattened
from spdenoise.frames.progress import reporting_to

_NO_CLEAN_SAMPLE = (
    "no sample lies between black and white, so pixels that needed the global mean are unchanged"
)


def apply_filter(
    frame: Pieces[np.ndarray], algorithm: Algorithm, search: Search
) -> tuple[Pieces[np.ndarray], tuple[str, ...]]:
    """The pieces as new arrays, and any warnings."""
    censuses = None
    # A single piece takes its own census, and only if the filter asks for it.
    if algorithm.skips_impulses and not frame.is_single:
        censuses = frame.map(take_census, search.levels).reduce(_add_censuses)
    # Twice the reach, since the stand-in for a NaN comes from further out again.
    pieces = frame.overlapped(2 * (algorithm.reach(search.options) or 0))
    results = pieces.map(_filter, algorithm.name, search, censuses)
    return results.map(_pixels), results.map(_lacked_mean).reduce(_warnings)


def count_extremes(frame: np.ndarray, levels: Levels) -> Finding:
    """These filters take every black or white sample for noise."""
    pepper = np.count_nonzero(frame <= levels.low) / frame.size
    salt = np.count_nonzero(frame >= levels.high) / frame.size
    if not salt + pepper:
        return Finding("none")
    return Finding("salt-and-pepper", float(salt + pepper), float(salt), float(pepper))


def _add_censuses(grid: list[list[list[Census]]]) -> list[Census]:
    channels = zip(*flattened(grid), strict=True)
    return [Census._make(map(sum, zip(*channel, strict=True))) for channel in channels]


def _filter(
    piece: Piece, name: str, search: Search, censuses: list[Census] | None
) -> tuple[np.ndarray, bool]:
    with reporting_to(search.progress):
        pixels, lacked_mean = filter_channels(
            piece.samples, ALGORITHMS[name], search.options, search.levels, censuses
        )
    return piece.part.of(pixels), lacked_mean


def _pixels(result: tuple[np.ndarray, bool]) -> np.ndarray:
    return result[0]


def _lacked_mean(result: tuple[np.ndarray, bool]) -> bool:
    return result[1]


def _warnings(lacked: list[list[bool]]) -> tuple[str, ...]:
    return (_NO_CLEAN_SAMPLE,) if any(flattened(lacked)) else ()
