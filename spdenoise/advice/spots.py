"""Signs of hot pixels and particle tracks: peaks that are sharp, and far above all around them."""

import numpy as np

from spdenoise.advice.peaks import REACH, as_numbers, find_peaks, usual_step, windows_less_ground

# These limits were set by measurement. A peak is this many usual steps high, and so many levels in 8 bits.
_PLAIN, _IN_8_BITS = 7, 50
_CANDIDATES = 256
# A scene's glints have company, but a defect is this many times as high as anything within reach.
_ALONE = 7
# Optics leave more than this share of a peak beside it.
_SHARP = 0.15
_TRACK_PIXELS, _FEWEST_STARS, _FEWEST_IN_8_BITS = (5, 36), 4, 3


def detector_for_spots(plane: np.ndarray, is_deep: bool, may_have_tracks: bool) -> str | None:
    """The detector that is worth trying on a plane, if any is."""
    values = as_numbers(plane)
    if not (step := usual_step(values)):
        return None
    least = max(_PLAIN * step, 0 if is_deep else _IN_8_BITS)
    windows = windows_less_ground(values, find_peaks(values, least, (1, -1), _CANDIDATES))
    heights, near = np.abs(windows[:, REACH, REACH]), np.s_[REACH - 1 : REACH + 2]
    windows = windows[(heights > least) & (heights >= np.abs(windows[:, near, near]).max(axis=(1, 2)))]
    heights = windows[:, REACH, REACH]
    shares = windows / heights[:, None, None]
    around, spot = np.abs(shares), np.s_[REACH - 2 : REACH + 3]
    around[:, spot, spot] = 0
    rivals = around.max(axis=(1, 2))
    is_alone = _ALONE * (rivals + step / np.abs(heights)) < 1
    beside = shares[:, REACH + np.array([0, 0, -1, 1]), REACH + np.array([-1, 1, 0, 0])]
    is_sharp = beside.min(axis=1) < _SHARP
    if not is_deep:
        # A drawing's dots lie on a ground without noise, and a photograph's are wider than a pixel.
        is_hot = is_alone & (beside.max(axis=1) < _SHARP) & ((around > 0).mean(axis=(1, 2)) > 0.4)
        return "outliers" if is_hot.sum() >= _FEWEST_IN_8_BITS else None

    hot = np.count_nonzero(is_alone & is_sharp)
    stars = np.count_nonzero(is_alone & (beside.min(axis=1) > 2 * _SHARP) & (heights > 0))
    # A track is thin and very bright, on a ground that is even but for its noise.
    lit = (shares > 0.25).sum(axis=(1, 2))
    is_track = is_sharp & (heights > 5 * least) & (lit >= _TRACK_PIXELS[0]) & (lit <= _TRACK_PIXELS[1])
    is_track &= (rivals > 0.25) & ((np.abs(shares) > 0.06).mean(axis=(1, 2)) < 0.25)
    is_noisy = np.mean(values[::16, 1:] == values[::16, :-1]) < 0.3
    if (may_have_tracks and is_noisy and is_track.sum() >= max(3, hot)) or (stars >= _FEWEST_STARS and hot):
        return "cosmic"
    return "outliers" if hot else None
