"""Clean pictures that look speckled: grain, counts, stars, gravel, dither, codes and scatter plots."""

from collections.abc import Callable

import numpy as np
from PIL import Image, ImageDraw, ImageFilter

from spdenoise.kernels.blur import gaussian_blur
from training import drawings
from training.damage import log_uniform
from training.pictures import Album, as_bytes, as_grey

Generator = np.random.Generator


def _field(rng: Generator, side: int, sigma: float, channels: int = 1) -> np.ndarray:
    """Gaussian noise of unit variance, blurred."""
    planes = rng.standard_normal((channels, side, side), np.float32)
    if sigma > 0.3:
        planes = np.array([gaussian_blur(plane, sigma) for plane in planes])
    return np.moveaxis(planes / planes.std(), 0, -1)


def _photograph(rng: Generator, album: Album, side: int) -> np.ndarray:
    crop = album.crop(rng, side, album.photographs)
    return as_grey(crop) if rng.random() < 0.4 else crop


def plain(rng: Generator, album: Album, side: int) -> np.ndarray:
    return album.crop(rng, side)


def sharpened(rng: Generator, album: Album, side: int) -> np.ndarray:
    """The busiest of several crops, shrunk without smoothing or sharpened, as foliage and glitter come."""
    crops = [album.crop(rng, 2 * side if 2 * side <= 200 else side) for _ in range(4)]
    crop = max(crops, key=lambda crop: np.abs(np.diff(crop[::8, :, 1].astype(int))).mean())
    picture = Image.fromarray(crop).resize(
        (side, side), rng.choice((Image.Resampling.NEAREST, Image.Resampling.LANCZOS))
    )
    return np.asarray(
        picture.filter(ImageFilter.UnsharpMask(rng.uniform(0.5, 3), int(rng.integers(0, 220)), 0))
    )


def printed(rng: Generator, album: Album, side: int) -> np.ndarray:
    """Some has subpixel fringes, and some is tiny."""
    crop, kind = Image.fromarray(album.crop(rng, min(2 * side, drawings.SIDE), album.print)), rng.random()
    if kind < 0.3:
        return np.asarray(crop.convert("L").resize((3 * side, side), Image.Resampling.BILINEAR)).reshape(
            side, side, 3
        )
    return np.asarray(crop.resize((side, side)) if kind < 0.5 else crop.crop((0, 0, side, side)))


def grainy(rng: Generator, album: Album, side: int) -> np.ndarray:
    picture = _photograph(rng, album, side).astype(np.float32)
    grain = _field(rng, side, rng.uniform(0, 1), rng.choice((1, 3))) * log_uniform(rng, 4, 45)
    return as_bytes(picture + grain * (picture / 128 if rng.random() < 0.3 else 1))


def counts(rng: Generator, album: Album, side: int) -> np.ndarray:
    """Photons, at any gain. A photomultiplier's gain varies from one to the next."""
    light = (_photograph(rng, album, side) / 255) ** rng.uniform(1, 4)
    most = log_uniform(rng, 0.5, 60)
    photons = rng.poisson(most * light[..., : rng.choice((1, 3))] + rng.uniform(0, 0.1) * most).astype(float)
    if rng.random() < 0.4:
        photons = rng.gamma(4 * photons + 1e-6) / 4
    return as_bytes(np.broadcast_to(photons * rng.uniform(60, 300) / (most + 2), light.shape))


def stars(rng: Generator, album: Album, side: int) -> np.ndarray:
    """Points of very unequal brightness on a dark sky; or snow and spray before a scene."""
    count, sky = (
        int(log_uniform(rng, 0.001, 0.15) * side**2) + 1,
        np.zeros((3, side + 1, side + 1), np.float32),
    )
    flux = np.minimum(log_uniform(rng, 15, 400) * rng.random(count) ** -rng.uniform(0.5, 1.3), 1e5)
    tint = np.exp(np.outer((1, 0, -1), rng.normal(0, rng.uniform(0, 0.35), count)))
    (rows, columns), (down, across) = rng.integers(side, size=(2, count)), rng.random((2, count))
    spread = rng.random() < 0.6
    for below, right in np.ndindex(1 + spread, 1 + spread):
        share = np.abs(1 - below - down) * np.abs(1 - right - across) if spread else 1
        sky[:, rows + below, columns + right] += flux * tint * share
    sigma = rng.uniform(0.3, 1.4)
    light = np.dstack([gaussian_blur(plane, sigma)[:side, :side] for plane in sky])
    light = light if rng.random() < 0.5 else 255 * (light / 255) ** rng.uniform(0.5, 1)
    glow = _photograph(rng, album, side) * log_uniform(rng, 0.01, 0.6) + rng.uniform(0, 30)
    return as_bytes(light + glow + _field(rng, side, 0) * rng.uniform(0, 6))


