"""Labelled pictures for the classifier: clean ones, and damaged ones of every kind."""

from math import ceil
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageFilter

from spdenoise.kernels.blur import gaussian_blur
from spdenoise.networks.classifier import Kind
from training import damage, look_alikes, negatives, specks
from training.dataset import Dataset, as_grey
from training.drawings import as_bytes, log_uniform, random_field

Generator = np.random.Generator

SIDE = 80
# These shares of the pictures are of the kinds that are hard to tell apart.
_HARD_CLEAN_SHARE, _HARD_DAMAGED_SHARE = 0.17, 0.27
# In fine-tuning, these shares are of the kinds that lie closest to the border between clean and damaged.
_BORDERLINE_CLEAN_SHARE, _BORDERLINE_DAMAGED_SHARE = 0.22, 0.45
# The fill beats the network while JPEG's ringing stays under so many levels: a floor, and more with the
# density. Measured for grey, for whole colour pixels and for single channels, whose hues JPEG smears.
_MILD_RINGING = (7.5, 14.0), (0.0, 40.0), (2.5, 0.0)

_GRAINY = negatives.grainy, negatives.counts, look_alikes.even_counts, look_alikes.clipped_counts
# Specks of these kinds can be nothing else. Dust and fireflies may be snow or glints.
_SURE_SPECKS = specks.hot_pixels, specks.dotted_matte, specks.dirty_page


class Example(NamedTuple):
    picture: np.ndarray
    kind: Kind
    rates: tuple[float, float] = (0, 0)
    """Of pepper and salt."""
    truth: np.ndarray | None = None
    drawn_by: negatives.Draw | None = None


def clean_picture(rng: Generator, dataset: Dataset, is_late: bool) -> Example:
    if is_late and rng.random() < _BORDERLINE_CLEAN_SHARE:
        draw = rng.choice(look_alikes.BORDERLINE)
    else:
        draw = rng.choice(look_alikes.KINDS) if rng.random() < _HARD_CLEAN_SHARE else negatives.any_kind(rng)
    scale = rng.choice((1.0, rng.integers(2, 5), log_uniform(rng, 0.72, 3)), p=(0.72, 0.05, 0.23))
    picture = draw(rng, dataset, max(ceil(SIDE / scale), 24))
    if rng.random() < 0.15:
        # Black and white are seldom exact once a picture has been printed, scanned or converted.
        black, white = (log_uniform(rng, 0.4, 60) * rng.integers(2) for _ in range(2))
        picture = as_bytes(black + picture * np.float32(1 - (black + white) / 255))
    picture = as_grey(picture) if rng.random() < 0.3 else picture
    picture = damage.resized(picture, SIDE, damage.any_filter(rng))
    picture = damage.any_jpeg(rng, picture) if rng.random() < 0.2 else picture
    return Example(picture, Kind.GRAIN if draw in _GRAINY else Kind.CLEAN, drawn_by=draw)


def any_rates(rng: Generator, sparsest: float, salt_only: bool = False) -> tuple[float, float]:
    densities = log_uniform(rng, sparsest, 0.1), rng.uniform(0.05, 0.8), 1 - log_uniform(rng, 0.005, 0.25)
    density = rng.choice(densities, p=(0.62, 0.27, 0.11))
    salt = rng.choice((0.5, rng.uniform(0.1, 0.9), 0, 1), p=(0.55, 0.15, 0.15, 0.15))
    if salt_only:
        density, salt = densities[0] / 3, 1
    # One polarity that is denser than this is just paper with a few marks on it.
    density = min(density, rng.uniform(0.7, 0.95)) if salt in (0, 1) else density
    return density * (1 - salt), density * salt


def with_exact_impulses(rng: Generator, clean: np.ndarray, rates: tuple[float, float]) -> Example:
    is_grey = (clean[..., 0] == clean[..., 1]).all() and (clean[..., 0] == clean[..., 2]).all()
    per_pixel = rng.random() < (0.85 if is_grey else 0.42)
    draws = rng.random((*clean.shape[:2], 1 if per_pixel else 3), np.float32)
    noisy = np.where(draws < sum(rates), np.uint8(255) * (draws >= rates[0]), clean)
    return Example(noisy, Kind.PIXELS if per_pixel else Kind.SAMPLES, rates, clean)


def _compressed(rng: Generator, dataset: Dataset) -> Example:
    """Exact impulses after JPEG, which count as exact for as long as the fill mends them better."""
    clean, is_grey = dataset.crop(rng, SIDE), rng.random() < 0.6
    density = log_uniform(rng, 0.003, 0.8)
    exact = with_exact_impulses(rng, as_grey(clean) if is_grey else clean, (density / 2, density / 2))
    noisy = damage.as_jpeg(exact.picture, int(rng.integers(60, 101)), int(rng.choice((0, 2, 2))))
    error = noisy.astype(np.float32) - exact.picture
    floor, rise = _MILD_RINGING[2 if exact.kind == Kind.SAMPLES else 0 if is_grey else 1]
    ringing = (error.mean(axis=2) if exact.kind == Kind.PIXELS else error).std()
    # Where impulses are sparse, most blocks do not ring at all.
    is_mild = ringing / min(np.sqrt(density / 0.05), 1) < floor + rise * density
    return exact._replace(picture=noisy, kind=exact.kind if is_mild else Kind.SMEARED)


