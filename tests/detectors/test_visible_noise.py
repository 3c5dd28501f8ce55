"""Noise that a user can see is removed by the default, by the flag that it names, or by ``assume_noisy``."""

import dask.array as da
import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import median_filter

from spdenoise import add_noise, denoise
from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.frames.levels import find_levels
from spdenoise.restore import restore_frame
from tests.kinds import screened
from tests.pictures import camera, psnr, sample


def restored(noisy, **options):
    auto, frame = ALGORITHMS["auto"], np.atleast_3d(noisy)
    pixels, finding, _ = restore_frame(
        frame, auto, auto.settle_options(options), find_levels(frame.dtype, [frame])
    )
    return pixels.reshape(noisy.shape), finding


def resized(scale, density):
    truth = sample("camera.png")[: int(256 / scale), -int(256 / scale) :]
    size = [round(length * scale) for length in truth.shape[::-1]]
    pair = truth, add_noise(truth, density, rng=0)
    return [np.array(Image.fromarray(one).resize(size, Image.Resampling.BICUBIC)) for one in pair]


def best_median(truth, noisy):
    return max(psnr(truth, median_filter(noisy, size)) for size in (3, 5, 7))


@pytest.mark.parametrize(("scale", "density"), [(0.4, 0.1), (0.5, 0.2), (0.65, 0.3), (1.4, 0.3), (2.2, 0.3)])
def test_resized_noise_is_no_dead_end(scale, density):
    truth, noisy = resized(scale, density)
    result, finding = restored(noisy)
    if finding.suggested_flags:
        flag = (
            {"grain": True}
            if finding.suggested_flags == "--grain"
            else {"detect": finding.suggested_detector}
        )
        result = denoise(noisy, **flag)
    assumed, finding = restored(noisy, assume_noisy=True)
    assert min(psnr(truth, result), psnr(truth, assumed)) > best_median(truth, noisy)
    assert finding.kind != "none"


@pytest.mark.parametrize("density", [0, 0.1])
def test_assumed_noise_includes_grain(density):
    noisy = add_noise(camera(), density, grain=18, rng=0)
    result, finding = restored(noisy, assume_noisy=True)
    np.testing.assert_array_equal(result, denoise(noisy, grain=True))
    assert "--grain" in finding.note


def test_plain_salt_and_pepper_is_treated_as_by_default():
    noisy = add_noise(camera(), 0.2, rng=0)
    np.testing.assert_array_equal(denoise(noisy, assume_noisy=True), denoise(noisy))


def test_a_part_of_the_noise_is_not_passed_off_as_all():
    rng = np.random.default_rng(0)
    salt = (rng.random(camera().shape) < 0.1) * rng.uniform(60, 400, camera().shape)
    noisy = (camera() // 2 + salt).clip(0, 255).astype(np.uint8)
    result, finding = restored(noisy)
    assert psnr(camera() // 2, result) > 30 or finding.suggested_flags == "--detect smeared"
    assert psnr(camera() // 2, denoise(noisy, assume_noisy=True)) > 30


def test_deep_data_gets_no_network_and_is_told_what_to_use():
    deep = resized(0.5, 0.2)[1].astype(np.uint16) * 257
    result, finding = restored(deep, assume_noisy=True)
    np.testing.assert_array_equal(result, deep)
    assert "--detect smeared" in finding.note


@pytest.mark.parametrize("scale", [0.6, 0.9, 1.4])
def test_the_default_leaves_a_resized_dither(scale):
    dither = Image.fromarray(screened(camera(), "diffused")).convert("L")
    picture = np.array(dither.resize([round(256 * scale)] * 2, Image.Resampling.BILINEAR))
    np.testing.assert_array_equal(denoise(picture), picture)


@pytest.mark.parametrize("options", [{}, {"assume_noisy": True}])
def test_chunks_get_the_opinion_of_the_whole(options):
    noisy = np.tile(resized(0.65, 0.3)[1][:110], 3)
    lazy = denoise(da.from_array(noisy, 512), **options).compute()
    np.testing.assert_array_equal(lazy, denoise(noisy, **options))
