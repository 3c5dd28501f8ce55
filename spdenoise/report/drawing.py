"""What contact sheets and previews share: a frame as a tile with an enlarged crop, and rows of tiles."""

from collections.abc import Callable, Sequence
from functools import cache
from importlib.util import find_spec
from io import BytesIO
from itertools import product
from math import ceil
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

_CROP = 64
_GAP = 10
_LINE = 24
_CROP_COLOUR = "#ffb000"

Crop = tuple[slice, slice]


class Tile(NamedTuple):
    title: str
    detail: str
    whole: Image.Image
    crop: Image.Image


class Shading(NamedTuple):
    model: str
    black: float
    white: float

    def picture(self, samples: np.ndarray) -> Image.Image:
        shades = np.nan_to_num((samples.astype(np.float64) - self.black) / (self.white - self.black))
        mode = self.model if self.model in ("RGB", "CMYK") else "L"
        shades = shades.clip(0, 1).mean(axis=-1) if mode == "L" else shades.clip(0, 1)
        pixels = np.rint(255 * shades).astype(np.uint8)
        return Image.frombytes(mode, (pixels.shape[1], pixels.shape[0]), pixels.tobytes()).convert("RGB")

    def edge_energy(self, samples: np.ndarray) -> float:
        shades = np.asarray(self.picture(samples).convert("L"), np.float64)
        return sum(float(np.square(np.diff(shades, axis=axis)).sum()) for axis in (0, 1))


def thinned(frame: np.ndarray, side: int) -> np.ndarray:
    """Enough samples for a smooth thumbnail, and no more."""
    return frame[:: max(1, frame.shape[0] // (4 * side)), :: max(1, frame.shape[1] // (4 * side))]


def crop_sides(shape: Sequence[int]) -> tuple[int, int]:
    side = min(_CROP, ceil(max(shape[:2]) / 2))
    return min(shape[0], side), min(shape[1], side)


def best_crop(shape: Sequence[int], merit: Callable[[Crop], float]) -> Crop:
    """Among places away from the border."""
    places = (
        [slice(int(start), int(start) + side) for start in np.linspace(0.1, 0.9, 15) * (length - side)]
        for length, side in zip(shape, crop_sides(shape), strict=False)
    )
    rows, columns = places
    return max(product(rows, columns), key=merit)


def draw_tile(title: str, detail: str, frame: np.ndarray, shading: Shading, crop: Crop, side: int) -> Tile:
    rows, columns = crop
    scale = side / max(frame.shape[:2])
    size = max(1, round(frame.shape[1] * scale)), max(1, round(frame.shape[0] * scale))
    resampling = Image.Resampling.LANCZOS if scale < 1 else Image.Resampling.NEAREST
    whole = shading.picture(thinned(frame, side)).resize(size, resampling)
    box = [scale * edge for edge in (columns.start, rows.start, columns.stop, rows.stop)]
    ImageDraw.Draw(whole).rectangle(box, outline=_CROP_COLOUR)
    part = shading.picture(frame[crop])
    part.thumbnail((side, side), Image.Resampling.LANCZOS)
    zoom = side // max(part.size)
    return Tile(
        title, detail, whole, part.resize((zoom * part.width, zoom * part.height), Image.Resampling.NEAREST)
    )


def draw_rows(title: str, rows: Sequence[Sequence[Tile]], side: int, ground: str = "white") -> bytes:
    """As PNG. The tiles are all of one frame's shape."""
    crop_offset = 2 * _LINE + rows[0][0].whole.height + _GAP // 2
    row_height = crop_offset + rows[0][0].crop.height + 2 * _GAP
    header = _LINE + 2 * _GAP
    width = _GAP + max(map(len, rows)) * (side + _GAP)
    sheet = Image.new("RGB", (width, header + len(rows) * row_height), ground)
    _write(sheet, (_GAP, _GAP), title, 16, "#555555", sheet.width - 2 * _GAP)
    for row, tiles in enumerate(rows):
        for column, tile in enumerate(tiles):
            left, top = _GAP + column * (side + _GAP), header + row * row_height
            _write(sheet, (left, top), tile.title, 20, "black", side)
            _write(sheet, (left, top + _LINE + 1), tile.detail, 17, "#555555", side)
            sheet.paste(tile.whole, (left, top + 2 * _LINE))
            sheet.paste(tile.crop, (left, top + crop_offset))
    picture = BytesIO()
    sheet.save(picture, "PNG")
    return picture.getvalue()


def _write(sheet: Image.Image, place: tuple[int, int], text: str, size: int, colour: str, width: int) -> None:
    """Text that is too wide shrinks, and then loses its start."""
    while size > 11 and _font(size).getlength(text) > width:
        size -= 1
    while _font(size).getlength(text) > width:
        text = "..." + text[4:]
    ImageDraw.Draw(sheet).text(place, text, colour, _font(size))


@cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """Pillow's own font has little beyond ASCII, so prefer the one that matplotlib ships."""
    spec = find_spec("matplotlib")
    path = spec and spec.origin and Path(spec.origin).parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
    return ImageFont.truetype(path, size) if path and path.exists() else ImageFont.load_default(size)
