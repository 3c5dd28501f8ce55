"""Synthetic pictures of what a folder of photographs lacks: texture, print and line art."""

import string
from functools import cache
from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from spdenoise.kernels.blur import gaussian_blur

SIDE = 384
_FACES = (
    "DejaVuSans",
    "DejaVuSans-Bold",
    "DejaVuSansMono",
    "DejaVuSerif",
    "DejaVuSerif-Bold",
    "STIXGeneral",
    "STIXGeneralItalic",
    "STIXGeneralBol",
    "STIXGeneralBolIta",
)
_ACCENTED, _GREEK = "àáâäçèéêëíîïñóôöúüåžż", "άέήίόύώϊαεινορστ"
_ALPHABETS = [
    list(letters + string.ascii_uppercase + string.digits + "...,,:;-()%'!?ij" + " " * 24)
    for letters in (string.ascii_lowercase * 3, string.ascii_lowercase * 2 + _ACCENTED, _GREEK * 4)
]

Colour = tuple[int, ...]


def as_bytes(values: np.ndarray) -> np.ndarray:
    return np.clip(values + 0.5, 0, 255).astype(np.uint8)


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_field(rng: np.random.Generator, side: int, sigma: float, channels: int = 1) -> np.ndarray:
    """Gaussian noise of unit variance, blurred."""
    planes = rng.standard_normal((channels, side, side), np.float32)
    if sigma > 0.3:
        planes = np.array([gaussian_blur(plane, sigma) for plane in planes])
    return np.moveaxis(planes / planes.std(), 0, -1)


@cache
def _font(face: int, size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts", "ttf", f"{_FACES[face]}.ttf"), size)


def any_colour(rng: np.random.Generator) -> Colour:
    return tuple(rng.integers(0, 256, 3).tolist())


def paper_and_ink(rng: np.random.Generator) -> tuple[Colour, Colour]:
    light, dark = ((int(level),) * 3 for level in (rng.integers(170, 256), rng.integers(0, 80)))
    pairs = ((255,) * 3, (0,) * 3), (light, dark), (dark, light), (any_colour(rng), any_colour(rng))
    paper, ink = pairs[rng.choice(4, p=(0.4, 0.3, 0.15, 0.15))]
    return (ink, paper) if rng.random() < 0.1 else (paper, ink)


def any_font(rng: np.random.Generator, size: int) -> ImageFont.FreeTypeFont:
    return _font(int(rng.integers(len(_FACES))), size)


def any_text(rng: np.random.Generator, length: int) -> str:
    return "".join(rng.choice(_ALPHABETS[rng.choice(3, p=(0.6, 0.3, 0.1))], length))


def text_page(rng: np.random.Generator) -> np.ndarray:
    """Half are rendered for a screen, and half are scans of print that may be worn or heavily inked."""
    page, size = Image.new("L", (SIDE, SIDE)), int(np.exp(rng.uniform(np.log(9), np.log(52))))
    draw, font, is_scan = ImageDraw.Draw(page), any_font(rng, size), rng.random() < 0.5
    draw.fontmode = "1" if not is_scan and rng.random() < 0.3 else "L"
    for top in range(0, SIDE, int(size * rng.uniform(1.1, 2.2))):
        words = any_text(rng, 3 * SIDE // size)
        if rng.random() < 0.08:
            words = words[: rng.integers(12)] + rng.choice((".", ". ", " · ")) * SIDE
        draw.text((-size, top), words, font=font, fill=255)
    cover = np.asarray(page, np.float32) / 255
    if is_scan:
        cover = gaussian_blur(cover, rng.uniform(0.4, 0.6 + size / 50))
        cover *= 1 + rng.uniform(0, 0.25) * random_field(rng, SIDE, rng.uniform(0, 1.5))[..., 0]
        steepness = rng.choice((1, rng.uniform(1, 3), 1000), p=(0.35, 0.4, 0.25))
        cover = cover if steepness == 1 else (cover - rng.uniform(0.25, 0.45)) * steepness + 0.45
    paper, ink = np.array(paper_and_ink(rng), np.float32)
    page = paper + cover.clip(0, 1)[..., None] * (ink - paper)
    return as_bytes(page + (is_scan and paper.max() < 255) * rng.uniform(0, 5) * random_field(rng, SIDE, 0))


def matte(rng: np.random.Generator) -> np.ndarray:
    """A mask: blobs or branching lines, white on black or the reverse, with hard or feathered edges."""
    sigma = np.exp(rng.uniform(1.5, 3.2))
    height = random_field(rng, SIDE, sigma) + rng.uniform(0, 0.02) * random_field(rng, SIDE, 1.5)
    height = rng.uniform(0.08, 0.5) - np.abs(height) if rng.random() < 0.4 else height - rng.uniform(0, 1)
    feather = rng.choice((1e-3, rng.uniform(0.7, 6)))
    return as_bytes(127.5 + height * rng.choice((-255, 255)) * sigma / feather).repeat(3, axis=2)


def line_art(rng: np.random.Generator) -> np.ndarray:
    """Curves, boxes, ticks, dotted grids and labels, as in plots, diagrams and windows."""
    paper, ink = paper_and_ink(rng)
    zoom = int(rng.choice((1, 3)))
    side = SIDE * zoom
    page = Image.new("RGB", (side, side), paper)
    draw = ImageDraw.Draw(page)
    draw.fontmode = rng.choice(("1", "L"))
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
            font = any_font(rng, int(rng.integers(8, 20)) * zoom)
            draw.text((left, top), any_text(rng, rng.integers(1, 18)), font=font, fill=colour)
    return np.asarray(page.reduce(zoom))


def facade(rng: np.random.Generator, photograph: np.ndarray) -> np.ndarray:
    """A small motif repeated in perspective, as windows, tiles and weave are."""
    height, width = rng.integers(10, 70, 2)
    top, left = (rng.integers(size - 70) for size in photograph.shape[:2])
    motif = photograph[top : top + height, left : left + width].copy()
    motif[: rng.integers(1, height // 2)] //= 3
    motif[:, : rng.integers(width // 3)] = photograph[top // 2, left // 2]
    wall = Image.fromarray(np.tile(motif, (3 * SIDE // height + 1, 3 * SIDE // width + 1, 1)))
    corners = (np.array([0, 0, 0, 2, 2, 2, 2, 0]) + rng.random(8)) * SIDE
    seen = wall.transform((2 * SIDE,) * 2, Image.Transform.QUAD, corners.tolist(), Image.Resampling.BICUBIC)
    light = 1 + 0.15 * random_field(rng, SIDE, 25) + 0.03 * random_field(rng, SIDE, 1)
    return as_bytes(np.asarray(seen.resize((SIDE, SIDE), Image.Resampling.LANCZOS)) * light)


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
