"""Sparse specks with soft edges: a camera's hot pixels, dust, a renderer's fireflies and dots on a matte."""

from collections.abc import Callable
from math import ceil

import numpy as np
from PIL import Image, ImageFilter

from spdenoise.kernels.blur import gaussian_blur
from training.damage import Pair, as_jpeg, resized
from training.dataset import Dataset, as_grey
from training.drawings import as_bytes, log_uniform

Generator = np.random.Generator
Specks = Callable[[Generator, Dataset, int], tuple[np.ndarray, np.ndarray]]
"""It returns a picture with specks, and the same without."""

_GAMMA = 2.2
# The pixels within this distance of a speck count as a damaged area.
_SURROUNDINGS = 9


def _cover(rng: Generator, side: int, count: int, widest: float) -> np.ndarray:
    """The opacity of specks up to so many pixels across: round, oval, or two that have run together."""
    cover, softness = np.zeros((side + 16, side + 16), np.float32), rng.uniform(0.5, 0.9 + widest / 5)
    rows, columns = np.mgrid[-8:9, -8:9]
    uneven, faintest = rng.random() < 0.5, rng.choice((1.0, rng.uniform(0.5, 1)))
    for top, left in rng.integers(side, size=(count, 2)):
        radius, opacity = rng.uniform(0.7, max(widest / 2, 0.8)), rng.uniform(faintest, 1)
        for lobe in range(1 + (uneven and rng.random() < 0.3)):
            place = rows + 1j * columns - complex(*rng.uniform(-0.5, 0.5, 2)) * (1 + 2 * lobe * radius)
            place *= np.exp(1j * rng.uniform(0, np.pi))
            distance = np.hypot(place.real, place.imag * (1 + uneven * rng.exponential(0.5)))
            patch = cover[top : top + 17, left : left + 17]
            np.maximum(patch, opacity / (1 + np.exp((distance - radius) * 4 / softness)), out=patch)
    return cover[8:-8, 8:-8, None]


def _count(rng: Generator, side: int, sparsest: float, densest: float) -> int:
    return max(rng.poisson(log_uniform(rng, sparsest, densest) * side**2), 1)


def _sometimes_jpeg(rng: Generator, *pictures: np.ndarray) -> tuple[np.ndarray, ...]:
    quality, subsampling = int(rng.integers(70, 98)), int(rng.choice((0, 2, 2)))
    if rng.random() < 0.7:
        return pictures
    return tuple(as_jpeg(picture, quality, subsampling) for picture in pictures)


def dust(rng: Generator, dataset: Dataset, side: int) -> tuple[np.ndarray, np.ndarray]:
    """White on a print from a negative, and dark on a slide."""
    truth = dataset.crop(rng, side, dataset.photographs)
    truth = as_grey(truth) if rng.random() < 0.3 else truth
    cover = _cover(rng, side, _count(rng, side, 3e-4, 4e-3), rng.uniform(3, 9))
    shade = rng.uniform(215, 275) if rng.random() < 0.7 else rng.uniform(0, 40)
    return _sometimes_jpeg(rng, as_bytes(truth + cover * (shade - truth)), truth)


def dirty_page(rng: Generator, dataset: Dataset, side: int) -> tuple[np.ndarray, np.ndarray]:
    truth = dataset.crop(rng, side, dataset.pages)
    paper = np.median(truth, axis=(0, 1))
    ink = truth.reshape(-1, 3)[np.abs(truth - paper).sum(axis=2).argmax()]
    if np.abs(ink - paper).max() < 60:
        ink = 255 * (paper < 128)
    cover = _cover(rng, side, _count(rng, side, 6e-4, 0.012), log_uniform(rng, 1.6, 5))
    cover = cover > 0.5 if len(np.unique(truth[..., 0])) == 2 else cover
    shade = ink if rng.random() < 0.8 else rng.uniform(0, 160, rng.choice((1, 3)))
    return _sometimes_jpeg(rng, as_bytes(truth + cover * (np.float32(shade) - truth)), truth)


def dotted_matte(rng: Generator, dataset: Dataset, side: int) -> tuple[np.ndarray, np.ndarray]:
    truth = as_grey(dataset.crop(rng, side, dataset.mattes))
    cover = _cover(rng, side, _count(rng, side, 6e-4, 0.01), rng.uniform(2, 7))
    cover = cover > 0.5 if len(np.unique(truth)) <= 2 and rng.random() < 0.7 else cover
    return as_bytes(truth + cover * (np.float32(255) * (truth < 128) - truth)), truth


