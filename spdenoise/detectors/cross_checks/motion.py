"""Where a scene moves so fast that the other frames of its stack are no evidence about this one.

Zingers must not pass for motion. They only add light, so each block is judged by what a frame lacks. That
leaves lights on a dark ground. Unlike zingers, they have the same pattern in the next frame, shifted.
"""

import numpy as np

from spdenoise.frames.windows import block_medians

_BLOCK = 32
# A drift of up to so many pixels a frame is followed, and is no motion.
_DRIFT = 2
# What a frame lacks, over the step between samples that far apart. Noise alone gives about 0.3.
_LACK = 0.7
# Where this share of the blocks move, the camera does.
_MOST = 0.3
# A light stands out by so many median steps. A pattern is at least so many, and this share of them all.
_LIGHT, _FEWEST_LIGHTS, _SHARE_OF_LIGHTS = 4, 6, 0.2


def find_motion(frame: np.ndarray, steady: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
    """(rows, columns) for one tile. ``steady`` is the stack's median, and the nearest other is first."""
    rows, columns, _ = frame.shape
    own, *around = (_block_means(_lack(samples, steady)) for samples in (frame, *others))
    # One odd frame among the others does not spoil their median.
    lack = np.maximum(own, np.sort(around, axis=0)[-2])
    moves = lack > _LACK * _block_means(_steps(np.minimum(frame, steady)))
    shifted, staying = (_block_means(one[..., None]) > 0 for one in _follow_lights(frame, others[0]))
    if moves.mean() > _MOST or shifted.any():
        # Smooth blocks show no motion. One is still only beside a light that stays, far from any motion.
        moves = (_around(moves | shifted, np.add, 2) > 0) | (_around(staying, np.add) == 0)
    else:
        # A block alone may be chance.
        moves = _around(moves & (_around(moves, np.add) > 1), np.add) > 0
    return moves.repeat(_BLOCK, 0).repeat(_BLOCK, 1)[:rows, :columns]


def _lack(samples: np.ndarray, steady: np.ndarray) -> np.ndarray:
    """How far each sample lies below the median of the stack, once the beam's changes are taken out."""
    spread, usual = (
        np.ptp(np.quantile(one[::3, ::3], [0.1, 0.9])) for one in (samples.astype(steady.dtype), steady)
    )
    excess = samples * steady.dtype.type(usual / spread if spread and usual else 1) - steady
    return np.maximum(block_medians(excess) - excess, 0)


def _steps(values: np.ndarray) -> np.ndarray:
    padded = np.pad(values, [(0, _DRIFT), (0, _DRIFT), (0, 0)][: values.ndim], mode="reflect")
    return np.maximum(np.abs(padded[_DRIFT:, :-_DRIFT] - values), np.abs(padded[:-_DRIFT, _DRIFT:] - values))


def _block_means(values: np.ndarray) -> np.ndarray:
    rows, columns, channels = values.shape
    padded = np.pad(values, ((0, -rows % _BLOCK), (0, -columns % _BLOCK), (0, 0)), mode="symmetric")
    return padded.reshape(-1, _BLOCK, padded.shape[1] // _BLOCK, _BLOCK * channels).mean(axis=(1, 3))


def _around(plane: np.ndarray, combine: np.ufunc, reach: int = 1) -> np.ndarray:
    """The sum, the least or the greatest of the square around each place."""
    padded = np.pad(plane.astype(np.float32), reach, mode="constant" if combine is np.add else "edge")
    for _ in range(2):
        length = len(padded) - 2 * reach
        padded = combine.reduce([padded[at : at + length] for at in range(2 * reach + 1)]).T
    return padded


def _follow_lights(frame: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lights that the other frame has further off than a drift, if they are many, and those that stay."""
    own, theirs = (_lights(samples.mean(axis=2, dtype=np.float32)) for samples in (frame, other))
    count = min(np.count_nonzero(own), np.count_nonzero(theirs))
    # Widening them by a pixel forgives the rounding of their places, and adds to each shift.
    theirs = _around(theirs, np.maximum) > 0
    shifted = np.zeros_like(own)
    if count >= _FEWEST_LIGHTS:
        matches = np.rint(np.fft.irfft2(np.fft.rfft2(own) * np.fft.rfft2(theirs).conj(), own.shape))
        near = np.roll(matches, (_DRIFT - 1, _DRIFT - 1), (0, 1))[: 2 * _DRIFT - 1, : 2 * _DRIFT - 1]
        if matches.max() >= max(
            _FEWEST_LIGHTS, _SHARE_OF_LIGHTS * count, 1.5 * near.max(), 4 * matches.mean()
        ):
            shifted = own & np.roll(theirs, np.unravel_index(matches.argmax(), own.shape), (0, 1))
    return shifted, own & theirs


def _lights(plane: np.ndarray) -> np.ndarray:
    """The peaks of bright spots. Hot pixels stay in place, so a light must fill 2x2 pixels."""
    padded = np.pad(plane, ((0, 1), (0, 1)), mode="edge")
    wide = np.minimum.reduce([plane, padded[1:, :-1], padded[:-1, 1:], padded[1:, 1:]])
    is_high = wide - _around(wide, np.minimum, 3) > _LIGHT * np.median(_steps(plane)[::3, ::3])
    smooth = _around(wide, np.add)
    return np.asarray(is_high & (smooth == _around(smooth, np.maximum, 3)))
