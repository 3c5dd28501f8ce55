"""Generators for the kinds of picture that look like noise and are not: counts, dither, print and screens."""

from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import gaussian_filter

from tests.pictures import sample

_WORDS = "Pack my big jiffy box, with five dozen liquor jugs. It is 12.5 kg; in jest: i.e. mini. Quiz!"


def photons(mean, cells=False, side=128, seed=0):
    """Poisson counts: even, or with cells up to 20 times as bright as their ground."""
    rng, rate = np.random.default_rng(seed), np.full((side, side), float(mean))
    if cells:
        field = gaussian_filter(rng.normal(size=rate.shape), 5)
        rate *= 0.2 + 4 * np.clip(field / field.std() - 0.4, 0, 1)
    return rng.poisson(rate)


def amplified(counts, gain, spread, seed=0):
    """As from a photomultiplier, whose every pulse has another height."""
    heights = np.random.default_rng(seed).normal(counts, spread * np.sqrt(counts))
    return (gain * heights).clip(0)


def font(size, name="DejaVuSans"):
    return ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts/ttf", f"{name}.ttf"), size)


def page(size, name="DejaVuSans", shape=(600, 800), bilevel=True):
    """Text with full stops and the dots of i and j, and a dot leader on every fourth line."""
    sheet, rng = Image.new("L", shape[::-1], 255), np.random.default_rng(size)
    draw = ImageDraw.Draw(sheet)
    for line, top in enumerate(range(40, shape[0] - 40 - size, int(1.6 * size))):
        words = (
            " ".join(rng.choice(_WORDS.split(), 40))
            if line % 4 < 3
            else "Index" + " ." * int((shape[1] - 80) / (0.7 * size) - 6)
        )
        draw.text((40, top), words, font=font(size, name), fill=0)
    draw.rectangle((shape[1] - 40, 0, *shape[::-1]), fill=255)
    pixels = np.array(sheet)
    return np.where(pixels > 127, 255, 0).astype(np.uint8) if bilevel else pixels


def with_specks(pixels, count, side, value=0, seed=0):
    """The picture with square specks that touch nothing of their own colour, and where they are."""
    rng, dirty = np.random.default_rng(seed), pixels.copy()
    for top, left in rng.integers(2, np.array(pixels.shape) - side - 2, (count, 2)):
        if (dirty[top - 1 : top + side + 1, left - 1 : left + side + 1] == 255 - value).all():
            dirty[top : top + side, left : left + side] = value
    return dirty, dirty != pixels


def screened(grey, kind):
    """Bilevel: "diffused", "ordered", or a printer's halftone with that many pixels between its dots."""
    if kind == "diffused":
        return np.array(Image.fromarray(grey).convert("1").convert("L"))
    rows, columns = np.indices(grey.shape)
    if kind == "ordered":
        matrix = np.zeros((1, 1))
        for _ in range(3):
            matrix = np.block([[4 * matrix, 4 * matrix + 2], [4 * matrix + 3, 4 * matrix + 1]])
        screen = (matrix[rows % 8, columns % 8] + 0.5) / 64
    else:
        turns = np.sqrt(2) * np.pi / kind
        screen = 0.5 + (np.cos(turns * (rows + columns)) + np.cos(turns * (rows - columns))) / 4
    return np.where(grey / 255 > screen, 255, 0).astype(np.uint8)


def screen_text(size, name="DejaVuSans", ground=(255, 255, 255), ink=0, shape=(300, 420), subpixel=True):
    """Lines of text, rendered for a display's red, green and blue stripes."""
    wide, rng = Image.new("L", (3 * shape[1], 3 * shape[0])), np.random.default_rng(size)
    for top in range(18, 3 * (shape[0] - size), 5 * size):
        words = " ".join(rng.choice(_WORDS.split(), 30))
        ImageDraw.Draw(wide).text((12, top), words, font=font(3 * size, name), fill=255)
    stripes = np.array(wide).reshape(shape[0], 3, -1).mean(axis=1) / 255
    stripes = (np.roll(stripes, 1, axis=1) + stripes + np.roll(stripes, -1, axis=1)) / 3
    # Hinting makes stems solid.
    cover = np.clip(1.3 * stripes, 0, 1).reshape(*shape, 3)
    cover = cover if subpixel else cover[..., 1:2]
    return np.rint(np.array(ground) * (1 - cover) + ink * cover).astype(np.uint8)


def figure(ground=0):
    """Four panels on white, each a small photograph on a plain ground; and the third panel's place."""
    pixels = np.full((420, 420, 3), 255, np.uint8)
    for top, left in np.ndindex(2, 2):
        panel = pixels[20 + 200 * top :, 20 + 200 * left :][:180, :180]
        panel[...] = ground
        panel[45:135, 45:135] = sample("chelsea.png")[100:190, 180:270]
    return pixels, np.s_[220:400, 20:200]


def class_map(side=256, classes=6, scale=8, seed=0):
    """Smooth patches of the classes from 1 up, and two roads, one pixel wide, of one class more."""
    fields = gaussian_filter(
        np.random.default_rng(seed).normal(size=(classes, side, side)), (0, scale, scale)
    )
    labels, along = (fields.argmax(axis=0) + 1).astype(np.uint8), np.arange(side)
    labels[along, side // 8 + along * 3 // 4] = labels[side // 3 + along // 5, along] = classes + 1
    return labels


def misclassified(labels, share, widest=2, seed=0):
    """With boxes of the map's own classes, up to that width along every axis, on about that share of it."""
    rng, noisy, classes = np.random.default_rng(seed), labels.copy(), np.unique(labels)
    for _ in range(int(share * labels.size / ((1 + widest) / 2) ** labels.ndim)):
        starts, sides = rng.integers(labels.shape), rng.integers(1, widest + 1, labels.ndim)
        noisy[tuple(map(slice, starts, starts + sides))] = rng.choice(classes)
    return noisy
