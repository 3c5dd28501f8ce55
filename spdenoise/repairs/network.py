"""Restore smeared impulses and soft specks with a U-Net.

Once noise has been resized or compressed, no mask describes it. So the network gives each sample a new value,
and each pixel the odds that it lies in a damaged area. Pixels outside such areas keep their bytes. There are
two sets of weights: one is better on impulses, and the other on specks.
"""

import numpy as np

from spdenoise.frames.levels import Levels
from spdenoise.frames.masks import BLOCK, blocks_over, grown
from spdenoise.frames.pieces import GRID, Piece, Pieces, each_tile
from spdenoise.frames.samples import cast_to
from spdenoise.frames.search import Search
from spdenoise.kernels.jit import kernel, prange
from spdenoise.kernels.simd import item
from spdenoise.networks.convolution import Map
from spdenoise.networks.smear_inputs import COLOURS, DETAIL_GAIN, SPIKE, smear_inputs
from spdenoise.networks.unet import UNet
from spdenoise.repairs.interface import Work, samples_of

# The network looks a little further, but gives that next to no weight.
_HALO = 16
# The radius of the largest area that is too small to be noise.
_ISLAND = 5
# A change of this share of white is an impulse. JPEG spreads it over 16x16 pixels, and a speck has a rim.
_VISIBLE, _SMEAR, _RIM = 0.06, 15, 2
# A sample that moves by this share of white is counted as an impulse, and not as its neighbour.
_IMPULSE = 1 / 8
# A picture was enlarged by copying pixels, up to so many times, if fewer than this share of its lines differ.
_MOST_COPIES, _MOST_ORIGINALS = 12, 0.95
# An end of the range stands for an extreme if it is this near, and holds this share of the samples, and most
# of those within this reach.
_FADED, _LEAST_PILE, _PILE_REACH = 32, 0.002, 3
# Its outputs: for each colour a gate, and a correction to the median; then the log odds of damage.
_GATE, _CORRECTION, _DAMAGE = range(0, 3 * COLOURS, COLOURS)


def estimate(
    work: Pieces[Work], search: Search, noise: str, blocks: np.ndarray | None = None, least_odds: float = 0
) -> Pieces[Work]:
    """``noise`` names the weights. Pixels change from those log odds of damage, and only in those blocks."""
    return work.map(_restore, samples_of(work, _HALO), search, noise, blocks, least_odds)


def _restore(
    work: Work, piece: Piece, search: Search, noise: str, blocks: np.ndarray | None, least_odds: float
) -> Work:
    values, tiles, network = piece.core.copy(), list(each_tile(piece, GRID, _HALO)), UNet(noise)
    for done, (outer, core, target) in enumerate(tiles, 1):
        allowed = np.True_ if blocks is None else blocks_over(blocks, BLOCK, core)
        tile = outer.of(piece.samples)
        if allowed.any() and ((tile != tile[0]).any() or (tile[0] != tile[0, 0]).any()):
            for group in _colour_groups(tile.shape[2]):
                changes, odds = estimate_picture(network, _as_bytes(tile[..., group], search.levels))
                damaged = allowed & core.of(_damaged(odds > least_odds, changes, noise == "specks"))
                planes = np.moveaxis(target.of(values)[..., group], -1, 0)
                for plane, change in zip(planes, changes, strict=True):
                    _apply(plane, core.of(change), damaged, search.levels)
        if search.progress:
            search.progress(done / len(tiles))
    impulses = sum(
        int(np.count_nonzero(np.abs(old.astype(np.float32) - new) > _IMPULSE * search.levels.peak))
        for old, new in zip(piece.core, values, strict=True)
    )
    return work.mended(values, values != piece.core)._replace(impulses=impulses)


def _damaged(marked: np.ndarray, changes: np.ndarray, only_specks: bool) -> np.ndarray:
    """Noise covers areas, and has impulses in them. Other marks are letters that the network mistook."""
    if marked.all() and not only_specks:
        return marked
    marked = marked & grown(~grown(~marked, _ISLAND), 2 * _ISLAND)
    return marked & grown(marked & (np.abs(changes) > _VISIBLE).any(axis=0), _RIM if only_specks else _SMEAR)


