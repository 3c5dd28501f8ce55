"""Compile, or load from the cache, what an algorithm needs for one sample type."""

from collections.abc import Iterator

import numpy as np

from spdenoise.catalog.algorithms import Algorithm
from spdenoise.catalog.detectors import DETECTORS
from spdenoise.catalog.options import Options
from spdenoise.frames.levels import find_levels
from spdenoise.noise import corrupt_frame
from spdenoise.restore import restore_frame

_SIDE = 48
# The options that choose other kernels.
_CHOICES: tuple[Options, ...] = (
    {},
    {"recursive": False},
    {"variant": "steps"},
    {"labels": True, "max_spot": 1},
    {"size": 5},
    {"size": 7},
    {"size": 11},
)


def warm_up(algorithm: Algorithm, type_name: str) -> None:
    dtype, rng = np.dtype(type_name), np.random.default_rng(0)
    levels = find_levels(dtype, [])
    ramp = np.linspace(0.3, 0.7, _SIDE * _SIDE * 3).reshape(_SIDE, _SIDE, 3)
    clean = (levels.low + ramp * levels.peak).astype(dtype)
    for frame in (clean, clean[..., :1]):
        for density in (0, 0.02, 0.1, 0.5):
            noisy = corrupt_frame(frame, density, levels, rng)
            for options in _each_choice(algorithm):
                restore_frame(noisy, algorithm, options, levels)
        # Some filters have other kernels for an area that is noise throughout.
        blotted = noisy.copy()
        blotted[: _SIDE // 4, : _SIDE // 4] = levels.low
        restore_frame(blotted, algorithm, algorithm.settle_options({}), levels)
        if algorithm.fills_masks:
            restore_frame(frame, algorithm, algorithm.settle_options({"missing": frame.item(0)}), levels)
            restore_frame(frame, algorithm, algorithm.defaults, levels, mask=ramp[..., 0] < 0.45)
            partly_noisy = np.hstack([noisy, frame, frame])
            restore_frame(partly_noisy, algorithm, algorithm.defaults, levels)
    if algorithm.fills_masks:
        options = algorithm.settle_options({"detect": "outliers", "mosaic": "RGGB"})
        restore_frame(clean[..., :1], algorithm, options, levels, ignore=[clean.item(0)])
        grainy = (levels.low + rng.uniform(0.3, 0.7, ramp.shape) * levels.peak).astype(dtype)
        restore_frame(grainy, algorithm, algorithm.settle_options({"grain": True}), levels)


def _each_choice(algorithm: Algorithm) -> Iterator[Options]:
    for given in (*_CHOICES, *({"detect": name} for name in DETECTORS)):
        if given.keys() <= algorithm.defaults.keys():
            yield algorithm.settle_options(given)
