"""Class maps and thresholded pages, each as a truth and its damaged copy."""

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont

_WORDS = ("Pack", "my", "box", "with", "five", "dozen", "liquor", "jugs,", "it", "weighs", "12.4", "kg.")
_PAGE = 384


def class_map(grey: Image.Image, density: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The picture's broad tones as classes in no order, with a road. Specks are one or two pixels long."""
    tones, count = np.array(grey.filter(ImageFilter.GaussianBlur(6))), int(rng.integers(3, 9))
    values = rng.choice(256, count, replace=False).astype(np.uint8)
    drawn = Image.fromarray(values[np.digitize(tones, np.quantile(tones, np.arange(1, count) / count))])
    road = (0, int(rng.integers(grey.height))), (grey.width, int(rng.integers(grey.height)))
    ImageDraw.Draw(drawn).line(road, fill=int(values[0]))
    truth = np.array(drawn)
    struck, wrong = rng.random(truth.shape) < density, rng.choice(values, truth.shape)
    noisy, longer = np.where(struck, wrong, truth), struck & (rng.random(truth.shape) < 0.3)
    np.copyto(noisy[:, 1:], wrong[:, :-1], where=longer[:, :-1])
    return truth[..., None], noisy[..., None]


def thresholded_page(density: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A soft scan whose grain crosses the threshold on that share of the paper, in small clumps."""
    sheet, size = Image.new("L", (_PAGE, _PAGE), 255), int(rng.integers(24, 48))
    for top in range(10, _PAGE - size, int(1.5 * size)):
        line = " ".join(rng.choice(_WORDS, 12))
        ImageDraw.Draw(sheet).text((10, top), line, font=ImageFont.load_default(size), fill=0)
    scan = np.array(sheet.filter(ImageFilter.GaussianBlur(0.7))) - 127.5
    white = rng.normal(size=(_PAGE + 1, _PAGE + 1))
    grain = white[1:, 1:] + 0.4 * (white[:-1, 1:] + white[1:, :-1])
    grain *= 127.5 / np.quantile(grain, 1 - density)
    truth, noisy = (np.uint8(255) * (tones[..., None] > 0) for tones in (scan, scan + grain))
    return truth, noisy