def _colour_groups(channels: int) -> list[slice]:
    return [slice(None)] if channels == COLOURS else [slice(index, index + 1) for index in range(channels)]


def _as_bytes(samples: np.ndarray, levels: Levels) -> np.ndarray:
    if samples.dtype == np.uint8 and levels.peak == 255:
        return samples
    return cast_to(
        np.nan_to_num((samples - np.float64(levels.low)) * (255 / levels.peak)), np.dtype(np.uint8)
    )


def _originals(differs: np.ndarray) -> np.ndarray:
    """The lines that are not copies of the one before. A long run of equal lines is a margin, and stays."""
    differs = np.r_[True, differs]
    runs = differs.cumsum()
    return np.asarray(differs | (np.bincount(runs)[runs] > _MOST_COPIES))


def estimate_picture(network: UNet, picture: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows = _originals((picture[1:] != picture[:-1]).any(axis=(1, 2)))
    columns = _originals((picture[:, 1:] != picture[:, :-1]).any(axis=0).any(axis=1))
    if max(rows.mean(), columns.mean()) > _MOST_ORIGINALS:
        return _estimate(network, picture)
    changes, odds = _estimate(network, picture[rows][:, columns])
    down, across = np.ix_(rows.cumsum() - 1, columns.cumsum() - 1)
    return changes[:, down, across], odds[down, across]


def _estimate(network: UNet, picture: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each channel, a plane of changes as shares of white; and each pixel's log odds of damage."""
    seen = _with_true_extremes(picture)
    inputs = smear_inputs(seen)
    planes = np.empty((_DAMAGE + 1, *picture.shape[:2]), np.float32)
    _to_planes(network(inputs), inputs, planes)
    gates, steps, odds = np.split(planes, (_CORRECTION, _DAMAGE))
    if seen is not picture:
        steps -= np.moveaxis(picture.astype(np.float32) - seen, -1, 0) / 255
    changes = np.tanh(gates, out=gates)
    changes += 1
    changes *= steps
    changes /= 2
    return changes if picture.shape[2] > 1 else changes.mean(axis=0, keepdims=True), odds[0]


@kernel
def _to_planes(outputs: Map, inputs: np.ndarray, planes: np.ndarray) -> None:
    """Half of each gate, for a sigmoid by tanh; each step from a sample to its estimate; and the odds."""
    for row in prange(planes.shape[1]):
        for column in range(planes.shape[2]):
            at = outputs.start + np.intp(row) * outputs.row_step + column * outputs.channels
            for colour in range(COLOURS):
                step = item(outputs.buffer, at + _CORRECTION + colour) - inputs[row, column, SPIKE + colour]
                planes[_GATE + colour, row, column] = item(outputs.buffer, at + _GATE + colour) / 2
                planes[_CORRECTION + colour, row, column] = step / DETAIL_GAIN
            planes[_DAMAGE, row, column] = item(outputs.buffer, at + _DAMAGE)


def _with_true_extremes(picture: np.ndarray) -> np.ndarray:
    """A palette or video levels move black and white a little, and the network knows impulses by them."""
    seen = picture
    for channel, plane in enumerate(np.ascontiguousarray(np.moveaxis(picture, -1, 0))):
        for end, extreme in ((int(plane.min()), 0), (int(plane.max()), 255)):
            if 0 < abs(end - extreme) <= _FADED:
                piled = plane == end
                nearby = np.count_nonzero(np.abs(plane.astype(np.int16) - end) <= _PILE_REACH)
                if np.count_nonzero(piled) > max(nearby / 2, _LEAST_PILE * plane.size):
                    seen = seen.copy()
                    seen[..., channel][piled] = extreme
    return seen


def _apply(plane: np.ndarray, change: np.ndarray, where: np.ndarray, levels: Levels) -> None:
    # A change that 8 bits could not show is the network's own noise.
    counts = where & (np.abs(change) >= 0.5 / 255)
    old = plane.astype(np.float32 if plane.itemsize == 1 else np.float64)
    new = old + change * old.dtype.type(levels.peak)
    new = np.minimum(np.maximum(new, np.minimum(old, levels.low)), np.maximum(old, levels.high))
    plane[...] = np.where(counts & np.isfinite(new), cast_to(new, plane.dtype), plane)
