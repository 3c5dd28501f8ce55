"""One picture to judge a run by: before, after and what changed."""

import numpy as np

from spdenoise.frames.levels import Levels
from spdenoise.io.exif import read_orientation
from spdenoise.io.image import Frame
from spdenoise.report.drawing import Crop, Shading, Tile, best_crop, crop_sides, draw_rows, draw_tile, thinned

_TILE = 448
# So that a white page has an edge.
_GROUND = "#e4e4e4"
_CHANGED_COLOUR = (255, 0, 64)
_FADED_BLACK, _FADED_RANGE = 150, 0.4
# Deep data is stretched between these shares of the result, so that what remains of its spots does not count.
_STRETCH = (0.002, 0.998)


class Preview:
    """Of a stack, it keeps the frame that changed most."""

    def __init__(self, title: str, frames: int) -> None:
        self._title, self._frames = title, frames
        self._seen, self._most = 0, -1
        self._heading = title
        self._tiles: list[Tile] = []

    def add(self, frame: Frame, after: np.ndarray, changed: np.ndarray, levels: Levels) -> None:
        """``changed`` is (rows, columns)."""
        self._seen += 1
        count = int(np.count_nonzero(changed))
        if count <= self._most:
            return
        shown = thinned(after, _TILE)
        if frame.no_data is not None:
            shown = shown[~thinned(np.broadcast_to(frame.no_data, after.shape), _TILE)]
        shading = Shading(frame.layout.model, *_shown_range(shown, levels))
        turn = read_orientation(frame.metadata.exif)
        before, after, changed = (_upright(array, turn) for array in (frame.colour, after, changed != 0))
        stretch = (
            "" if shading[1:] == levels[:2] else f"shown from {shading.black:.5g} to {shading.white:.5g}"
        )
        if count:
            crop = _most_changed(changed)
        else:
            crop = best_crop(before.shape, lambda crop: shading.edge_energy(before[crop]))
        tiles = [
            draw_tile(title, stretch, frame, shading, crop, _TILE)
            for title, frame in (("before", before), ("after", after))
        ]
        detail = f"{count:,} of {changed.size:,} pixels"
        self._tiles, self._most = [*tiles, _changes(tiles[1], detail, changed, crop)], count
        which = f", frame {self._seen} of {self._frames}" + ", which changed most" * (count > 0)
        self._heading = self._title + which * (self._frames > 1)

    def draw(self) -> bytes:
        return draw_rows(self._heading, [self._tiles], _TILE, _GROUND)


def _upright(array: np.ndarray, orientation: int) -> np.ndarray:
    turned = array.swapaxes(0, 1) if orientation in (5, 6, 7, 8) else array
    return turned[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]


def _shown_range(samples: np.ndarray, levels: Levels) -> tuple[float, float]:
    finite = samples[np.isfinite(samples)].astype(np.float64)
    is_deep = samples.dtype.kind == "f" or levels.peak > 255
    if finite.size and (is_deep or np.ptp(finite) < levels.peak / 4):
        for shares in (_STRETCH, (0, 1)):
            darkest, lightest = np.quantile(finite, shares).tolist()
            if darkest < lightest:
                return darkest, lightest
    return levels.low, levels.high


def _most_changed(changed: np.ndarray) -> Crop:
    """Centred on the changes of the block that has most."""
    sides = crop_sides(changed.shape)
    counts = _block_sums(
        changed, *(np.arange(0, size, side) for size, side in zip(changed.shape, sides, strict=True))
    )
    corner = np.multiply(np.unravel_index(counts.argmax(), counts.shape), sides)
    centre = corner + np.argwhere(changed[corner[0] :, corner[1] :][: sides[0], : sides[1]]).mean(axis=0)
    top, left = (
        np.clip(np.rint(centre - np.divide(sides, 2)), 0, np.subtract(changed.shape, sides))
        .astype(int)
        .tolist()
    )
    return slice(top, top + sides[0]), slice(left, left + sides[1])


def _block_sums(mask: np.ndarray, tops: np.ndarray, lefts: np.ndarray) -> np.ndarray:
    bottoms = np.maximum([*tops[1:], len(mask)], tops + 1)
    rows = [mask[top:bottom].sum(axis=0, dtype=np.int32) for top, bottom in zip(tops, bottoms, strict=True)]
    return np.add.reduceat(np.array(rows), lefts, axis=1)


def _changes(after: Tile, detail: str, changed: np.ndarray, crop: Crop) -> Tile:
    """The faded result, marked wherever any pixel changed, so that shrinking loses none."""
    pictures = []
    for picture, mask in ((after.whole, changed), (after.crop, changed[crop])):
        starts = (
            np.arange(count) * size // count
            for count, size in zip(picture.size[::-1], mask.shape, strict=True)
        )
        pixels = _FADED_BLACK + _FADED_RANGE * np.array(picture.convert("L").convert("RGB"))
        pixels[_block_sums(mask, *starts) > 0] = _CHANGED_COLOUR
        pictures.append(Shading("RGB", 0, 255).picture(pixels))
    return Tile("changed", detail, *pictures)
