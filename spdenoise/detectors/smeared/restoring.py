"""Restore smeared impulses with the U-Net, a tile at a time, and only where it sees damage."""

import numpy as np

from spdenoise.detectors.interface import Marks, Search
from spdenoise.detectors.smeared.enlargement import originals
from spdenoise.frames.levels import Levels
from spdenoise.frames.masks import grown
from spdenoise.frames.pieces import GRID, Part, Piece, each_tile
from spdenoise.frames.samples import cast_to
from spdenoise.networks.shapes import load_layers, run_unet
from spdenoise.networks.smear_inputs import COLOURS, DETAIL_GAIN, SPIKE, smear_inputs

# The network looks a little further, but gives that next to no weight.
_HALO = 32
# The radius of the largest area that is too small to be noise.
_ISLAND = 5
# A change of this share of white is an impulse, whose smear may reach so many pixels.
_VISIBLE, _SMEAR = 0.06, 15
_MOST_ORIGINALS = 0.95
# An end of the range stands for an extreme if it is this near, and holds this share of the samples, and most
# of those within this reach.
_FADED, _LEAST_PILE, _PILE_REACH = 32, 0.002, 3
# Its outputs: for each colour a gate, and a correction to the median; then the log odds of damage.
_GATE, _CORRECTION, _DAMAGE = range(0, 3 * COLOURS, COLOURS)


def restore_piece(
    piece: Piece, cells: np.ndarray | None, cell: int, least_odds: float, search: Search
) -> Marks:
    """``cells`` covers the whole frame, and limits the work; without it, all is looked at."""
    values, tiles = piece.core.copy(), list(each_tile(piece, GRID, _HALO))
    for done, (outer, core, target) in enumerate(tiles, 1):
        allowed = np.True_ if cells is None else _as_pixels(cells, cell, core)
        tile = outer.of(piece.samples)
        if allowed.any() and (tile != tile[0, 0]).any():
            for group in _colour_groups(tile.shape[2]):
                change, odds = _estimate_unenlarged(_as_bytes(tile[..., group], search.levels))
                damaged = allowed & core.of(_damaged(odds > least_odds, change))
                _apply(target.of(values)[..., group], core.of(change), damaged, search.levels)
        if search.progress:
            search.progress(done / len(tiles))
    changed = values != piece.core
    return Marks(changed & np.isfinite(values) if values.dtype.kind == "f" else changed, values)


def _damaged(marked: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Noise covers areas, and has impulses in them. Other marks are letters that the network mistook."""
    if marked.all():
        return marked
    marked = marked & grown(~grown(~marked, _ISLAND), 2 * _ISLAND)
    return marked & grown(marked & (np.abs(change) > _VISIBLE).any(axis=2), _SMEAR)


def _as_pixels(cells: np.ndarray, cell: int, part: Part) -> np.ndarray:
    rows = np.arange(part.top, part.bottom) + part.origin[0]
    columns = np.arange(part.left, part.right) + part.origin[1]
    return cells[rows // cell][:, columns // cell]


def _colour_groups(channels: int) -> list[slice]:
    return [slice(None)] if channels == COLOURS else [slice(index, index + 1) for index in range(channels)]


def _as_bytes(samples: np.ndarray, levels: Levels) -> np.ndarray:
    if samples.dtype == np.uint8 and levels.peak == 255:
        return samples
    return cast_to(
        np.nan_to_num((samples - np.float64(levels.low)) * (255 / levels.peak)), np.dtype(np.uint8)
    )


def _estimate_unenlarged(picture: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = originals(picture), originals(picture.swapaxes(0, 1))
    if max(rows.mean(), columns.mean()) > _MOST_ORIGINALS:
        return _estimate(picture)
    change, odds = _estimate(picture[rows][:, columns])
    enlarged = np.ix_(rows.cumsum() - 1, columns.cumsum() - 1)
    return change[enlarged], odds[enlarged]


def _estimate(picture: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The change to each sample, as a share of white, and the log odds of damage at each pixel."""
    seen = _with_true_extremes(picture)
    inputs = smear_inputs(seen)
    outputs = run_unet(load_layers("smeared"), inputs)
    # NumPy is several times quicker on whole planes.
    planes = np.ascontiguousarray(outputs[..., : _DAMAGE + 1].transpose(2, 0, 1))
    gate = 0.5 + 0.5 * np.tanh(0.5 * planes[_GATE:_CORRECTION])
    spikes = inputs[..., SPIKE : SPIKE + COLOURS]
    if seen is not picture:
        spikes = spikes + (picture.astype(np.float32) - seen) * np.float32(DETAIL_GAIN / 255)
    change = gate * (planes[_CORRECTION:_DAMAGE] - spikes.transpose(2, 0, 1))
    if picture.shape[2] == 1:
        change = change.mean(axis=0, keepdims=True)
    return change.transpose(1, 2, 0) / DETAIL_GAIN, planes[_DAMAGE]


def _with_true_extremes(picture: np.ndarray) -> np.ndarray:
    """A palette or video levels move black and white a little, and the network knows impulses by them."""
    seen = picture
    for channel, plane in enumerate(np.moveaxis(picture, -1, 0)):
        for end, extreme in ((int(plane.min()), 0), (int(plane.max()), 255)):
            if 0 < abs(end - extreme) <= _FADED:
                piled = plane == end
                nearby = np.count_nonzero(np.abs(plane.astype(np.int16) - end) <= _PILE_REACH)
                if np.count_nonzero(piled) > max(nearby / 2, _LEAST_PILE * plane.size):
                    seen = seen.copy()
                    seen[..., channel][piled] = extreme
    return seen


def _apply(samples: np.ndarray, change: np.ndarray, where: np.ndarray, levels: Levels) -> None:
    restored = samples + change * np.float64(levels.peak)
    restored = np.clip(
        restored, np.minimum(samples, np.float64(levels.low)), np.maximum(samples, np.float64(levels.high))
    )
    # A change that 8 bits could not show is the network's own noise.
    counts = where[..., None] & (np.abs(change) >= 0.5 / 255) & np.isfinite(restored)
    np.copyto(samples, cast_to(restored, samples.dtype), where=counts)
