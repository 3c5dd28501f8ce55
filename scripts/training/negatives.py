"""Hard negatives, which are clean pictures that look speckled: grain, stars, dither, codes and the like."""

from collections.abc import Callable

import numpy as np
from PIL import Image, ImageDraw, ImageFilter

from spdenoise.kernels.blur import gaussian_blur
from training import drawings, pixel_art
from training.dataset import Dataset, as_grey
from training.drawings import as_bytes, log_uniform, random_field

Generator = np.random.Generator


def _photograph(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    crop = dataset.crop(rng, side, dataset.photographs)
    return as_grey(crop) if rng.random() < 0.4 else crop


def plain(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """Some are smooth, and some have burnt highlights and crushed shadows."""
    crop = dataset.crop(rng, side)
    if rng.random() < 0.25:
        return np.asarray(Image.fromarray(crop).resize((side, side), box=(0, 0, side // 5, side // 5)))
    return as_bytes((crop - rng.uniform(0, 70)) * rng.uniform(1, 2.5)) if rng.random() < 0.35 else crop


def sharpened(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """The busiest of several crops, shrunk without smoothing or sharpened, as foliage and glitter come."""
    crops = [dataset.crop(rng, 2 * side if 2 * side <= 200 else side) for _ in range(4)]
    crop = max(crops, key=lambda crop: np.abs(np.diff(crop[::8, :, 1].astype(int))).mean())
    picture = Image.fromarray(crop).resize(
        (side, side), rng.choice((Image.Resampling.NEAREST, Image.Resampling.LANCZOS))
    )
    return np.asarray(
        picture.filter(ImageFilter.UnsharpMask(rng.uniform(0.5, 3), int(rng.integers(0, 220)), 0))
    )


def printed(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """Some has subpixel fringes, and some is tiny."""
    crop, kind = Image.fromarray(dataset.crop(rng, min(2 * side, drawings.SIDE), dataset.print)), rng.random()
    if kind < 0.3:
        return np.asarray(crop.convert("L").resize((3 * side, side), Image.Resampling.BILINEAR)).reshape(
            side, side, 3
        )
    return np.asarray(crop.resize((side, side)) if kind < 0.5 else crop.crop((0, 0, side, side)))


def grainy(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    picture = _photograph(rng, dataset, side).astype(np.float32)
    grain = random_field(rng, side, rng.uniform(0, 1), rng.choice((1, 3))) * log_uniform(rng, 4, 45)
    return as_bytes(picture + grain * (picture / 128 if rng.random() < 0.3 else 1))


def counts(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """Photons, at any gain. A photomultiplier's gain varies from one to the next."""
    light = (_photograph(rng, dataset, side) / 255) ** rng.uniform(1, 4)
    most = log_uniform(rng, 0.05, 60)
    light = light if rng.random() < 0.7 else np.ones_like(light)
    photons = rng.poisson(most * light[..., : rng.choice((1, 3))] + rng.uniform(0, 0.1) * most).astype(float)
    if rng.random() < 0.4:
        photons = rng.gamma(4 * photons + 1e-6) / 4
    gain = log_uniform(rng, 8, 300) / (most + 2) if rng.random() < 0.7 else 255 / max(photons.max(), 2)
    return as_bytes(np.broadcast_to(photons * gain, light.shape))


def stars(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """Points of very unequal brightness on a dark sky; or snow and spray before a scene."""
    count, sky = (
        int(log_uniform(rng, 0.001, 0.15) * side**2) + 1,
        np.zeros((3, side + 1, side + 1), np.float32),
    )
    flux = np.minimum(log_uniform(rng, 15, 400) * rng.random(count) ** -rng.uniform(0.5, 1.3), 1e5)
    tint = np.exp(np.outer((1, 0, -1), rng.normal(0, rng.uniform(0, 0.35), count)))
    # Fluorescent puncta have the colour of their stain, as has the cell behind them.
    stain = rng.permutation((1, rng.choice((0, 1)), 0)) if rng.random() < 0.25 else 1
    (rows, columns), (down, across) = rng.integers(side, size=(2, count)), rng.random((2, count))
    spread = rng.random() < 0.6
    for below, right in np.ndindex(1 + spread, 1 + spread):
        share = np.abs(1 - below - down) * np.abs(1 - right - across) if spread else 1
        sky[:, rows + below, columns + right] += flux * tint * share
    sigma = rng.uniform(0.3, 1.4)
    light = np.dstack([gaussian_blur(plane, sigma)[:side, :side] for plane in sky])
    light = light if rng.random() < 0.5 else 255 * (light / 255) ** rng.uniform(0.5, 1)
    glow = _photograph(rng, dataset, side) * log_uniform(rng, 0.01, 0.6) + rng.uniform(0, 30)
    return as_bytes((light + glow + random_field(rng, side, 0) * rng.uniform(0, 6)) * stain)


def gravel(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """Rough surfaces: blobs of several sizes, lit from one side, with dark pits or bright flecks."""
    sigma = log_uniform(rng, 0.4, 2.5)
    height = random_field(rng, side, sigma) + rng.uniform(0, 1.2) * random_field(rng, side, 2.5 * sigma)
    if rng.random() < 0.5:
        height = np.abs(height) * rng.choice((-1, 1))
    height += rng.uniform(0, 2) * (height - np.roll(height, rng.integers(-1, 2, 2), (0, 1)))
    height = (height - height.mean()) / height.std()
    skew = rng.uniform(-0.7, 0.7)
    height = np.expm1(skew * height) / skew
    tint = 1 + rng.uniform(0, 0.15) * random_field(rng, side, 2 * sigma, 3)
    return as_bytes(
        (_photograph(rng, dataset, side) * 0.6 + 50 + height / height.std() * rng.uniform(12, 60)) * tint
    )


def undergrowth(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """Grass, straw, fur and twigs: thin strokes over each other, with dark gaps."""
    zoom, length, lean = 2, rng.uniform(3, 25), rng.uniform(0.2, 3)
    page = Image.fromarray(_photograph(rng, dataset, side) // 3).resize((zoom * side, zoom * side))
    count = int(rng.uniform(0.3, 1.2) * side**2 / length)
    starts, turns = rng.uniform(-5, side + 5, (count, 2)), rng.normal(rng.uniform(0, np.pi), lean, count)
    ends = starts + np.transpose([np.cos(turns), np.sin(turns)]) * rng.uniform(0.3, 1, (count, 1)) * length
    shades = as_bytes(np.outer(rng.random(count) ** rng.uniform(0.5, 2), rng.uniform(150, 300, 3)))
    draw, widths = ImageDraw.Draw(page), rng.integers(1, 4, count).tolist()
    for line, shade, width in zip(
        (np.hstack([starts, ends]) * zoom).tolist(), shades.tolist(), widths, strict=True
    ):
        draw.line(line, tuple(shade), width)
    return np.asarray(page.resize((side, side), Image.Resampling.LANCZOS))


def mosaic(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """A raw Bayer frame, in which one colour may be clipped where the others are not."""
    rows, columns = np.indices((side, side)) + rng.integers(2, size=(2, 1, 1))
    light = (dataset.crop(rng, side, dataset.photographs) / 255) ** 2.2 * np.exp(rng.normal(0, 0.6, 3))
    sites = np.take_along_axis(light, (rows % 2 + columns % 2)[..., None], axis=2) * log_uniform(rng, 0.5, 8)
    sites *= 1 + rng.uniform(0, 0.05) * random_field(rng, side, 0)
    return as_bytes(255 * sites).repeat(3, axis=2)


def density_map(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """Millions of points binned into pixels, or the stipple of an engraving: their density is the picture."""
    density = np.exp(
        rng.uniform(1.5, 3) * random_field(rng, side, log_uniform(rng, 1, 7)) + rng.uniform(-4, 0)
    )
    count = rng.poisson(density.clip(0, 50))
    if rng.random() < 0.5:
        count = count * (random_field(rng, side, rng.uniform(2, 8)) > 0)
    paper, ink = np.array(drawings.paper_and_ink(rng))[:: rng.choice((-1, 1))]
    hues = 128 + 150 * random_field(rng, side, rng.uniform(1, 9), 3) if rng.random() < 0.6 else ink
    return as_bytes(paper + (hues - paper) * (1 - rng.uniform(0.3, 0.8) ** count))


def traced(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """What image processing makes of a photograph: an adaptive threshold, thin edges, or a mask."""
    kind = rng.integers(3)
    if kind == 0:
        return dataset.crop(rng, side, dataset.mattes)
    grey = gaussian_blur(dataset.crop(rng, side, dataset.photographs)[..., 1], rng.uniform(0.7, 2))
    detail = grey - gaussian_blur(grey, rng.uniform(1.5, 5))
    marked = detail > rng.uniform(0.3, 1.5) * detail.std() + 1
    if kind == 1:
        marked &= ~(np.roll(marked, 1, 0) & np.roll(marked, 1, 1))
    return (np.uint8(255) * (marked ^ (rng.random() < 0.5)))[..., None].repeat(3, axis=2)


def dithered(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    picture, kind = _photograph(rng, dataset, side), rng.integers(4)
    if kind == 0:
        return np.asarray(Image.fromarray(picture).convert("1").convert("RGB"))
    if kind == 1:
        ramp, palette = np.linspace(0, 255, rng.integers(2, 7)), Image.new("P", (1, 1))
        cube = np.array(np.meshgrid(ramp, ramp, ramp)).reshape(3, -1).T
        colours = rng.permutation(cube)[: rng.integers(3, len(cube) + 1)]
        palette.putpalette(as_bytes(ramp.repeat(3) if rng.random() < 0.25 else colours).tobytes())
        return np.asarray(Image.fromarray(picture).quantize(palette=palette).convert("RGB"))
    screen = _bayer_screen(rng, side) if kind == 2 else _dot_screen(rng, side)
    steps = rng.choice((1, 1, 2, 3, 5))
    return as_bytes(np.floor(picture / 255.01 * steps + screen) * 255 / steps)


def _bayer_screen(rng: Generator, side: int) -> np.ndarray:
    order = np.zeros((1, 1))
    for _ in range(rng.integers(1, 5)):
        order = np.block([[4 * order, 4 * order + 2], [4 * order + 3, 4 * order + 1]])
    return (np.tile(order, (side, side // len(order) + 1))[:side, :side, None] + 0.5) / order.size


def _dot_screen(rng: Generator, side: int) -> np.ndarray:
    rows, columns = np.indices((side, side))
    angles = rng.uniform(0, np.pi, rng.choice((1, 3)))
    places = (rows + 1j * columns)[..., None] * np.exp(1j * angles) * 2 * np.pi / rng.uniform(2.5, 9)
    return 0.5 + (np.cos(places.real) + np.cos(places.imag)) / 4.01


def posterised(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """Pixel art, thresholded photographs, edge maps and two-dimensional bar codes."""
    kind, zoom = rng.integers(4), int(rng.choice((1, 1, 2, 3, 4)))
    picture = Image.fromarray(sharpened(rng, dataset, side))
    if kind == 0:
        picture = picture.quantize(int(rng.integers(2, 17)), Image.Quantize.FASTOCTREE).convert("RGB")
    elif kind == 1:
        picture = picture.convert("L").convert("1", dither=Image.Dither.NONE).convert("RGB")
    elif kind == 2:
        picture = picture.filter(ImageFilter.SMOOTH).filter(ImageFilter.FIND_EDGES)
    else:
        picture = np.array(drawings.paper_and_ink(rng), np.uint8)[rng.integers(2, size=(side, side))]
    return np.asarray(picture).repeat(zoom, 0).repeat(zoom, 1)[:side, :side]


def scatter_plot(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """Round markers in clouds, or dots in a lattice."""
    paper, ink = drawings.paper_and_ink(rng)
    zoom = 3
    page = Image.new("RGB", (zoom * side, zoom * side), paper)
    draw, is_open = ImageDraw.Draw(page), rng.random() < 0.3
    radius = (rng.uniform(1, 3.5) + 1.5 * is_open) * zoom
    for _ in range(rng.integers(1, 4)):
        colour = drawings.any_colour(rng) if rng.random() < 0.7 else ink
        if rng.random() < 0.25:
            points = np.mgrid[0 : side : rng.integers(5, 20), 0 : side : rng.integers(5, 20)].reshape(2, -1).T
        else:
            points = rng.normal(size=(rng.integers(20, 300), 2)) @ rng.normal(
                0, side / 4, (2, 2)
            ) + rng.uniform(0, side, 2)
        for centre in (points * zoom).tolist():
            draw.circle(centre, radius, None if is_open else colour, colour, zoom)
    return np.asarray(page.reduce(zoom))


Draw = Callable[[Generator, Dataset, int], np.ndarray]
SHARES: dict[Draw, int] = {
    plain: 16,
    sharpened: 9,
    printed: 16,
    grainy: 4,
    counts: 6,
    stars: 5,
    gravel: 3,
    undergrowth: 1,
    mosaic: 2,
    density_map: 2,
    traced: 4,
    dithered: 8,
    posterised: 3,
    scatter_plot: 3,
    pixel_art.sprite: 7,
    pixel_art.tile_set: 3,
    pixel_art.pen_drawing: 4,
    pixel_art.chart: 4,
    pixel_art.wallpaper: 2,
}


def any_kind(rng: Generator) -> Draw:
    return list(SHARES)[rng.choice(len(SHARES), p=np.divide(list(SHARES.values()), sum(SHARES.values())))]