def gravel(rng: Generator, album: Album, side: int) -> np.ndarray:
    """Rough surfaces: blobs of several sizes, lit from one side, with dark pits or bright flecks."""
    sigma = log_uniform(rng, 0.4, 2.5)
    height = _field(rng, side, sigma) + rng.uniform(0, 1.2) * _field(rng, side, 2.5 * sigma)
    if rng.random() < 0.5:
        height = np.abs(height) * rng.choice((-1, 1))
    height += rng.uniform(0, 2) * (height - np.roll(height, rng.integers(-1, 2, 2), (0, 1)))
    height = (height - height.mean()) / height.std()
    skew = rng.uniform(-0.7, 0.7)
    height = np.expm1(skew * height) / skew
    tint = 1 + rng.uniform(0, 0.15) * _field(rng, side, 2 * sigma, 3)
    return as_bytes(
        (_photograph(rng, album, side) * 0.6 + 50 + height / height.std() * rng.uniform(12, 60)) * tint
    )


def undergrowth(rng: Generator, album: Album, side: int) -> np.ndarray:
    """Grass, straw, fur and twigs: thin strokes over each other, with dark gaps."""
    zoom, length, lean = 2, rng.uniform(3, 25), rng.uniform(0.2, 3)
    page = Image.fromarray(_photograph(rng, album, side) // 3).resize((zoom * side, zoom * side))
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


def dithered(rng: Generator, album: Album, side: int) -> np.ndarray:
    picture, kind = _photograph(rng, album, side), rng.integers(4)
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


def posterised(rng: Generator, album: Album, side: int) -> np.ndarray:
    """Pixel art, thresholded photographs, edge maps and two-dimensional bar codes."""
    kind, zoom = rng.integers(4), int(rng.choice((1, 1, 2, 3, 4)))
    picture = Image.fromarray(sharpened(rng, album, side))
    if kind == 0:
        picture = picture.quantize(int(rng.integers(2, 17)), Image.Quantize.FASTOCTREE).convert("RGB")
    elif kind == 1:
        picture = picture.convert("L").convert("1", dither=Image.Dither.NONE).convert("RGB")
    elif kind == 2:
        picture = picture.filter(ImageFilter.SMOOTH).filter(ImageFilter.FIND_EDGES)
    else:
        picture = np.array(drawings.paper_and_ink(rng), np.uint8)[rng.integers(2, size=(side, side))]
    return np.asarray(picture).repeat(zoom, 0).repeat(zoom, 1)[:side, :side]


def scatter_plot(rng: Generator, album: Album, side: int) -> np.ndarray:
    """Round markers in clouds, or dots in a lattice."""
    paper, ink = drawings.paper_and_ink(rng)
    zoom = 3
    page = Image.new("RGB", (zoom * side, zoom * side), paper)
    draw, radius = ImageDraw.Draw(page), rng.uniform(0.8, 3) * zoom
    for _ in range(rng.integers(1, 4)):
        colour = drawings.any_colour(rng) if rng.random() < 0.7 else ink
        if rng.random() < 0.25:
            points = np.mgrid[0 : side : rng.integers(5, 20), 0 : side : rng.integers(5, 20)].reshape(2, -1).T
        else:
            points = rng.normal(size=(rng.integers(20, 300), 2)) @ rng.normal(
                0, side / 4, (2, 2)
            ) + rng.uniform(0, side, 2)
        for centre in (points * zoom).tolist():
            draw.circle(centre, radius, colour)
    return np.asarray(page.reduce(zoom))


SHARES: dict[Callable[[Generator, Album, int], np.ndarray], float] = {
    plain: 0.12,
    sharpened: 0.15,
    printed: 0.12,
    grainy: 0.1,
    counts: 0.06,
    stars: 0.11,
    gravel: 0.09,
    undergrowth: 0.03,
    dithered: 0.13,
    posterised: 0.05,
    scatter_plot: 0.04,
}


def any_decoy(rng: Generator, album: Album, side: int) -> np.ndarray:
    decoy = list(SHARES)[rng.choice(len(SHARES), p=list(SHARES.values()))](rng, album, side)
    if rng.random() < 0.35:
        # Black and white are seldom exact once a picture has been printed, scanned or converted.
        black, white = (log_uniform(rng, 0.4, 60) * rng.integers(2) for _ in range(2))
        decoy = as_bytes(black + decoy * np.float32(1 - (black + white) / 255))
    return np.ascontiguousarray(decoy)
