"""Impulses that resizing and JPEG have smeared, with no option given."""

import dask.array as da
import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter, median_filter
from skimage import data

from spdenoise import add_noise, denoise, detect
from spdenoise.compiler import runtime
from spdenoise.frames.levels import Levels
from spdenoise.repairs import network as smeared
from tests.pictures import camera, cat, channel_axis, inspect_frame, psnr, text, through_jpeg

Resampling = Image.Resampling


def resized(picture, scale, method):
    size = round(picture.shape[1] * scale), round(picture.shape[0] * scale)
    return np.array(Image.fromarray(picture).resize(size, method))


def damaged(picture, density=0.1, scale=1, method=None, quality=None, **noise):
    noisy = add_noise(picture, density, rng=0, channel_axis=channel_axis(picture), **noise)
    if scale != 1:
        picture, noisy = resized(picture, scale, method), resized(noisy, scale, method)
    return picture, through_jpeg(noisy, quality) if quality else noisy


def smeared_camera():
    return damaged(camera(), scale=1.25, method=Resampling.BILINEAR)


@pytest.mark.parametrize(
    ("picture", "damage"),
    [
        (camera, {"scale": 0.9, "method": Resampling.BICUBIC}),
        (camera, {"scale": 1.25, "method": Resampling.BILINEAR}),
        (camera, {"scale": 1.3, "method": Resampling.NEAREST}),
        (camera, {"scale": 2, "method": Resampling.NEAREST, "density": 0.05}),
        (camera, {"scale": 1.5, "method": Resampling.BICUBIC, "quality": 80}),
        (camera, {"scale": 0.7, "method": Resampling.BICUBIC, "density": 0.2}),
        (camera, {"scale": 1.5, "method": Resampling.BILINEAR, "quality": 85, "density": 0.3}),
        (camera, {"scale": 2, "method": Resampling.BILINEAR, "density": 0.01}),
        (camera, {"scale": 1.25, "method": Resampling.NEAREST, "density": 0.5}),
        (camera, {"scale": 4, "method": Resampling.NEAREST, "density": 0.05}),
        (camera, {"scale": 4, "method": Resampling.NEAREST, "density": 0.05, "quality": 90}),
        (camera, {"quality": 50}),
        (camera, {"kind": "random", "density": 0.2}),
        (cat, {"quality": 95, "density": 0.05}),
        (cat, {"quality": 75, "density": 0.2}),
        (cat, {"quality": 75, "per_pixel": True}),
    ],
)
def test_the_default_beats_every_median(picture, damage):
    truth, noisy = damaged(picture(), **damage)
    medians = [median_filter(noisy, (size, size, 1)[: noisy.ndim]) for size in (3, 5, 7)]
    restored = denoise(noisy, channel_axis=channel_axis(noisy))
    assert psnr(truth, restored) > max(psnr(truth, median) for median in medians) + 1


def test_impulses_that_a_palette_has_faded_go_as_well_as_true_ones():
    truth, noisy = damaged(camera() // 2 + 10, scale=1.8, method=Resampling.NEAREST)
    assert psnr(truth, denoise(noisy.clip(4, 251))) > psnr(truth, denoise(noisy)) - 0.3


@pytest.mark.parametrize(("quality", "density"), [(95, 0.1), (90, 0.2), (85, 0.5), (65, 0.1)])
def test_after_jpeg_the_better_repair_is_chosen(quality, density):
    truth, noisy = damaged(camera(), density, quality=quality)
    scores = [psnr(truth, denoise(noisy, detect=name)) for name in ("auto", "extremes", "smeared")]
    assert scores[0] == max(scores[1:])


def star_field():
    rng = np.random.default_rng(0)
    points = (rng.random((256, 256)) < 0.01) * 150 / rng.random((256, 256))
    return (gaussian_filter(points, 0.8) + rng.normal(20, 3, points.shape)).clip(1, 254).astype(np.uint8)


@pytest.mark.parametrize(
    "picture",
    [
        data.grass,
        data.gravel,
        data.page,
        data.hubble_deep_field,
        star_field,
        lambda: through_jpeg(text(11), 60),
        lambda: (camera() + np.random.default_rng(0).normal(0, 18, (256, 256))).clip(1, 254).astype(np.uint8),
        lambda: np.where(Image.fromarray(camera()).convert("1"), 250, 6).astype(np.uint8),
        lambda: np.array(Image.fromarray(cat()).convert("P").convert("RGB")),
    ],
)
def test_speckled_but_clean_pictures_come_back_as_they_were(picture):
    clean = picture()
    np.testing.assert_array_equal(denoise(clean, channel_axis=channel_axis(clean)), clean)


def test_textbook_noise_never_reaches_the_restoring_network(monkeypatch):
    monkeypatch.setattr(smeared, "UNet", None)
    for density in (0.1, 0.5, 0.9):
        noisy = add_noise(camera(), density, rng=0)
        np.testing.assert_array_equal(denoise(noisy), denoise(noisy, detect="extremes"))


def test_labels_and_a_clean_panel_keep_their_bytes():
    truth, noisy = smeared_camera()
    figure = np.tile(text(14), (2, 2))[:440, :760]
    figure[44:396, 14:746] = 255
    figure[59:381, 29:351] = figure[59:381, 399:721] = 0
    figure[60:380, 30:350], figure[60:380, 400:720] = noisy, truth
    restored = denoise(figure)
    assert psnr(truth, restored[60:380, 30:350]) > psnr(truth, median_filter(noisy, 3))
    changed = restored != figure
    np.testing.assert_array_equal(detect(figure), changed)
    changed[59:381, 29:351] = False
    assert not changed.any()


def test_the_kind_of_noise_is_named():
    finding = inspect_frame(smeared_camera()[1][..., None], Levels(0, 255))
    assert finding.kind == "smeared"
    assert 0.05 < finding.density < 0.3


@pytest.mark.parametrize(("dtype", "peak"), [(np.uint16, 65535), (np.float32, 1)])
def test_measurements_get_the_network_only_when_it_is_asked_for(dtype, peak):
    truth, noisy = ((part * (peak / 255)).astype(dtype) for part in smeared_camera())
    assert detect(noisy).mean() < 0.03
    assert inspect_frame(noisy[..., None], Levels(0, peak)).suggested_detector == "smeared"
    restored = denoise(noisy, detect="smeared")
    assert restored.dtype == dtype
    assert psnr(truth, restored, peak) > psnr(truth, median_filter(noisy, 3), peak) + 1


@pytest.mark.parametrize("scale", [4.5, 8])
def test_a_zoomed_screenshot_is_cleaned_whole_and_split(scale):
    truth, noisy = damaged(camera()[:64, :150], scale=scale, method=Resampling.NEAREST)
    restored = denoise(noisy)
    assert psnr(truth, restored) > psnr(truth, noisy) + 15
    np.testing.assert_array_equal(denoise(da.from_array(noisy, 400)).compute(), restored)
    np.testing.assert_array_equal(denoise(truth), truth)


def test_neither_threads_nor_chunks_change_the_result():
    noisy = np.tile(smeared_camera()[1], (1, 3))[:150, :750]
    expected = denoise(noisy)
    assert psnr(noisy, expected) < 25
    np.testing.assert_array_equal(denoise(da.from_array(noisy, 400)).compute(), expected)
    runtime.limit_threads(1)
    try:
        np.testing.assert_array_equal(denoise(noisy), expected)
    finally:
        runtime.limit_threads(None)
