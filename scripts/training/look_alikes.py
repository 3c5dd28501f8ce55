"""The clean pictures that are hardest to tell from impulses."""

import numpy as np
from numba import njit
from PIL import Image, ImageDraw

from spdenoise.kernels.blur import gaussian_blur
from training import drawings, negatives, pixel_art
from training.dataset import Dataset, as_grey
from training.drawings import as_bytes, log_uniform, random_field

Generator = np.random.Generator

# The shares of the error that go to the next pixels, after Floyd and Steinberg, Atkinson, and Jarvis et al.
_DIFFUSIONS = (
    np.array([[0, 0, 0, 7, 0], [0, 3, 5, 1, 0], [0, 0, 0, 0, 0]]) / 16,
    np.array([[0, 0, 0, 1, 1], [0, 1, 1, 1, 0], [0, 0, 1, 0, 0]]) / 8,
    np.array([[0, 0, 0, 7, 5], [3, 5, 7, 5, 3], [1, 3, 5, 3, 1]]) / 48,
)
_CORNERS = 255.0 * np.array(list(np.ndindex(2, 2, 2)))
_RUN_IN = 12


@njit
def _diffuse(picture: np.ndarray, palette: np.ndarray, shares: np.ndarray, winds: bool) -> None:
    side = len(picture)
    for row in range(side - 2):
        way = -1 if winds and row % 2 else 1
        for column in range(2, side - 2) if way > 0 else range(side - 3, 1, -1):
            wanted = np.clip(picture[row, column], -128, 383)
            chosen = palette[((palette - wanted) ** 2).sum(axis=1).argmin()]
            for down, across in np.ndindex(3, 5):
                for channel in range(3):
                    error = shares[down, across] * (wanted[channel] - chosen[channel])
                    picture[row + down, column + way * (across - 2), channel] += error
            picture[row, column] = chosen


