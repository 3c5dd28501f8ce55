"""What the default and ``--detect specks`` do with class maps, dirty pages and codes."""

import dask.array as da
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from spdenoise import add_noise, denoise
from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.detectors.labels.few_values import count_values
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Pieces
from spdenoise.restore import restore_frame
from tests.kinds import class_map, misclassified, page, photons, screened
from tests.pictures import camera, sample


def by_default(pixels, **named):
    auto = ALGORITHMS["auto"]
    return restore_frame(np.atleast_3d(pixels), auto, auto.defaults, Levels(0, 255), **named)


def after_advice(pixels):
    """The default's result, or that of the detector that it names."""
    restored, finding, _ = by_default(pixels)
    if finding.suggested_detector:
        restored = denoise(np.atleast_3d(pixels), channel_axis=-1, detect=finding.suggested_detector)
    return restored.reshape(pixels.shape)


def colours_of(pixels):
    return set(map(tuple, np.atleast_3d(pixels).reshape(pixels.shape[0] * pixels.shape[1], -1).tolist()))


def black_and_white(is_white):
    return np.uint8(255) * is_white


def clumps(shape, blur, seed=0):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), blur)
    return field / field.std()


def code(module, modules=33, margin=4):
    bits = np.pad(
        np.random.default_rng(module).random((modules, modules)) < 0.5, margin, constant_values=True
    )
    return black_and_white(bits.repeat(module, axis=0).repeat(module, axis=1))


def thresholded(grey):
    """Against the local mean, as before OCR, which turns the grain of bare paper into dots."""
    scan = 40 + 0.7 * grey + 6 * clumps(grey.shape, 0)
    return black_and_white(scan > ndimage.gaussian_filter(scan, 2.6) - 5)


def gif_photograph(colours):
    return np.array(Image.fromarray(sample("chelsea.png")).quantize(colours).convert("RGB"))


DIRT = {
    "thresholded": thresholded,
    "clumped": lambda grey: black_and_white((grey > 127) & (clumps(grey.shape, 0.7) < 1.5)),
    "tinted": lambda grey: screened((0.87 * grey).astype(np.uint8), "diffused"),
}
SHADES = np.array([0, 30, 60, 100, 140, 170, 200, 230], np.uint8)
COLOURS = np.random.default_rng(0).integers(10, 245, (8, 3), dtype=np.uint8)


@pytest.mark.parametrize("values", [SHADES, COLOURS])
@pytest.mark.parametrize("density", [0.02, 0.3])
def test_salt_and_pepper_on_a_map_takes_its_values(values, density):
    clean = values[class_map()]
    axis = {"channel_axis": -1} if clean.ndim == 3 else {}
    noisy = add_noise(clean, density, rng=0, **axis)
    restored = denoise(noisy, **axis)
    assert colours_of(restored) <= colours_of(noisy)
    assert (restored != clean).sum() < 0.12 * (noisy != clean).sum()


@pytest.mark.parametrize("values", [np.arange(8, dtype=np.uint8), np.arange(-3, 256, 43).clip(0), COLOURS])
def test_the_specks_of_a_map_are_left_and_the_flag_is_named(values):
    clean, noisy = (
        values.astype(np.uint8)[one - 1] for one in (class_map(), misclassified(class_map(), 0.03))
    )
    restored, finding, _ = by_default(noisy)
    assert np.array_equal(restored.reshape(noisy.shape), noisy)
    assert finding.suggested_flags == "--labels"
    assert by_default(noisy, in_stack=True).finding.suggested_flags == "--labels --across-frames"
    assert not by_default(clean).finding.suggested_flags
    specks = denoise(np.atleast_3d(noisy), channel_axis=-1, detect="specks").reshape(noisy.shape)
    assert colours_of(specks) <= colours_of(noisy)
    assert (specks != clean).sum() < 0.2 * (noisy != clean).sum()


