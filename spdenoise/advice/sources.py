"""Whether the spots that a detector took are the measurement itself: stars, Bragg spots, rings or puncta.

A defect is sharper than the optics allow, and falls anywhere. A source lights its neighbours, or lies on a
ring, a trace or a lattice. One spot proves nothing, so each sign is counted over the spots that were taken,
and set against how often it would show by chance.
"""

import numpy as np

from spdenoise.advice.peaks import REACH, as_numbers, find_peaks, usual_step, windows_less_ground

# The limits in this file were set by measurement on real and synthetic frames.
_MOST_SPOTS = 4096
# In deviations of the noise nearby: a spot that is bright enough to show its shape, and a lit sample.
_BRIGHT, _LIT = 7.0, 2.5
# Optics with a FWHM of one pixel still put this share of a peak into a neighbour along each axis.
_LEAST_SPILL = 0.05
# Sources that give their four neighbours this share, as at a FWHM of 1.9 pixels, show the optics' width. Then
# a spot with under two thirds of their share is too sharp to be one of them.
_WELL_SAMPLED, _TOO_SHARP, _FEWEST_SOURCES = 0.45, 2 / 3, 5
# Losses count from this number, and from this share of all sources.
_FEWEST_LOST, _NEGLIGIBLE = 3, 0.01
# A trace shows in so many spots, and this share of them. A ridge that was taken whole could be a few long
# particle tracks, and needs the larger number.
_FEWEST_ON_TRACES, _SHARE_ON_TRACES = (8, 30), 0.03
# A track keeps this share of its peak for four pixels.
_TRACK_SHARE = 0.15
# To see what chance gives, each spot is imagined this far from where it is.
_ELSEWHERE = (10, -16)
# Up to this share of a radiograph's gamma spots are round, though still not many times more than by chance.
_ROUND_HITS = 0.04
# A spot is in line if two of its four nearest lie opposite, to within 8 degrees. By chance a quarter are.
_NEAREST, _OPPOSITE, _IN_LINE_BY_CHANCE = 4, -np.cos(np.radians(8)), 0.25
_FEWEST_IN_LATTICE, _MOST_IN_LATTICE = 10, 512


def takes_sources(plane: np.ndarray, taken: np.ndarray, even_one: bool = False) -> bool:
    """``even_one`` is for when a false alarm costs little."""
    values = as_numbers(plane)
    step = usual_step(values)
    places, windows, noise = _bright_spots(values, step, taken)
    if not len(places):
        return False
    shifted = (places + _ELSEWHERE - REACH) % (np.array(values.shape) - 2 * REACH) + REACH
    elsewhere = windows_less_ground(values, shifted)
    noise_elsewhere = _noise(elsewhere, step)
    elsewhere[:, REACH, REACH] = windows[:, REACH, REACH]
    is_taken = np.lib.stride_tricks.sliding_window_view(taken, windows.shape[1:])[*(places - REACH).T]

    on_traces = _count_on_traces(windows, noise, is_taken)
    by_chance = _count_on_traces(elsewhere, noise_elsewhere, is_taken)
    if (on_traces - 2 * by_chance >= np.maximum(_FEWEST_ON_TRACES, _SHARE_ON_TRACES * len(places))).any():
        return True
    tails = _along_lines(is_taken & (_shares(windows) > _TRACK_SHARE), np.arange(1, 5), 2 * np.pi)
    is_track = np.any(np.all(tails, axis=2), axis=1)
    is_round = _is_round(windows, noise) & ~is_track
    if _lie_in_lines(places[~is_track][-_MOST_IN_LATTICE:]):
        return True
    # Where particles leave tracks, those that strike head-on leave round spots.
    round_by_chance = np.count_nonzero(_is_round(elsewhere, noise_elsewhere))
    round_hits = min(3.0 * int(round_by_chance), _ROUND_HITS * len(places))
    explained = 2 * round_by_chance + round_hits + np.count_nonzero(is_track) / 2
    fewest = 1 if even_one else min(_FEWEST_LOST, len(places) / 2) + np.sqrt(explained)
    if np.count_nonzero(is_round) - explained < fewest:
        return False
    _, spared, spared_noise = _bright_spots(values, step, ~taken)
    lost, kept = _spill(windows[is_round]), _spill(spared[_is_round(spared, spared_noise)])
    if len(kept) >= _FEWEST_SOURCES and (optics := np.median(kept)) > _WELL_SAMPLED:
        lost = lost[lost > min(_TOO_SHARP * optics, _WELL_SAMPLED)]
    return bool(len(lost) - explained >= max(fewest, _NEGLIGIBLE * len(kept)))