def _smeared(rng: Generator, dataset: Dataset) -> Example | None:
    # Dense noise and strong resizing are the hardest to tell from grain, and so come most often.
    density = log_uniform(rng, 0.002, 0.3) if rng.random() < 0.7 else rng.uniform(0.15, 0.7)
    scale = damage.any_scale(rng) if rng.random() < 0.55 else log_uniform(rng, 0.55, 3.6)
    noisy, truth, damaged = damage.damaged_pair(rng, dataset, SIDE, density, scale)
    struck = (noisy != truth).any(axis=2)
    is_exact = np.isin(noisy[noisy != truth], (0, 255)).all()
    clumping = max((struck[1:] & struck[:-1]).mean(), (struck[:, 1:] & struck[:, :-1]).mean())
    if damaged.mean() < 150 or (is_exact and clumping < struck.mean() * (struck.mean() + 0.12)):
        return None
    return Example(noisy, Kind.SMEARED, truth=truth)


def _zoomed(rng: Generator, dataset: Dataset) -> Example:
    """Copied pixels can be taken apart again. Dense noise that was enlarged smoothly cannot be restored."""
    is_copied, source = rng.random() < 0.6, ceil(SIDE / rng.uniform(4, 12))
    truth = dataset.crop(rng, source)
    density = rng.uniform(0.02, 0.4) if is_copied else rng.uniform(0.3, 0.97)
    noisy = with_exact_impulses(rng, as_grey(truth) if rng.random() < 0.6 else truth, (density / 2,) * 2)
    method = Image.Resampling["NEAREST" if is_copied else rng.choice(("BILINEAR", "BICUBIC"))]
    picture, truth = (damage.resized(part, SIDE, method) for part in (noisy.picture, noisy.truth))
    picture = damage.any_jpeg(rng, picture) if rng.random() < 0.35 else picture
    return Example(picture, Kind.SMEARED if is_copied else Kind.COARSE, truth=truth)


def _speckled(rng: Generator, dataset: Dataset) -> Example:
    draw = specks.any_kind(rng)
    noisy, truth = draw(rng, dataset, SIDE)
    return Example(noisy, Kind.DEFECTS if draw in _SURE_SPECKS else Kind.SPECKS, truth=truth)


def _faint(rng: Generator, dataset: Dataset) -> Example | None:
    """Shrinking and JPEG leave impulses far from black and white."""
    noisy, truth, damaged = damage.damaged_pair(
        rng, dataset, SIDE, log_uniform(rng, 0.02, 0.3), rng.uniform(0.45, 0.95)
    )
    return Example(noisy, Kind.SMEARED, truth=truth) if damaged.mean() > 150 else None


def _gritty_print(rng: Generator, dataset: Dataset) -> Example:
    """Bold print or a mask, with clumps and pinholes that are denser in some places than in others."""
    zoom = log_uniform(rng, 1, 3)
    source = dataset.crop(rng, ceil(SIDE / zoom), dataset.pages if rng.random() < 0.6 else dataset.mattes)
    grey = damage.resized(source[..., 1], SIDE, Image.Resampling.BICUBIC)[..., None]
    light, sigma = grey > (int(grey.min()) + int(grey.max())) / 2, rng.uniform(0.4, 1.1)
    height = random_field(rng, SIDE, sigma) + rng.uniform(0, 0.4) * random_field(rng, SIDE, 10)
    flipped = (height > rng.uniform(1.7, 2.9)) & (
        light == (rng.random() < 0.7) if rng.random() < 0.6 else True
    )
    noisy, truth = ((np.uint8(255) * part).repeat(3, axis=2) for part in (light ^ flipped, light))
    if rng.random() < 0.35:
        softness = ImageFilter.GaussianBlur(rng.uniform(0.3, 0.7))
        noisy, truth = (np.asarray(Image.fromarray(part).filter(softness)) for part in (noisy, truth))
    return Example(noisy, Kind.DEFECTS, truth=truth)


