"""Impulse noise, and what befalls a noisy picture afterwards: resizing, plotting, pasting and JPEG."""

import io
from math import ceil
from typing import NamedTuple

import numpy as np
from PIL import Image

from training import drawings
from training.dataset import Dataset, as_grey
from training.drawings import as_bytes, log_uniform

_FILTER_SHARES = {
    "NEAREST": 0.24,
    "BOX": 0.05,
    "BILINEAR": 0.26,
    "HAMMING": 0.07,
    "BICUBIC": 0.26,
    "LANCZOS": 0.12,
}
# Room to cut the crop anywhere on JPEG's grid.
_SPARE = 8
_DASHED_SHARE = 0.05


class Pair(NamedTuple):
    noisy: np.ndarray
    truth: np.ndarray
    damaged: np.ndarray
    """Where there is noise, as a plane of 0 to 255."""


def with_impulses(
    rng: np.random.Generator, picture: np.ndarray, per_channel: bool, density: float
) -> np.ndarray:
    shape = (*picture.shape[:2], 3 if per_channel else 1)
    kind = rng.choice(("both", "one-sided", "random", "faded"), p=(0.68, 0.1, 0.17, 0.05))
    if kind == "random":
        colourful = per_channel or (rng.random() < 0.5 and np.ptp(picture, axis=2).any())
        values = rng.integers(0, 256, (*shape[:2], 3 if colourful else 1), np.uint8)
    else:
        salt = (
            rng.integers(2) if kind == "one-sided" else 0.5 if rng.random() < 0.8 else rng.uniform(0.2, 0.8)
        )
        ends = (rng.integers(40), rng.integers(200, 256)) if kind == "faded" else (0, 255)
        values = np.array(ends, np.uint8).take(rng.random(shape, np.float32) < salt)
        density = min(density, 0.3) if kind == "one-sided" else density
    if rng.random() > _DASHED_SHARE:
        return np.where(rng.random(shape, np.float32) < density, values, picture)
    # A dropout lasts for several pixels of a scan line, and may have been enlarged.
    height, longest, noisy = rng.choice((1, 1, 2, 2, 3)), rng.integers(2, 9), picture.copy()
    lengths = rng.integers(1, longest + 1, shape)
    hit = rng.random(shape, np.float32) < 2 * min(density, 0.2) / (height * longest)
    for down, across in np.ndindex(height, longest):
        struck, shade = (np.roll(part, (down, across), (0, 1)) for part in (hit & (lengths > across), values))
        np.copyto(noisy, shade, where=struck)
    return noisy


def as_jpeg(picture: np.ndarray, quality: int, subsampling: int = 2) -> np.ndarray:
    stream = io.BytesIO()
    Image.fromarray(picture).save(stream, "JPEG", quality=quality, subsampling=subsampling)
    return np.asarray(Image.open(stream))


def any_jpeg(rng: np.random.Generator, picture: np.ndarray) -> np.ndarray:
    quality = rng.choice((75, 95, rng.integers(25, 60), rng.integers(60, 99)), p=(0.2, 0.13, 0.27, 0.4))
    return as_jpeg(picture, int(quality), 2 if rng.random() < 0.8 else 0)


def any_filter(rng: np.random.Generator) -> Image.Resampling:
    return Image.Resampling[rng.choice(list(_FILTER_SHARES), p=list(_FILTER_SHARES.values()))]


def resized(picture: np.ndarray, side: int, method: Image.Resampling) -> np.ndarray:
    return np.asarray(Image.fromarray(picture).resize((side, side), method))


def any_scale(rng: np.random.Generator) -> float:
    scales = 1.0, log_uniform(rng, 0.55, 2.0), rng.uniform(1.5, 4.5), 2.0
    return float(rng.choice(scales, p=(0.5, 0.38, 0.08, 0.04)))


def _colour_map(rng: np.random.Generator) -> np.ndarray:
    """From dark to light through random hues, as plotting tools show grey data."""
    knots = np.linspace(30, 220, 4)[:, None] + rng.normal(0, 55, (4, 3))
    return as_bytes(np.transpose([np.interp(np.arange(256), np.linspace(0, 255, 4), k) for k in knots.T]))


def _framed(rng: np.random.Generator, dataset: Dataset, pair: Pair) -> Pair:
    """The picture as a panel, among labels or beside a clean one."""
    side = len(pair.noisy)
    top, left, bottom, right = 0, 0, side, side
    while (top, left, bottom, right) == (0, 0, side, side):
        top, left, *cuts = (rng.integers(4, side // 2, 4) * (rng.random(4) < 0.4)).tolist()
        bottom, right = side - cuts[0], side - cuts[1]
    around = dataset.crop(rng, side, dataset.print if rng.random() < 0.7 else dataset.photographs).copy()
    for colour, widest in zip(drawings.paper_and_ink(rng), (12, 3), strict=True):
        rim = rng.integers(1, widest) * (rng.random() < 0.5)
        around[max(top - rim, 0) : bottom + rim, max(left - rim, 0) : right + rim] = colour
    if not np.ptp(pair.noisy, axis=2).any() and rng.random() < 0.7:
        around = as_grey(around)
    framed = Pair(around.copy(), around.copy(), np.zeros_like(pair.damaged))
    for target, source in zip(framed, pair, strict=True):
        target[top:bottom, left:right] = source[top:bottom, left:right]
    return framed


def damaged_pair(rng: np.random.Generator, dataset: Dataset, side: int, density: float, scale: float) -> Pair:
    canvas = side + _SPARE
    source = ceil(canvas / scale)
    truth, grey = dataset.crop(rng, source), rng.random() < 0.5
    if rng.random() < 0.12:
        grain = rng.standard_normal((source, source, rng.choice((1, 3))), np.float32)
        truth = as_bytes(truth + grain * log_uniform(rng, 1.5, 12))
    truth = as_grey(truth) if grey else truth
    per_channel = rng.random() < (0.08 if grey else 0.62)
    noisy = with_impulses(rng, truth, per_channel, density)
    if density and rng.random() < 0.03:
        noisy = as_bytes(noisy + rng.standard_normal((source, source, 1), np.float32) * rng.uniform(1, 12))
    if per_channel and rng.random() < 0.06:
        noisy, truth = as_grey(noisy), as_grey(truth)
    elif grey and not per_channel and rng.random() < 0.05:
        noisy, truth = _colour_map(rng)[np.array([noisy[..., 0], truth[..., 0]])]
    pair = Pair(noisy, truth, np.full((source, source), 255 * (density > 0), np.uint8))

    framing = rng.choice(("none", "before", "after"), p=(0.84, 0.04, 0.12))
    if framing == "before":
        pair = _framed(rng, dataset, pair)
    if scale != 1:
        if rng.random() < 0.15:
            pair = pair._replace(noisy=any_jpeg(rng, pair.noisy))
        method = any_filter(rng)
        pair = Pair(*(resized(part, round(source * scale), method)[:canvas, :canvas] for part in pair))
    if framing == "after":
        pair = _framed(rng, dataset, pair)
    if rng.random() < (0.8 if scale == 1 else 0.45):
        pair = pair._replace(noisy=any_jpeg(rng, pair.noisy))
    top, left = rng.integers(_SPARE + 1, size=2) * (rng.random() < 0.5)
    return Pair(*(part[top : top + side, left : left + side] for part in pair))