def _bright_spots(
    values: np.ndarray, step: float, among: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their places, from the faintest up, their windows, and the noise in each."""
    places = find_peaks(values, _LIT * step, (1,), _MOST_SPOTS, among)
    windows = windows_less_ground(values, places)
    heights, noise, near = windows[:, REACH, REACH], _noise(windows, step), np.s_[REACH - 2 : REACH + 3]
    is_spot = (heights > _BRIGHT * noise) & (windows[:, near, near].reshape(-1, 25).argmax(axis=1) == 12)
    return places[is_spot], windows[is_spot], noise[is_spot]


def _noise(windows: np.ndarray, step: float) -> np.ndarray:
    """Two thirds of Gaussian noise lie within one deviation. Sparse counts have half an event at least."""
    sizes = np.sort(np.abs(windows).reshape(-1, (2 * REACH + 1) ** 2), axis=1)
    return np.asarray(np.maximum(sizes[:, sizes.shape[1] * 2 // 3], step / 2))


def _shares(windows: np.ndarray) -> np.ndarray:
    return np.asarray(windows / windows[:, REACH, REACH, None, None])


def _spill(windows: np.ndarray) -> np.ndarray:
    """The mean of the four samples beside a peak, as a share of it."""
    return np.asarray(
        _shares(windows)[:, REACH + np.array([0, 0, -1, 1]), REACH + np.array([-1, 1, 0, 0])].mean(axis=1)
    )


def _is_round(windows: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Whether a spot is like the image of a point: lit along both axes, and fading by degrees."""
    shares, lit = _shares(windows), _LIT * noise / windows[:, REACH, REACH]
    # Turned so that the brighter neighbours lie below and to the right.
    for axis, (before, after) in ((1, ((-1, 0), (1, 0))), (2, ((0, -1), (0, 1)))):
        turn = shares[:, *np.add(REACH, before)] > shares[:, *np.add(REACH, after)]
        shares[turn] = np.flip(shares[turn], axis)
    near = shares[:, REACH - 2 : REACH + 3, REACH - 2 : REACH + 3]
    below, right, corner = near[:, 3, 2], near[:, 2, 3], near[:, 3, 3]
    spills = np.minimum(below, right) > np.maximum(_LEAST_SPILL, lit)
    # A point's image is a column times a row, as the steps of a track are not.
    fills_corner = corner > 0.4 * below * right - lit
    # A cluster of bad pixels has a hard edge, and a hot pixel on a wider light stands on a plateau.
    has_skirt = ((near > lit[:, None, None]) & (near < 0.4)).any(axis=(1, 2))
    fades = np.maximum(near[:, 4, 2] - 0.3 * below - below**2, near[:, 2, 4] - 0.3 * right - right**2) < lit
    return np.asarray(spills & fills_corner & has_skirt & fades)


def _along_lines(windows: np.ndarray, distances: np.ndarray, turn: float) -> np.ndarray:
    """(spots, directions, distances): the samples on lines through the middle, 7.5 degrees apart."""
    angles = np.arange(0, turn, np.pi / 24)[:, None]
    rows, columns = (REACH + np.rint(way(angles) * distances).astype(np.intp) for way in (np.sin, np.cos))
    return np.asarray(windows[:, rows, columns])


def _count_on_traces(windows: np.ndarray, noise: np.ndarray, is_taken: np.ndarray) -> np.ndarray:
    """The spots on a ridge that runs on to both sides: where the detector left parts of it, and in all."""
    distances, is_lit = np.r_[-REACH:-2, 3 : REACH + 1], windows > _LIT * noise[:, None, None]
    is_ridge = _along_lines(is_lit, distances, np.pi).mean(axis=2) >= 0.8
    is_left = _along_lines(is_lit & ~is_taken, distances, np.pi).mean(axis=2) >= 0.3
    return np.array([np.count_nonzero(lines.any(axis=1)) for lines in (is_ridge & is_left, is_ridge)])


def _lie_in_lines(places: np.ndarray) -> bool:
    """Whether most spots lie between two others, as on a lattice or a spotty ring."""
    if len(places) < _FEWEST_IN_LATTICE:
        return False
    points = places @ np.array([1j, 1])
    offsets = points - points[:, None]
    nearest = np.take_along_axis(offsets, np.argsort(np.abs(offsets), axis=1)[:, 1 : _NEAREST + 1], axis=1)
    is_opposite = np.cos(np.angle(nearest[:, :, None] / nearest[:, None])) < _OPPOSITE
    # A sensor's own faults can follow its rows and columns exactly, as a scene does not.
    follows_sensor = (nearest.real * nearest.imag == 0).sum(axis=1) >= 2
    share = np.mean(is_opposite.any(axis=(1, 2)) & ~follows_sensor)
    deviation = np.sqrt(_IN_LINE_BY_CHANCE * (1 - _IN_LINE_BY_CHANCE) / len(places))
    return bool(share > _IN_LINE_BY_CHANCE + max(3.5 * deviation, 0.15))
