"""Between palette indices and the colours that they stand for."""

import numpy as np

from spdenoise.io.errors import FileError
from spdenoise.io.image import row_blocks


def used_entries(indices: np.ndarray, palette: np.ndarray) -> np.ndarray:
    """The rows of ``palette`` that appear in the picture."""
    if int(indices.max()) >= len(palette):
        raise FileError("a pixel names a colour that is not in the palette")
    used = np.zeros(len(palette), bool)
    for rows in row_blocks(indices):
        used[indices[rows]] = True
    return palette[used]


def all_grey(colours: np.ndarray) -> bool:
    """For RGB or RGBA values along the last axis."""
    return bool((colours[..., 1:3] == colours[..., :1]).all())


def as_grey(colours: np.ndarray) -> np.ndarray:
    """RGB as grey, or RGBA as grey and alpha."""
    return np.ascontiguousarray(colours[..., ::3])


def look_up(indices: np.ndarray, palette: np.ndarray) -> np.ndarray:
    colours = np.empty((*indices.shape, palette.shape[1]), palette.dtype)
    for rows in row_blocks(indices):
        colours[rows] = palette.take(indices[rows], axis=0)
    return colours


def find_indices(samples: np.ndarray, palette: np.ndarray) -> np.ndarray | None:
    """Undo ``look_up``, or return None if some colour is not in the palette."""
    keys, first = np.unique(_keys(palette), return_index=True)
    indices = np.empty(samples.shape[:2], np.uint8 if len(palette) <= 256 else np.uint16)
    for rows in row_blocks(samples):
        wanted = _keys(samples[rows])
        places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        if (keys[places] != wanted).any():
            return None
        indices[rows] = first[places]
    return indices


def distinct_colours(samples: np.ndarray, limit: int) -> np.ndarray | None:
    """A palette for the picture, or None if it has more than ``limit`` colours."""
    palette = samples[0, :1]
    for rows in row_blocks(samples):
        if find_indices(samples[rows], palette) is None:
            colours = np.concatenate([palette, samples[rows].reshape(-1, samples.shape[-1])])
            palette = colours[np.unique(_keys(colours), return_index=True)[1]]
        if len(palette) > limit:
            return None
    return palette


def _keys(colours: np.ndarray) -> np.ndarray:
    """One integer for each colour of up to four 16-bit samples."""
    keys = np.zeros(colours.shape[:-1], np.uint32 if colours.itemsize == 1 else np.uint64)
    for channel in range(colours.shape[-1]):
        keys <<= 8 * colours.itemsize
        keys |= colours[..., channel]
    return keys