@pytest.mark.parametrize(
    "picture",
    [
        *(lambda mean=mean: photons(mean).astype(np.uint8) for mean in (0.1, 0.5, 3)),
        lambda: photons(0.3, cells=True).astype(np.uint8),
        lambda: gif_photograph(32),
        lambda: gif_photograph(256),
    ],
)
def test_counts_and_photographs_are_not_pictures_of_a_few_values(picture):
    values = count_values(Pieces.single(np.atleast_3d(picture())).overlapped(0))
    assert not values.are_few
    assert by_default(picture()).finding.suggested_flags != "--labels"


@pytest.mark.parametrize("dirt", DIRT)
@pytest.mark.parametrize(("size", "name"), [(22, "DejaVuSerif"), (30, "DejaVuSans"), (48, "DejaVuSans-Bold")])
def test_a_dirty_page_comes_out_better_than_from_a_median(size, name, dirt):
    grey = page(size, name, (320, 480), bilevel=False)
    clean, dirty = black_and_white(grey > 127), DIRT[dirt](grey)
    restored = after_advice(dirty)
    assert np.isin(restored, (0, 255)).all()
    assert (restored != clean).sum() < 0.8 * (ndimage.median_filter(dirty, 3) != clean).sum()


def test_only_the_dirty_band_of_a_page_changes():
    clean = page(30)
    dirty = clean.copy()
    dirty[250:350] = DIRT["clumped"](clean)[250:350]
    restored = after_advice(dirty)
    assert (restored != clean).sum() < 0.35 * (dirty != clean).sum()
    assert np.array_equal(restored[:180], clean[:180])


def test_dots_of_another_colour_go_and_pale_print_stays():
    clean = page(34, shape=(320, 480), bilevel=False)[..., None].repeat(3, axis=2)
    clean[300:304, 40:400] = 170
    dirty = np.where((clumps((320, 480), 0.6) > 1.6)[..., None], np.uint8([20, 50, 220]), clean)
    restored = after_advice(dirty)
    assert colours_of(restored) <= colours_of(dirty)
    assert np.abs(restored - clean.astype(int)).sum() < 0.25 * np.abs(dirty - clean.astype(int)).sum()
    assert (restored[300:304, 40:400] == 170).mean() > 0.85


@pytest.mark.parametrize("is_grey", [False, True])
@pytest.mark.parametrize("module", [6, 9])
def test_a_spotted_code_gets_every_module_back(module, is_grey):
    clean = code(module)
    dirty = clean | black_and_white(clumps(clean.shape, 0.7) > 1.3)
    if is_grey:
        dirty = (
            30 + 0.8 * ndimage.gaussian_filter(dirty.astype(float), 0.5) + 3 * clumps(dirty.shape, 0)
        ).astype(np.uint8)
    wrong = (after_advice(dirty) > 127) != (clean > 127)
    assert wrong.sum() < 0.5 * ((ndimage.median_filter(dirty, 5) > 127) != (clean > 127)).sum()
    assert wrong[module // 2 :: module, module // 2 :: module].mean() < 0.003


@pytest.mark.parametrize(
    "picture",
    [
        *(lambda given=given: code(*given) for given in ((1, 177, 0), (1, 57, 4), (1, 90, 60), (2,), (3,))),
        *(lambda size=size: page(size, "STIXGeneral", (300, 400)) for size in (9, 12, 16)),
        *(lambda kind=kind: screened(camera(), kind) for kind in ("diffused", "ordered", 5.5)),
    ],
)
def test_codes_small_print_and_halftones_stay(picture):
    assert np.array_equal(denoise(picture()), picture())
    assert np.array_equal(denoise(picture(), detect="specks"), picture())


@pytest.mark.parametrize(
    "picture",
    [
        lambda: thresholded(page(30, shape=(200, 700), bilevel=False)),
        lambda: add_noise(SHADES[np.tile(class_map(100), (1, 7))], 0.1, rng=0),
    ],
)
@pytest.mark.parametrize("name", ["auto", "specks"])
def test_chunks_give_the_result_of_the_whole(picture, name):
    whole = denoise(picture(), detect=name)
    assert (whole != picture()).any()
    assert np.array_equal(denoise(da.from_array(picture(), 512), detect=name).compute(), whole)
