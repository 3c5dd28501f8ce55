"""Between palette indices and the colours that they stand for."""

import numpy as np

from spdenoise.io.errors import FileError
from spdenoise.io.image import Frame, Palette, row_blocks

_DEEPEST_SPOT = 16
_MOST_GREY_CLASSES = 32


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


def index_again(frame: Frame) -> np.ndarray | None:
    """Indices into the frame's own palette, or None if that lacks a colour. Unchanged pixels keep theirs."""
    if (palette := frame.metadata.palette) is None:
        return None
    samples, table = frame.samples(), palette.table
    # A grey frame is compared in its own form, and a coloured entry is then no candidate.
    is_candidate = (table[:, 1:3] == table[:, :1]).all(axis=1) | (frame.layout.channels > 1)
    table = as_grey(table) if frame.layout.channels == 1 else table
    is_changed = np.empty(palette.indices.shape, bool)
    keys, counts = _keys(table), np.zeros(len(table), np.int64)
    for rows in row_blocks(samples):
        is_changed[rows] = keys[palette.indices[rows]] != _keys(samples[rows])
        counts += np.bincount(palette.indices[rows].ravel(), minlength=len(table))
    if not is_changed.any():
        return palette.indices
    # Of the entries that share a colour, the commonest comes first.
    order = np.argsort(-counts, kind="stable")
    order = order[is_candidate[order] & (order != palette.no_data_index)]
    indices = palette.indices.copy()
    for rows in row_blocks(samples):
        new = _among(samples[rows][is_changed[rows]], table, order, indices[rows][is_changed[rows]])
        if new is None:
            return None
        indices[rows][is_changed[rows]] = new
    if len(np.unique(keys[counts > 0])) < np.count_nonzero(counts):
        _join_neighbours(indices, is_changed, keys, palette)
    return indices


def _among(colours: np.ndarray, table: np.ndarray, order: np.ndarray, old: np.ndarray) -> np.ndarray | None:
    """The first entry in ``order`` that has each colour."""
    if not len(order):
        return None
    if table.shape[1] in (2, 4) and len(clear := order[table[order, -1] == 0]):
        # A colour that nobody sees is not worth the palette.
        is_hidden = (colours[:, -1] == 0) & ~np.isin(_keys(colours), _keys(table[order]))
        colours[is_hidden] = table[np.where(table[old, -1] == 0, old, clear[0])[is_hidden]]
    found = find_indices(colours[None], table[order])
    return None if found is None else order[found[0]]


def _join_neighbours(indices: np.ndarray, is_changed: np.ndarray, keys: np.ndarray, palette: Palette) -> None:
    """Give a changed pixel the index of an adjacent one of its colour, from the rim of a spot inwards."""
    rows, columns = np.nonzero(is_changed)
    for _ in range(_DEEPEST_SPOT):
        for down, across in ((0, -1), (0, 1), (-1, 0), (1, 0)):
            beside = (rows + down).clip(0, len(indices) - 1), (columns + across).clip(0, indices.shape[1] - 1)
            joins = ~is_changed[beside] & (keys[indices[beside]] == keys[indices[rows, columns]])
            joins &= indices[beside] != palette.no_data_index
            indices[rows[joins], columns[joins]] = indices[beside][joins]
            is_changed[rows[joins], columns[joins]] = False
            rows, columns = rows[~joins], columns[~joins]


def is_plain_grey(frame: Frame) -> bool:
    """Whether the palette is only a way to store shades of grey, and its indices are no classes."""
    if (palette := frame.metadata.palette) is None or frame.layout.channels > 1:
        return False
    used = used_entries(
        palette.indices, np.column_stack([np.arange(len(palette.table)), palette.table[:, 0]])
    )
    return len(used) > _MOST_GREY_CLASSES or bool((used[:, 0] == used[:, 1]).all())


def index_bits(table: np.ndarray, depths: tuple[int, ...]) -> int:
    return next(bits for bits in depths if len(table) <= 2**bits)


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