def _spotted_print(rng: Generator, dataset: Dataset) -> Example:
    """Hard specks and pinholes that are smaller than the print's own dots."""
    is_page = rng.random() < 0.7
    source = (
        look_alikes.large_print(rng, dataset, SIDE) if is_page else dataset.crop(rng, SIDE, dataset.mattes)
    )
    truth = source[..., 1] > (int(source[..., 1].min()) + int(source[..., 1].max())) / 2
    noisy, widest = truth.copy(), rng.integers(2, 4 if is_page else 6)
    tone = np.median(truth) < 0.5 if rng.random() < 0.6 else None
    for top, left in rng.integers(SIDE, size=(int(log_uniform(rng, 2, 50)), 2)):
        height, width = np.maximum(widest - rng.integers(2, size=2) * (rng.random() < 0.5), 1)
        noisy[top : top + height, left : left + width] = ~truth[top, left] if tone is None else tone
    softness = rng.uniform(0.3, 0.9) * (rng.random() < 0.5)
    dark, light = (rng.uniform(0, 60), rng.uniform(200, 255)) if softness else (0, 255)
    planes = (gaussian_blur(np.float32(part), softness) if softness else part for part in (noisy, truth))
    noisy, truth = (
        as_bytes(dark + plane[..., None] * np.float32(light - dark)).repeat(3, 2) for plane in planes
    )
    return Example(noisy, Kind.DEFECTS, truth=truth)


def _sooty_print(rng: Generator, dataset: Dataset) -> Example:
    """Clouds of fine grit around large letters, as thresholding a stained page leaves, and then resized."""
    source = ceil(SIDE / log_uniform(rng, 0.75, 1.6))
    page = look_alikes.large_print(rng, dataset, ceil(source / rng.uniform(1, 2.5)))
    truth = damage.resized(page[..., 1], source, Image.Resampling.BICUBIC)[..., None] > 127
    height = random_field(rng, source, rng.uniform(0, 0.6)) + rng.uniform(0, 0.6) * random_field(
        rng, source, 9
    )
    flipped = (height > rng.uniform(1.3, 2.4)) & (truth if rng.random() < 0.5 else True)
    method = rng.choice((Image.Resampling.BICUBIC, Image.Resampling.BILINEAR, Image.Resampling.LANCZOS))
    noisy, truth = (
        damage.resized((np.uint8(255) * part).repeat(3, axis=2), SIDE, method)
        for part in (truth ^ flipped, truth)
    )
    return Example(noisy, Kind.DEFECTS, truth=truth)


def _resampled(rng: Generator, dataset: Dataset) -> Example:
    """Plain salt and pepper that was enlarged a little by copying pixels, or shrunk and compressed."""
    is_copied = rng.random() < 0.5
    source = ceil(SIDE / (log_uniform(rng, 1.12, 2.5) if is_copied else rng.uniform(0.5, 0.98)))
    truth, density = (
        dataset.crop(rng, source, dataset.photographs),
        log_uniform(rng, 0.03, 0.6 if is_copied else 0.35),
    )
    noisy = with_exact_impulses(rng, as_grey(truth) if rng.random() < 0.7 else truth, (density / 2,) * 2)
    method = Image.Resampling["NEAREST" if is_copied else rng.choice(("BILINEAR", "BICUBIC", "LANCZOS"))]
    picture, truth = (damage.resized(part, SIDE, method) for part in (noisy.picture, noisy.truth))
    return Example(picture if is_copied else damage.any_jpeg(rng, picture), Kind.SMEARED, truth=truth)


def _one_sided(rng: Generator, dataset: Dataset) -> Example:
    """A photograph under dense pepper or dense salt, which looks much like a few counts on a plain ground."""
    clean, density = negatives.plain(rng, dataset, SIDE), rng.uniform(0.3, 0.92)
    rates = (density, 0) if rng.random() < 0.65 else (0, density)
    return with_exact_impulses(rng, as_grey(clean) if rng.random() < 0.5 else clean, rates)


def _on_flat_ground(rng: Generator, dataset: Dataset) -> Example:
    clean, density = look_alikes.flat(rng, dataset, SIDE), log_uniform(rng, 0.0005, 0.08)
    rates = tuple(density * rng.permutation(rng.choice([(0.5, 0.5), (0, 1)])))
    noisy = with_exact_impulses(rng, as_grey(clean) if rng.random() < 0.6 else clean, rates)
    return noisy._replace(drawn_by=look_alikes.flat)


_BORDERLINE = {
    _spotted_print: 0.22,
    _sooty_print: 0.09,
    _resampled: 0.26,
    _one_sided: 0.11,
    _on_flat_ground: 0.14,
    _speckled: 0.18,
}


def damaged_picture(rng: Generator, dataset: Dataset, is_late: bool) -> Example:
    if is_late and rng.random() < _BORDERLINE_DAMAGED_SHARE:
        return rng.choice(list(_BORDERLINE), p=list(_BORDERLINE.values()))(rng, dataset)
    if rng.random() < _HARD_DAMAGED_SHARE:
        return rng.choice((_faint, _gritty_print, _speckled))(rng, dataset) or _speckled(rng, dataset)
    draw = (_smeared, _compressed, _zoomed, _speckled)[rng.choice(4, p=(0.47, 0.16, 0.06, 0.31))]
    return draw(rng, dataset) or damaged_picture(rng, dataset, is_late)
