"""Fit a frame's pixels into GIF's palette. Pixels here are (rows, columns, 1 or 3) arrays."""

import numpy as np

from spdenoise.io import palette as palettes
from spdenoise.io.pillow import PillowImage

Indexed = tuple[np.ndarray, np.ndarray]
"""Indices and their palette."""

# The root-mean-square error up to which the old palette still serves the new pixels.
_TOLERABLE_ERROR = 10
_IMPULSES = np.array([[0, 0, 0], [255, 255, 255]], np.uint8)


def index_exactly(pixels: np.ndarray, capacity: int) -> Indexed | None:
    if not pixels.size:
        return np.empty(pixels.shape[:2], np.uint8), np.empty((0, pixels.shape[-1]), np.uint8)
    palette = palettes.distinct_colours(pixels, capacity)
    if palette is None:
        return None
    indices = palettes.find_indices(pixels, palette)
    return None if indices is None else (indices, palette)


def reduce_colours(pixels: np.ndarray, changed: np.ndarray, capacity: int) -> Indexed:
    """Approximate only the changed pixels if that works well, and otherwise all but black and white."""
    pixels = np.broadcast_to(pixels, (*changed.shape, 3))
    reduced = _reduce_around(pixels, ~changed, capacity)
    if reduced is not None:
        indices, palette = reduced
        error = palette[indices[changed]].astype(np.float32) - pixels[changed]
        if np.mean(error**2) <= _TOLERABLE_ERROR**2:
            return reduced
    impulses = np.any([(pixels == colour).all(axis=-1) for colour in _IMPULSES], axis=0)
    reduced = _reduce_around(pixels, impulses, capacity)
    assert reduced is not None
    return reduced


def _reduce_around(pixels: np.ndarray, exact: np.ndarray, capacity: int) -> Indexed | None:
    """Keep the ``exact`` pixels, and give the entries that they leave free to the others."""
    kept = index_exactly(pixels[exact][:, None], capacity)
    if kept is None:
        return None
    kept_indices, palette = kept
    others = PillowImage.fromarray(pixels[~exact][None])
    if spare := capacity - len(palette):
        added = np.array(others.quantize(spare).getpalette(), np.uint8).reshape(-1, 3)[:spare]
        palette = np.vstack([palette, added])
    holder = PillowImage.new("P", (1, 1))
    holder.putpalette(palette.tobytes())
    indices = np.empty(exact.shape, np.uint8)
    indices[exact] = kept_indices[:, 0]
    # Dithering would look like noise.
    indices[~exact] = np.asarray(others.quantize(palette=holder, dither=PillowImage.Dither.NONE))[0]
    return indices, palette
