"""Pictures and damage for the tests of the detectors and the fills."""

import io
from functools import cache
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from skimage.metrics import peak_signal_noise_ratio

from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.io.reading import open_image
from spdenoise.restore import restore_frame

ROOT = Path(__file__).parent.parent


@cache
def sample(name):
    pixels = iio.imread(ROOT / "sample_images" / name)
    pixels.flags.writeable = False
    return pixels


def camera():
    return sample("camera.png")[60:316, 150:406]


def cat():
    return sample("chelsea.png")[30:222, 100:356]


def burnt_camera():
    """Nearly half of it is truly black or white."""
    return np.clip((camera() - 45.0) * 1.65, 0, 255).astype(np.uint8)


def text(size, bilevel=False):
    page = Image.new("L", (400, 300), 255)
    draw, words = (
        ImageDraw.Draw(page),
        ["Pack", "my", "box", "with", "five", "dozen", "liquor", "jugs,", "12.5"],
    )
    draw.fontmode = "1" if bilevel else "L"
    rng = np.random.default_rng(size)
    for top in range(10, 300 - size, int(1.4 * size)):
        draw.text((10, top), " ".join(rng.choice(words, 20)), font=ImageFont.load_default(size), fill=0)
    return np.array(page)


def through_jpeg(pixels, quality):
    encoded = io.BytesIO()
    Image.fromarray(pixels).save(encoded, "JPEG", quality=quality)
    return np.array(Image.open(encoded))


def channel_axis(pixels):
    return -1 if pixels.ndim == 3 else None


def psnr(reference, restored, peak=255):
    return peak_signal_noise_ratio(reference.astype(float), restored.astype(float), data_range=peak)


def reference_images(pattern):
    """Well-known test images, which cannot be shipped; the test is skipped without them."""
    paths = sorted((ROOT.parent / "shared" / "images").glob(pattern))
    if not paths:
        pytest.skip("the reference images are not beside the checkout")
    return [iio.imread(path) for path in paths]


CLEAN_FILES = (
    "barcode_abc_37x37.png",
    "barcode_lorem_151x151.png",
    "counts_cytometry.tif",
    "counts_gain_f32.tif",
    "counts_pmt60_u8.tif",
    "counts_scaled_f32.tif",
    "counts_scaled_u8.tif",
    "counts_sparse_f32.tif",
    "dither_bayer_8x8_gradient.png",
    "dither_edm_floyd_steinberg_serpentine.png",
    "dither_edm_peppers_atkinson_red_green_black.png",
    "dither_edm_peppers_atkinson_red_green_yellow_black.png",
    "dither_edm_peppers_floyd_steinberg_red_green_black.png",
    "dither_floyd_steinberg_david.png",
    "dither_gif_image.gif",
    "dither_weasel2.png",
    "lineart_blurfilter.png",
    "lineart_deskew.png",
    "lineart_standard_deviation.png",
    "pixelart_Cave.png",
    "pixelart_Font.png",
    "pixelart_Qud.png",
    "pixelart_Skyline.png",
    "plot_audio.png",
    "qr__1086.png",
    "scan_graytext.png",
    "scan_lucasta.150.jpg",
    "scan_pageseg1.tif",
    "scan_rabi.png",
    "screenshot_AO_graph.png",
    "screenshot_Calib_Review.png",
    "screenshot_google_searchbox.png",
)


def field_frames(folder, names):
    """The name, first frame and levels of files like users' own; the test is skipped without them."""
    paths = [ROOT.parent / "shared" / "field" / folder / name for name in names]
    if not all(path.exists() for path in paths):
        pytest.skip("the field files are not beside the checkout")
    for path in paths:
        with open_image(str(path)) as image:
            frame = next(image.frames())
            yield path.name, frame.colour, image.levels()[frame.layout]


def inspect_frame(frame, levels):
    auto = ALGORITHMS["auto"]
    return restore_frame(frame, auto, auto.defaults, levels).finding
