"""Clean crops to train on: a folder's photographs at several sizes, and drawings."""

from pathlib import Path

import numpy as np
from PIL import Image

from training import drawings
from training.drawings import as_bytes

_HELD_OUT_EVERY = 10
# Halving a photograph packs its detail as densely as in the small pictures that people post.
_SCALES, _SMALLEST_SIDE = (1.0, 0.7, 0.5, 0.35), 200


class Dataset:
    tries = 1, 3
    """A crop is the most detailed of so many, at least and at most."""

    def __init__(self, files: list[Path], rng: np.random.Generator) -> None:
        self.photographs = [picture for file in files for picture in _at_all_scales(file)]
        if not self.photographs:
            raise SystemExit(
                f"training needs two or more pictures of at least {_SMALLEST_SIDE} pixels a side"
            )
        some = [self.photographs[index] for index in rng.integers(len(self.photographs), size=len(files))]
        self.textures = [drawings.dead_leaves(rng, photograph) for photograph in some]
        self.textures += [drawings.facade(rng, photograph) for photograph in some[::2]]
        self.pages = [drawings.text_page(rng) for _ in range(5 * len(files))]
        self.print = self.pages + [drawings.line_art(rng) for _ in range(3 * len(files))]
        self.mattes = [drawings.matte(rng) for _ in files]

    def crop(self, rng: np.random.Generator, side: int, pool: list[np.ndarray] | None = None) -> np.ndarray:
        """RGB, preferring detail, in any orientation and with its colours varied."""
        pool = pool or (self.photographs, self.textures, self.print)[rng.choice(3, p=(0.76, 0.15, 0.09))]
        crop = max(
            (_anywhere(rng, pool, side) for _ in range(rng.integers(self.tries[0], self.tries[1] + 1))),
            key=_detail,
        )
        # Print is mostly upright, which helps to tell its dots from dirt.
        if pool is not self.pages or rng.random() < 0.15:
            crop = np.rot90(crop, rng.integers(4))[:, :: rng.choice((-1, 1))]
        if rng.random() < 0.3:
            crop = crop[..., rng.permutation(3)]
        if rng.random() < 0.15:
            crop = 255 - crop
        if rng.random() < 0.4:
            levels = 255 * (np.arange(256) / 255) ** np.exp(rng.uniform(-0.5, 0.3))
            levels = (levels - 128) * rng.uniform(0.8, 1.5) + rng.uniform(110, 150)
            crop = as_bytes(levels).take(crop)
        return np.ascontiguousarray(crop)


def open_datasets(folder: Path, seed: int) -> tuple[Dataset, Dataset]:
    """The pictures to train on, and those that are held out."""
    files = sorted(file for file in folder.rglob("*") if file.suffix.lower() in Image.registered_extensions())
    rng, held_out = np.random.default_rng(seed), files[::_HELD_OUT_EVERY]
    return Dataset([file for file in files if file not in held_out], rng), Dataset(held_out, rng)


def as_grey(picture: np.ndarray) -> np.ndarray:
    """Still three channels."""
    return np.asarray(Image.fromarray(picture).convert("L").convert("RGB"))


def _at_all_scales(file: Path) -> list[np.ndarray]:
    with Image.open(file) as opened:
        picture = opened.convert("RGB")
    sizes = [(round(picture.width * scale), round(picture.height * scale)) for scale in _SCALES]
    return [
        np.asarray(picture.resize(size, Image.Resampling.LANCZOS))
        for size in sizes
        if min(size) >= _SMALLEST_SIDE
    ]


def _anywhere(rng: np.random.Generator, pool: list[np.ndarray], side: int) -> np.ndarray:
    picture = pool[rng.integers(len(pool))]
    top, left = (rng.integers(size - side + 1) for size in picture.shape[:2])
    return picture[top : top + side, left : left + side]


def _detail(crop: np.ndarray) -> float:
    return float(np.abs(np.diff(crop[::4, :, 1].astype(np.int16))).mean())