def fireflies(rng: Generator, dataset: Dataset, side: int) -> tuple[np.ndarray, np.ndarray]:
    """Rare light paths of great energy, through the renderer's pixel filter and a tone curve."""
    truth, count = dataset.crop(rng, side), _count(rng, side, 4e-4, 0.015)
    light = np.zeros((side, side, 3), np.float32)
    tint = np.exp(rng.normal(0, rng.uniform(0, 0.5), (count, 3)))
    light[*rng.integers(side, size=(2, count))] = (
        np.exp(rng.normal(rng.uniform(-0.3, 2), 1, (count, 1))) * tint
    )
    if rng.random() < 0.4:
        sigma = rng.uniform(0.25, 0.7)
        light = np.dstack([gaussian_blur(plane, sigma) for plane in np.moveaxis(light, -1, 0)])
    linear = (truth / np.float32(255)) ** _GAMMA
    linear += light if rng.random() < 0.5 else (1 - linear) * light / (1 + light)
    return as_bytes(255 * linear ** (1 / _GAMMA)), truth


def _demosaiced(mosaic: np.ndarray, sites: np.ndarray, borrowed: float) -> np.ndarray:
    """Bilinear, plus a share of the detail of each site's own colour, as better demosaicers add."""
    planes = sites * mosaic
    tent = planes + (np.roll(planes, 1, 0) + np.roll(planes, -1, 0)) / 2
    tent += (np.roll(tent, 1, 1) + np.roll(tent, -1, 1)) / 2
    tent[..., 1] = planes[..., 1] + sum(np.roll(planes[..., 1], s, a) for s in (1, -1) for a in (0, 1)) / 4
    detail = mosaic - sum(np.roll(mosaic, shift, axis) for shift in (2, -2) for axis in (0, 1)) / 4
    return tent + borrowed * detail * (1 - sites)


def hot_pixels(rng: Generator, dataset: Dataset, side: int) -> tuple[np.ndarray, np.ndarray]:
    """Sites of a Bayer sensor, then demosaicing, chroma smoothing, sharpening, enlargement and JPEG."""
    scale = rng.choice((1, log_uniform(rng, 0.7, 3)), p=(0.7, 0.3))
    source = 2 * ceil(side / scale / 2) + 8
    scene = (dataset.crop(rng, source, dataset.photographs) / np.float32(255)) ** _GAMMA
    rows, columns = np.indices((source, source))
    sites = np.eye(3, dtype=np.float32)[rows % 2 + columns % 2]
    mosaic = (scene * sites).sum(axis=2, keepdims=True) * log_uniform(rng, 0.04, 1)
    mosaic += rng.standard_normal(mosaic.shape, np.float32) * np.sqrt(mosaic + 0.01) * rng.uniform(0, 0.025)
    hot, count = mosaic.copy(), _count(rng, source, 3e-4, 4e-3) + 1
    hot[*rng.integers(4, source - 4, size=(2, count)), 0] += np.exp(rng.uniform(-2.3, 0.5, count))
    borrowed, chroma = rng.choice((0, rng.uniform(0.2, 0.8))), rng.choice((0, 0, rng.uniform(0.5, 1.5)))
    sharpen = ImageFilter.UnsharpMask(rng.uniform(0.6, 1.5), int(rng.choice((0, rng.integers(120)))), 0)
    quality, subsampling = int(rng.integers(75, 125)), int(rng.choice((0, 1, 2)))
    is_gamma_first = rng.random() < 0.4

    def developed(raw: np.ndarray) -> np.ndarray:
        raw = raw.clip(0, 1)
        colour = _demosaiced(raw ** (1 / _GAMMA) if is_gamma_first else raw, sites, borrowed).clip(0, 1)
        picture = Image.fromarray(as_bytes(255 * (colour if is_gamma_first else colour ** (1 / _GAMMA))))
        if chroma:
            luma, *hues = picture.convert("YCbCr").split()
            hues = [hue.filter(ImageFilter.GaussianBlur(float(chroma))) for hue in hues]
            picture = Image.merge("YCbCr", (luma, *hues)).convert("RGB")
        pixels = np.asarray(picture.filter(sharpen))
        pixels = pixels if quality > 98 else as_jpeg(pixels, quality, subsampling)
        return resized(pixels[4:-4, 4:-4], side, Image.Resampling.BICUBIC)

    return developed(hot), developed(mosaic)


SHARES: dict[Specks, float] = {
    dust: 0.33,
    dirty_page: 0.27,
    hot_pixels: 0.18,
    fireflies: 0.12,
    dotted_matte: 0.1,
}


def any_kind(rng: Generator) -> Specks:
    return list(SHARES)[rng.choice(len(SHARES), p=list(SHARES.values()))]


def speckled_pair(rng: Generator, dataset: Dataset, side: int) -> Pair:
    noisy, truth = any_kind(rng)(rng, dataset, side)
    struck = Image.fromarray(np.uint8(255) * (np.abs(noisy.astype(np.int16) - truth).max(axis=2) > 20))
    near = np.asarray(struck.filter(ImageFilter.BoxBlur(_SURROUNDINGS))) > 0
    return Pair(noisy, truth, np.uint8(255) * near)
