"""All that the sweep asks of spdenoise. It keeps to what releases share, so that it can measure them too."""

import shlex
from typing import Any

import numpy as np

from spdenoise import add_noise, denoise
from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.frames.levels import find_levels
from spdenoise.restore import restore_frame

__all__ = ["add_noise", "by_default", "options_of", "restored"]


def by_default(noisy: np.ndarray) -> tuple[np.ndarray, str | None]:
    """The default's result, and the flags that it suggests."""
    auto = ALGORITHMS["auto"]
    pixels, finding, *_ = restore_frame(noisy, auto, auto.defaults, find_levels(noisy.dtype, [noisy]))
    return pixels, finding.suggested_flags


def restored(noisy: np.ndarray, algo: str = "auto", **options: Any) -> np.ndarray:
    return denoise(noisy, algo, channel_axis=-1, **options)


def options_of(flags: str) -> dict[str, Any]:
    """The library's arguments for a command line's flags."""
    options: dict[str, Any] = {}
    for word in shlex.split(flags):
        if word.startswith("--"):
            name = word[2:].replace("-", "_")
            options[name] = True
        else:
            options[name] = _value_of(word)
    return options


def _value_of(word: str) -> Any:
    if ":" in word:
        return tuple(map(_value_of, word.split(":")))
    for number in (int, float):
        try:
            return number(word)
        except ValueError:
            continue
    return word
