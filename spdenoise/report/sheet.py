"""A contact sheet: the original, the noisy copy and each result, whole and as an enlarged crop."""

from functools import cache
from importlib.util import find_spec
from io import BytesIO
from itertools import product
from math import ceil
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from spdenoise.report.design import percent
from spdenoise.report.experiment import Original, Outcome
from spdenoise.report.means import METRICS

_TILE = 256
_CROP = 64
_GAP = 10
_LINE = 24
_MAX_COLUMNS = 8
_CROP_COLOUR = "#ffb000"


class _Tile(NamedTuple):
    title: str
    detail: str
    whole: Image.Image
    crop: Image.Image


class ContactSheet:
    """Keeps only small pictures, so its memory does not grow with the size of the image."""

    def __init__(self, original: Original, title: str) -> None:
        frame = original.frames[0]
        self._title = title + (", first frame" if len(original.frames) > 1 else "")
        self._model = original.model
        # Enough samples for a smooth thumbnail, and no more.
        self._sparse = np.s_[
            :: max(1, frame.shape[0] // (4 * _TILE)), :: max(1, frame.shape[1] // (4 * _TILE))
        ]
        self._black, self._white = _shown_range(
            frame[self._sparse], original.levels.low, original.levels.high
        )
        self._crop = self._busiest_crop(frame)
        self._original = self._tile("original", "", frame)
        self._blocks: dict[float, list[_Tile]] = {}

    def add(self, outcome: Outcome) -> None:
        trial = outcome.trial
        if trial.density not in self._blocks:
            noisy = self._tile(f"{percent(trial.density)} noise", f"seed {trial.seed}", outcome.noisy)
            self._blocks[trial.density] = [self._original, noisy]
        detail = f"{METRICS[0].text(trial.psnr)} dB, SSIM {METRICS[1].text(trial.ssim)}"
        self._blocks[trial.density].append(self._tile(trial.algorithm, detail, outcome.restored))

    def draw(self) -> bytes:
        """As PNG, with each density starting a new row."""
        blocks = list(self._blocks.values())
        columns = ceil(len(blocks[0]) / ceil(len(blocks[0]) / _MAX_COLUMNS))
        rows = [block[start : start + columns] for block in blocks for start in range(0, len(block), columns)]
        crop_offset = 2 * _LINE + self._original.whole.height + _GAP // 2
        row_height = crop_offset + self._original.crop.height + 2 * _GAP
        header = _LINE + 2 * _GAP
        sheet = Image.new("RGB", (_GAP + columns * (_TILE + _GAP), header + len(rows) * row_height), "white")
        _write(sheet, (_GAP, _GAP), self._title, 16, "#555555", sheet.width - 2 * _GAP)
        for row, tiles in enumerate(rows):
            for column, tile in enumerate(tiles):
                left, top = _GAP + column * (_TILE + _GAP), header + row * row_height
                _write(sheet, (left, top), tile.title, 20, "black", _TILE)
                _write(sheet, (left, top + _LINE + 1), tile.detail, 17, "#555555", _TILE)
                sheet.paste(tile.whole, (left, top + 2 * _LINE))
                sheet.paste(tile.crop, (left, top + crop_offset))
        picture = BytesIO()
        sheet.save(picture, "PNG")
        return picture.getvalue()

    def _tile(self, title: str, detail: str, frame: np.ndarray) -> _Tile:
        rows, columns = self._crop
        scale = _TILE / max(frame.shape[:2])
        size = max(1, round(frame.shape[1] * scale)), max(1, round(frame.shape[0] * scale))
        resampling = Image.Resampling.LANCZOS if scale < 1 else Image.Resampling.NEAREST
        whole = self._picture(frame[self._sparse]).resize(size, resampling)
        box = [scale * edge for edge in (columns.start, rows.start, columns.stop, rows.stop)]
        ImageDraw.Draw(whole).rectangle(box, outline=_CROP_COLOUR)
        crop = self._picture(frame[self._crop])
        zoom = _TILE // max(crop.size)
        crop = crop.resize((zoom * crop.width, zoom * crop.height), Image.Resampling.NEAREST)
        return _Tile(title, detail, whole, crop)

    def _picture(self, samples: np.ndarray) -> Image.Image:
        shades = np.nan_to_num((samples.astype(np.float64) - self._black) / (self._white - self._black))
        mode = self._model if self._model in ("RGB", "CMYK") else "L"
        shades = shades.clip(0, 1).mean(axis=-1) if mode == "L" else shades.clip(0, 1)
        pixels = np.rint(255 * shades).astype(np.uint8)
        return Image.frombytes(mode, (pixels.shape[1], pixels.shape[0]), pixels.tobytes()).convert("RGB")

    def _busiest_crop(self, frame: np.ndarray) -> tuple[slice, slice]:
        """Filters differ most at edges, so pick the place with the strongest, away from the border."""

        def places(length: int) -> list[slice]:
            side = min(length, _CROP, ceil(max(frame.shape[:2]) / 2))
            starts = np.linspace(0.1, 0.9, 15) * (length - side)
            return [slice(int(start), int(start) + side) for start in starts]

        def edge_energy(crop: tuple[slice, slice]) -> float:
            shades = np.asarray(self._picture(frame[crop]).convert("L"), np.float64)
            return sum(float(np.square(np.diff(shades, axis=axis)).sum()) for axis in (0, 1))

        return max(product(places(frame.shape[0]), places(frame.shape[1])), key=edge_energy)


def _shown_range(samples: np.ndarray, low: float, high: float) -> tuple[float, float]:
    """Stretch a picture that uses little of its range, as detector frames do."""
    finite = samples[np.isfinite(samples)]
    darkest, lightest = (float(finite.min()), float(finite.max())) if finite.size else (low, high)
    return (darkest, lightest) if 0 < lightest - darkest < (high - low) / 4 else (float(low), float(high))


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
