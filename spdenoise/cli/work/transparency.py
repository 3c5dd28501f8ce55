"""The colours under transparent pixels are often junk, so they are no evidence of noise."""

import numpy as np

from spdenoise.io.image import Frame


def transparent_pixels(frame: Frame) -> np.ndarray | None:
    alphas = [index for index, kind in enumerate(frame.layout.extras) if kind != "unspecified"]
    if frame.extra is None or not alphas:
        return None
    hidden: np.ndarray = frame.extra[..., alphas[0]] == 0
    # An alpha channel that hides everything was just never filled in.
    return None if hidden.all() or not hidden.any() else hidden