def diffused(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """Error diffusion into a few pure colours, also of tones in which the dots are far apart."""
    source = side + 2 * _RUN_IN
    picture = Image.fromarray(dataset.crop(rng, source, dataset.photographs))
    picture = np.asarray(
        picture.resize((source, source), box=(0, 0, *[source / log_uniform(rng, 1, 12)] * 2))
    )
    if rng.random() < 0.4:
        picture, palette = as_grey(picture), _CORNERS[[0, 7]]
    else:
        palette = _CORNERS[[0, *1 + rng.permutation(7)[: rng.choice((2, 2, 3, 3, 4, 7))]]]
        picture = picture * (palette.max(axis=0) > 0)
    picture = picture * rng.choice((1, log_uniform(rng, 0.03, 1)))
    picture = 255 - picture if len(palette) == 2 and rng.random() < 0.5 else picture
    _diffuse(picture, palette, _DIFFUSIONS[rng.integers(3)], rng.random() < 0.5)
    return as_bytes(picture[_RUN_IN:-_RUN_IN, _RUN_IN:-_RUN_IN])


def thresholded_scan(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """A photograph that was scanned in black and white, whose grain gives every outline a fringe of dots."""
    tone = random_field(rng, side, rng.uniform(3, 14)) + rng.normal(0, 0.9)
    inked = tone + log_uniform(rng, 0.1, 0.45) * random_field(rng, side, rng.uniform(0, 0.9)) > 0
    return (np.uint8(255) * inked).repeat(3, axis=2)


def even_counts(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """A few photons from an evenly lit field, scaled so that the largest count, or a lower one, is white."""
    photons = rng.poisson(log_uniform(rng, 0.05, 10), (side, side, 1)).astype(float)
    white = max(photons.max() + rng.integers(-1, 3), 2)
    if rng.random() < 0.3:
        photons += np.sqrt(photons) * rng.uniform(0, 0.5) * random_field(rng, side, 0)
    return as_bytes(photons * 255 / white).repeat(3, axis=2)


def heat_map(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """Counts along streets or in clouds, through a colour map. A pixel without any keeps the ground."""
    height = random_field(rng, side, log_uniform(rng, 2, 12))
    rate = np.exp(rng.uniform(0.5, 2) * height + rng.uniform(-2, 2))
    streets = dataset.crop(rng, side, dataset.print)[..., :1].astype(float)
    rate *= 1 + rng.uniform(0, 0.2) * np.abs(streets - np.median(streets))
    level = np.log1p(rng.poisson(rate.clip(0, 1e4))) / rng.uniform(3, 7)
    colours = 255 * (3 * level - rng.permutation(3)).clip(0, 1)
    colours = np.where(level > 0, colours, rng.choice((0, rng.uniform(0, 40))))
    return as_bytes(colours if rng.random() < 0.75 else 255 - colours)


def web_of_lines(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """A graph or a wire frame, whose thin lines leave single pixels of the ground between them."""
    page = Image.new("RGB", (side, side), (int(rng.choice((0, 255, 255))),) * 3)
    draw, pens = ImageDraw.Draw(page), [tuple(pen) for pen in rng.permutation(_CORNERS).astype(int).tolist()]
    hubs = rng.normal(side / 2, side, (rng.integers(2, 7), 2))
    for _ in range(int(log_uniform(rng, 5, 90))):
        end = rng.normal(side / 2, side / 2, 2).round()
        draw.line(
            [*hubs[rng.integers(len(hubs))] + rng.normal(0, 4, 2), *end],
            pens[rng.integers(2) * (rng.random() < 0.2)],
        )
        if rng.random() < 0.3:
            draw.circle(
                end.tolist(),
                rng.integers(2, 6),
                pens[rng.integers(2, 4)] if rng.random() < 0.6 else None,
                pens[2],
            )
    return np.asarray(page)


def glossy_icons(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """Shaded shapes with outlines and highlights, cut out of a black or white ground."""
    zoom = 3
    page = Image.new("RGB", (zoom * side,) * 2, (int(rng.choice((0, 255))),) * 3)
    draw = ImageDraw.Draw(page)
    for _ in range(side**2 // 150):
        centre, radius = rng.uniform(0, zoom * side, 2).tolist(), zoom * rng.uniform(2, 11)
        colour, rim = np.array(drawings.any_colour(rng)) * rng.uniform(0.8, 2), rng.choice((0.0, 0.4, 3))
        corners, turn = int(rng.choice((3, 4, 4, 20))), 45 * int(rng.integers(8))
        for shrink, shade in ((0, rim), (zoom, rng.uniform(1, 3)), (2 * zoom, 1)):
            draw.regular_polygon(
                (centre, max(radius - shrink, 1)), corners, turn, tuple(as_bytes(colour * shade).tolist())
            )
    small = np.asarray(
        page.resize((side, side), rng.choice((Image.Resampling.BOX, Image.Resampling.LANCZOS)))
    )
    return as_bytes(small * (1.1 + 0.15 * random_field(rng, side, 4)))


def flat(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """One colour, or a gentle ramp."""
    ramp = np.tensordot(rng.normal(0, 0.4, 2) * (rng.random() < 0.4), np.indices((side, side)) - side / 2, 1)
    return as_bytes(rng.uniform(45, 210, rng.choice((1, 3))) + ramp[..., None] + np.zeros(3))


def large_print(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """Black on white, with the full stops and dot leaders that dirt must be told from."""
    page, size = Image.new("L", (side, side), 255), int(log_uniform(rng, 22, 60))
    draw, font = ImageDraw.Draw(page), drawings.any_font(rng, size)
    draw.fontmode = rng.choice(("1", "L"))
    for top in range(-rng.integers(2 * size), side, int(size * rng.uniform(1.2, 2.5))):
        words = drawings.any_text(rng, 24) if rng.random() < 0.9 else rng.choice((".", ". ")) * side
        draw.text((-rng.integers(size), top), words, font=font, fill=0)
    return np.asarray(page.convert("RGB"))


def deep_sky(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """Faint stars and galaxies of many colours and sizes, on a dark sky whose grain is coloured too."""
    light = np.zeros((3, side, side), np.float32)
    for sigma in rng.uniform(0.55, 1.1), rng.uniform(0.9, 1.6), rng.uniform(1.5, 3):
        points, count = (
            np.zeros_like(light),
            rng.poisson(log_uniform(rng, 0.0005, 0.012) * side**2 / sigma**2),
        )
        tint = np.exp(np.outer((1, 0, -1), rng.normal(0, 0.3, count)) + rng.normal(0, 0.08, (3, count)))
        points[:, *rng.integers(side, size=(2, count))] = 150 * sigma**2 * tint * rng.random(count) ** -0.9
        light += [gaussian_blur(plane, sigma) for plane in points]
    grain = random_field(rng, side, rng.uniform(0, 0.9), 3) + random_field(rng, side, rng.uniform(0, 0.7))
    return as_bytes(light.transpose(1, 2, 0) + rng.uniform(5, 25, 3) + grain * rng.uniform(1, 6))


def clipped_counts(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """A few photons at so high a gain that many samples are white, and with pulses of unequal height."""
    photons = rng.poisson(log_uniform(rng, 0.1, 10), (side, side, 1)).astype(float)
    photons += np.sqrt(photons) * rng.uniform(0.1, 0.5) * rng.integers(2) * random_field(rng, side, 0)
    return as_bytes(photons * log_uniform(rng, 25, 100)).repeat(3, axis=2)


def matrix_code(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    zoom, shift = rng.integers(2, 12), rng.integers(12)
    modules = np.array(drawings.paper_and_ink(rng), np.uint8)[rng.integers(2, size=(side, side))]
    return modules.repeat(zoom, 0).repeat(zoom, 1)[shift:, shift:][:side, :side]


KINDS = diffused, diffused, diffused, thresholded_scan, even_counts, heat_map, web_of_lines, glossy_icons
BORDERLINE = (
    *(flat, large_print, large_print, deep_sky, deep_sky, clipped_counts, clipped_counts, matrix_code),
    *(negatives.counts, negatives.stars, pixel_art.sprite),
)
