"""Synthetic pictures of what a folder of photographs lacks: texture, print and line art."""

import string
from functools import cache
from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

SIDE = 384
_FACES = (
    "DejaVuSans",
    "DejaVuSans-Bold",
    "DejaVuSansMono",
    "DejaVuSerif",
    "STIXGeneral",
    "STIXGeneralItalic",
)
_LETTERS = list(
    string.ascii_lowercase * 3 + string.ascii_uppercase + string.digits + "..,,:;-()%'i" + " " * 22
)

Colour = tuple[int, ...]


@cache
def _font(face: int, size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts", "ttf", f"{_FACES[face]}.ttf"), size)


def any_colour(rng: np.random.Generator) -> Colour:
    return tuple(rng.integers(0, 256, 3).tolist())


def paper_and_ink(rng: np.random.Generator) -> tuple[Colour, Colour]:
    light, dark = ((int(level),) * 3 for level in (rng.integers(170, 256), rng.integers(0, 80)))
    pairs = ((255,) * 3, (0,) * 3), (light, dark), (dark, light), (any_colour(rng), any_colour(rng))
    return pairs[rng.choice(4, p=(0.4, 0.3, 0.15, 0.15))]


def _write(
    draw: ImageDraw.ImageDraw, rng: np.random.Generator, place: tuple[int, int], **style: object
) -> None:
    draw.text(place, "".join(rng.choice(_LETTERS, style.pop("length"))), **style)


def text_page(rng: np.random.Generator) -> np.ndarray:
    paper, ink = paper_and_ink(rng)
    page = Image.new("RGB", (SIDE, SIDE), paper)
    draw, size = ImageDraw.Draw(page), int(np.exp(rng.uniform(np.log(9), np.log(44))))
    draw.fontmode = "1" if rng.random() < 0.2 else "L"
    font = _font(int(rng.integers(len(_FACES))), size)
    for top in range(0, SIDE, int(size * rng.uniform(1.1, 1.8))):
        _write(draw, rng, (-size, top), length=3 * SIDE // size, font=font, fill=ink)
    return np.asarray(page)


def line_art(rng: np.random.Generator) -> np.ndarray:
    """Curves, boxes, ticks, dotted grids and labels, as in plots, diagrams and windows."""
    paper, ink = paper_and_ink(rng)
    zoom = int(rng.choice((1, 3)))
    side = SIDE * zoom
    page = Image.new("RGB", (side, side), paper)
    draw = ImageDraw.Draw(page)
    for _ in range(rng.integers(15, 70)):
        colour, width = ink if rng.random() < 0.6 else any_colour(rng), int(rng.integers(zoom, 2 * zoom + 2))
        left, top = (rng.integers(-20, SIDE, 2) * zoom).tolist()
        right, bottom = (rng.integers(6, 160, 2) * zoom + (left, top)).tolist()
        kind = rng.integers(6)
        if kind == 0:
            fill = any_colour(rng) if rng.random() < 0.3 else None
            (draw.rectangle if rng.random() < 0.6 else draw.ellipse)(
                (left, top, right, bottom), fill, colour, width
            )
        elif kind == 1:
            across = np.linspace(0, side, rng.integers(3, 150))
            down = top + np.cumsum(rng.normal(0, 8 * zoom, len(across)))
            draw.line(list(zip(across, down, strict=True)), colour, width)
        elif kind == 2:
            pitch, tick = (int(size) * zoom for size in (rng.integers(3, 30), rng.integers(1, 6)))
            for at in range(left, right + side // 3, pitch):
                draw.rectangle((at, top, at + zoom - 1, top + tick - 1), colour)
        else:
            font = _font(int(rng.integers(len(_FACES))), int(rng.integers(9, 20)) * zoom)
            _write(draw, rng, (left, top), length=rng.integers(1, 18), font=font, fill=colour)
    return np.asarray(page.reduce(zoom))


def dead_leaves(rng: np.random.Generator, photograph: np.ndarray) -> np.ndarray:
    """Overlapping shapes of all sizes, in a photograph's colours, some filled with its texture or stripes."""
    side, smallest = 2 * SIDE, rng.uniform(2.5, 10)
    source = Image.fromarray(photograph).resize((side, side), Image.Resampling.BICUBIC)
    page, colours = source.rotate(180), photograph.reshape(-1, 3)
    draw, stretch = ImageDraw.Draw(page), np.exp(rng.uniform(0, 1.3))
    count = int(1.2 * side**2 / (25 * smallest**2))
    for radius in np.minimum(smallest / np.sqrt(rng.random(count) + 1e-4), 150):
        centre, angle = rng.uniform(0, side, 2), rng.uniform(0, np.pi)
        turns = np.linspace(0, 2 * np.pi, rng.choice((3, 4, 24)), endpoint=False)
        outline = (np.cos(turns) * stretch + 1j * np.sin(turns) / stretch) * np.exp(1j * angle) * radius
        points = list(zip(outline.real + centre[0], outline.imag + centre[1], strict=True))
        if radius < 30:
            draw.polygon(points, tuple(colours[rng.integers(len(colours))].tolist()))
            continue
        stencil = Image.new("1", page.size)
        ImageDraw.Draw(stencil).polygon(points, 1)
        filling = _stripes(rng, colours, side) if rng.random() < 0.3 else source.rotate(90 * rng.integers(4))
        page.paste(filling, mask=stencil)
    return np.asarray(
        page.resize((SIDE, SIDE), rng.choice((Image.Resampling.LANCZOS, Image.Resampling.BILINEAR)))
    )


def _stripes(rng: np.random.Generator, colours: np.ndarray, side: int) -> Image.Image:
    rows, columns = (axis.astype(np.float32) for axis in np.ogrid[:side, :side])
    angle, period, bend = float(rng.uniform(0, np.pi)), float(rng.uniform(6, 24)), float(rng.uniform(0, 30))
    along = rows * float(np.sin(angle)) + columns * float(np.cos(angle)) + bend * np.sin(rows / 90)
    wave = Image.fromarray((127.5 + 127.5 * np.sin(along * (2 * np.pi / period))).astype(np.uint8))
    first, second = (Image.new("RGB", wave.size, tuple(c.tolist())) for c in rng.choice(colours, 2))
    return Image.composite(first, second, wave)
