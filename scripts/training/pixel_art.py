"""Clean pictures whose single pixels are meant: icons, sprites, tiles, hatching, screentone and charts."""

import numpy as np
from PIL import Image, ImageDraw

from training import drawings
from training.dataset import Dataset
from training.drawings import as_bytes, log_uniform, random_field

Generator = np.random.Generator


def _palette(rng: Generator, tones: int) -> np.ndarray:
    """From black to white, mostly."""
    palette = np.linspace(0, 255, tones).repeat(3).reshape(-1, 3)
    if rng.random() < 0.3:
        palette[1:-1] = rng.choice((0, 128, 255, *rng.integers(256, size=4)), (tones - 2, 3))
    if rng.random() < 0.1:
        palette[[0, -1]] = rng.integers(256, size=(2, 3))
    return as_bytes(palette[:: rng.choice((1, -1), p=(0.85, 0.15))])


def _pattern(rng: Generator, side: int, first: int, second: int) -> np.ndarray:
    """A chequer, stripes, a lattice of dots, or any small tile."""
    (rows, columns), period = np.indices((side, side)), int(rng.choice((2, 2, 3, 4, 4, 5, 6, 8)))
    down, across = rng.integers(-1, 3, 2)
    choices = (
        (rows + columns) % 2 == 0,
        (down * rows + across * columns) % period == 0,
        (rows % period == 0) & ((columns + across * rows // 2) % period == 0),
        (rng.random((period, period)) < rng.uniform(0.15, 0.5))[rows % period, columns % period],
    )
    return np.where(choices[rng.integers(4)], first, second).astype(np.uint8)


def _shapes(rng: Generator, side: int, tones: int, count: int, largest: float) -> np.ndarray:
    """Outlined shapes, strokes and dots, as indices into a palette whose last tone is the ground."""
    page = Image.new("L", (side, side), tones - 1)
    draw = ImageDraw.Draw(page)
    for _ in range(count):
        centre, radii = rng.uniform(0.1, 0.9, 2) * side, rng.uniform(0.8, max(largest, 1), 2)
        box, kind = np.r_[centre - radii, centre + radii].round().tolist(), rng.integers(8)
        fill, other = rng.integers(tones, size=2).tolist() if tones > 2 or rng.random() < 0.3 else (1, 1)
        if kind < 4:
            shape = ("ellipse", "ellipse", "rectangle", "polygon")[kind]
            place = box if kind < 3 else (centre + rng.uniform(-1, 1, (5, 2)) * radii).ravel().tolist()
            stencil = Image.new("1", page.size)
            getattr(ImageDraw.Draw(stencil), shape)(place, 1)
            filling = _pattern(rng, side, fill, other if rng.random() < 0.4 else fill)
            page.paste(Image.fromarray(filling), mask=stencil)
            getattr(draw, shape)(place, None, 0 if rng.random() < 0.75 else other)
        elif kind < 6:
            path = centre + rng.normal(0, largest / 3, (rng.integers(2, 5), 2)).cumsum(axis=0)
            draw.line(path.ravel().tolist(), 0 if rng.random() < 0.7 else other)
        elif kind == 6:
            draw.arc(box, *rng.uniform(0, 360, 2), 0)
        else:
            # Eyes, buttons and ellipses: a few dots in a row.
            step = rng.integers(-1, 2, 2) * rng.integers(2, 6)
            draw.point((centre + np.outer(range(rng.integers(1, 4)), step)).ravel().tolist(), 0)
    return np.array(page)


def sprite(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """A drawn figure, or a photograph's shading in a few tones inside an outline."""
    tones, size = int(rng.choice((2, 2, 3, 4, 4, 4, 6))), min(int(log_uniform(rng, 10, 80)), side)
    figure = _shapes(rng, size, tones, int(log_uniform(rng, 0.15, 1.2) * size), size / rng.uniform(2.5, 7))
    if tones > 2 and rng.random() < 0.5:
        grey = Image.fromarray(dataset.crop(rng, 2 * size, dataset.photographs)[..., 1]).reduce(2)
        grey = np.asarray(grey, np.float32)
        grey = (grey - grey.mean()) / (grey.std() + 1) + rng.uniform(0, 0.3) * _pattern(rng, size, 0, 2)
        shading = ((grey / 3 + 0.5) * tones).clip(0, tones - 1).astype(np.uint8)
        figure = np.where((figure > 0) & (figure < tones - 1), shading, figure)
    figure = np.where(np.arange(size) < size / 2, figure, figure[:, ::-1]) if rng.random() < 0.3 else figure
    sheet = np.pad(figure, (0, rng.integers(6)), constant_values=tones - 1)
    return _palette(rng, tones)[np.tile(sheet, (side // size + 1,) * 2)[:side, :side]]


def tile_set(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """The tiles or the font of a game, packed without gaps."""
    tones, size = int(rng.choice((2, 4, 4, 4, 6))), int(rng.choice((6, 8, 8, 8, 16)))
    tiles = [_shapes(rng, size, tones, rng.integers(1, 7), size / 1.5) for _ in range(14)]
    tiles += [_pattern(rng, size, *rng.integers(tones, size=2)) for _ in range(4)]
    tiles += [np.rot90(tile, rng.integers(4)) for tile in tiles] + [tones - 1 - tile for tile in tiles[:6]]
    chosen = np.array(tiles)[rng.integers(len(tiles), size=(side // size + 1,) * 2)]
    return _palette(rng, tones)[np.hstack(np.hstack(chosen))[:side, :side]]


def pen_drawing(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """Hatching and screentone between outlines, in thin strokes that break up when they are thresholded."""
    places = np.add(*np.ix_(np.arange(side), 1j * np.arange(side)))
    regions = random_field(rng, side, rng.uniform(6, 20))[..., 0]
    ink = (np.abs(regions) < rng.uniform(0, 0.1)).astype(np.float32)
    for low, high in ((-9, -0.6), (-0.9, 0), (0.3, 9)):
        turn = np.pi / 4 * rng.integers(4) if rng.random() < 0.5 else rng.uniform(0, np.pi)
        wave = places * np.exp(1j * turn) * 2 * np.pi / rng.uniform(2.6, 9)
        if rng.random() < 0.5:
            tone = (np.cos(wave.real) + np.cos(wave.imag)) / 2 - rng.uniform(-0.3, 0.9)
        else:
            tone = np.cos(wave.real + rng.uniform(0, 2) * random_field(rng, side, 8)[..., 0])
            tone += rng.uniform(0, 0.3) * random_field(rng, side, 1.5)[..., 0] - rng.uniform(0, 0.8)
        tone += rng.uniform(0, 0.2) * random_field(rng, side, 12)[..., 0]
        ink = np.maximum(ink, (0.5 + 2 * tone).clip(0, 1) * ((regions > low) & (regions < high)))
    return as_bytes(255 - 255 * (ink > 0.5 if rng.random() < 0.7 else ink))[..., None].repeat(3, axis=2)


def chart(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """Solid and dotted grids, and curves that are drawn without antialiasing, some as separate points."""
    page = Image.new("RGB", (side, side), (int(rng.choice((0, 255, 192, rng.integers(256)))),) * 3)
    draw = ImageDraw.Draw(page)
    draw.fontmode = "1"
    pens = [tuple(rng.choice((0, 255), 3).tolist()) for _ in range(3)]
    pens += [(0,) * 3, (255,) * 3, (int(rng.integers(256)),) * 3, drawings.any_colour(rng)]
    pitch, step, pen = rng.integers(4, 60), rng.choice((1, 2, 2, 3, 4, 6, 10)), pens[rng.integers(2, 7)]
    for at in range(rng.integers(pitch), side, pitch):
        draw.point([point for along in range(0, side, step) for point in ((at, along), (along, at))], pen)
    for _ in range(rng.integers(7)):
        across, pen = np.arange(0, side, rng.choice((1, 1, 2, 3))), pens[rng.integers(7)]
        down = np.polyval(rng.normal(0, side, 3), across / side - 0.5) + rng.uniform(0, side)
        points = np.transpose([across, down][:: rng.choice((-1, 1))]).ravel().tolist()
        (draw.line if rng.random() < 0.7 else draw.point)(points, pen)
    for _ in range(rng.integers(6)):
        font, place = drawings.any_font(rng, int(rng.integers(7, 15))), rng.integers(-9, side, 2).tolist()
        draw.text(place, drawings.any_text(rng, rng.integers(2, 14)), pens[rng.integers(7)], font)
    return np.asarray(page)


def wallpaper(rng: Generator, dataset: Dataset, side: int) -> np.ndarray:
    """A tiled background: weave, perforations or paper, often nearly white or nearly black."""
    period = int(log_uniform(rng, 3, 30))
    tile = random_field(rng, period, rng.uniform(0, period / 6)) * log_uniform(rng, 1, 25)
    tile[: rng.integers(3), : rng.integers(1, 4)] += rng.normal(0, 70)
    rows = np.vstack([tile, np.roll(tile, rng.integers(2) * period // 2, axis=1)])
    wall = np.tile(rows, (side // period + 1, side // period + 1, 1))[:side, :side]
    ground = rng.choice((rng.uniform(225, 256), rng.uniform(0, 50), rng.uniform(0, 255)))
    grain = random_field(rng, side, rng.uniform(0, 1)) * log_uniform(rng, 0.2, 7)
    return as_bytes(wall + grain + ground + rng.normal(0, 4, 3))
