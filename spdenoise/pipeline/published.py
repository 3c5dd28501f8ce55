"""A published filter over a frame's pieces, with the statistics of the whole frame."""

from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from spdenoise.catalog.algorithms import ALGORITHMS, Algorithm
from spdenoise.filters.channels import filter_channels, take_census
from spdenoise.filters.plane import Census
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Piece, Pieces
from spdenoise.frames.progress import reporting_to
from spdenoise.frames.search import Search

_NO_CLEAN_SAMPLE = (
    "no sample lies between black and white, so pixels that needed the global mean are unchanged"
)


def apply_filter(
    frame: Pieces[np.ndarray], algorithm: Algorithm, search: Search
) -> tuple[Pieces[np.ndarray], tuple[str, ...]]:
    """The pieces as new arrays, and any warnings."""
    if frame.is_single and not frame.defer:
        # Going through the steps below takes longer than filtering a small frame.
        pixels, lacked_mean = _filter(Piece.whole(frame.only), algorithm.name, search, None)
        return Pieces.single(pixels), _warnings(lacked_mean)
    censuses = None
    # A single piece takes its own census, and only if the filter asks for it.
    if algorithm.skips_impulses and not frame.is_single:
        censuses = frame.call(_add_censuses, frame.gather(take_census, search.levels))
    # Twice the reach, since the stand-in for a NaN comes from further out again.
    pieces = frame.overlapped(2 * (algorithm.reach(search.options) or 0))
    results = pieces.map(_filter, algorithm.name, search, censuses)
    return results.map(itemgetter(0)), frame.call(_warnings, results.any(itemgetter(1)))


def count_extremes(samples: np.ndarray, levels: Levels) -> Finding:
    """These filters take every black or white sample for noise."""
    pepper = np.count_nonzero(samples <= levels.low) / max(samples.size, 1)
    salt = np.count_nonzero(samples >= levels.high) / max(samples.size, 1)
    if not salt + pepper:
        return Finding("none")
    return Finding("salt-and-pepper", float(salt + pepper), float(salt), float(pepper))


def _add_censuses(by_piece: Sequence[Sequence[Census]]) -> list[Census]:
    channels = zip(*by_piece, strict=True)
    return [Census._make(map(sum, zip(*channel, strict=True))) for channel in channels]


def _filter(
    piece: Piece, name: str, search: Search, censuses: list[Census] | None
) -> tuple[np.ndarray, bool]:
    """The restored piece, and whether it needed a global mean that does not exist."""
    with reporting_to(search.progress):
        pixels, lacked_mean = filter_channels(
            piece.samples, ALGORITHMS[name], search.options, search.levels, censuses
        )
    return piece.part.of(pixels), lacked_mean


def _warnings(lacked_mean: bool) -> tuple[str, ...]:
    return (_NO_CLEAN_SAMPLE,) if lacked_mean else ()
