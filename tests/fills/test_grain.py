"""Gaussian grain: the kernel, the measure of its deviation, and ``grain=True``."""

import cv2
import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.fft import dctn, idctn
from scipy.ndimage import median_filter

from spdenoise import add_noise, denoise
from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.fills.shrinkage import shrink
from spdenoise.frames.levels import Levels
from spdenoise.restore import restore_frame
from tests.pictures import camera, cat, channel_axis, psnr, text, through_jpeg


def literal_shrink(plane, pilot=None):
    padded, guide = (np.pad(one, 7, mode="symmetric") for one in (plane, plane if pilot is None else pilot))
    total, weights = np.zeros((2, *padded.shape))
    for top in range(0, len(padded) - 7, 2):
        for left in range(padded.shape[1] - 7):
            block = np.s_[top : top + 8, left : left + 8]
            power = dctn(guide[block], norm="ortho") ** 2
            gain = 1.0 * (power > 2.7**2) if pilot is None else power / (power + 1)
            gain[0, 0] = 1
            total[block] += idctn(gain * dctn(padded[block], norm="ortho"), norm="ortho") / (gain**2).sum()
            weights[block] += 1 / (gain**2).sum()
    return total[7:-7, 7:-7] / weights[7:-7, 7:-7]


@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (13, 5), (10, 125)])
def test_the_kernel_follows_its_definition(shape):
    plane = np.random.default_rng(0).normal(camera()[: shape[0], 100 : 100 + shape[1]] / 10)
    pilot = literal_shrink(plane)
    assert_allclose(shrink(plane[None])[0], pilot, atol=1e-3)
    assert_allclose(shrink(plane[None], pilot[None])[0], literal_shrink(plane, pilot), atol=1e-3)


def grainy(truth, deviation, density):
    return add_noise(truth, density, grain=deviation, rng=0, channel_axis=channel_axis(truth))


def restored(noisy, **options):
    auto = ALGORITHMS["auto"]
    return restore_frame(np.atleast_3d(noisy), auto, auto.settle_options(options), Levels(0, 255))


@pytest.mark.parametrize("picture", [camera, cat])
@pytest.mark.parametrize(("deviation", "density"), [(10, 0.3), (20, 0.05), (25, 0.1), (15, 0)])
def test_it_beats_a_median_and_non_local_means(picture, deviation, density):
    truth = np.atleast_3d(picture())
    noisy = grainy(truth, deviation, density)
    result, finding, _ = restored(noisy, grain=True)
    assert finding.grain == pytest.approx(deviation, rel=0.15)
    medians = [psnr(truth, median_filter(noisy, (size, size, 1))) for size in (3, 5, 7)]
    means = cv2.fastNlMeansDenoising(restored(noisy).pixels, h=deviation)
    assert psnr(truth, result) > max(max(medians) + 2, psnr(truth, np.atleast_3d(means)))


@pytest.mark.parametrize(("deviation", "quality"), [(10, 75), (20, 50)])
def test_grain_that_jpeg_has_made_coarse_goes_too(deviation, quality):
    noisy = through_jpeg(grainy(camera(), deviation, 0), quality)
    assert psnr(camera(), denoise(noisy, grain=True)) > psnr(camera(), median_filter(noisy, 3)) + 1


def test_grain_that_the_channels_share_is_removed_too():
    grain = np.random.default_rng(0).normal(0, 15, (*cat().shape[:2], 1))
    noisy = np.rint(cat() + grain).clip(0, 255).astype(np.uint8)
    result, finding, _ = restored(noisy, grain=True)
    assert finding.grain == pytest.approx(15, rel=0.15)
    assert psnr(cat(), result) > psnr(cat(), noisy) + 5


@pytest.mark.parametrize(
    "picture",
    [
        camera,
        cat,
        lambda: text(20),
        lambda: np.dstack([text(12), text(12) // 2, 255 - text(12)]),
        lambda: np.full((3, 2), 9, np.uint8),
    ],
)
def test_without_grain_it_changes_next_to_nothing(picture):
    clean = picture()
    assert np.abs(denoise(clean, grain=True, channel_axis=channel_axis(clean)) - 1.0 * clean).mean() < 0.5


@pytest.mark.parametrize(
    ("dtype", "gain", "offset"), [(np.uint16, 257, 0), (np.int16, 3, -900), (float, 1e-9, 0)]
)
def test_any_depth_gives_the_result_of_8_bits(dtype, gain, offset):
    noisy = grainy(camera() // 2 + 60, 12, 0.05)
    deep = denoise((noisy * float(gain) + offset).astype(dtype), grain=True)
    assert psnr(denoise(noisy, grain=True), (deep - offset) / gain) > 45


def test_chunks_give_the_result_of_the_whole_and_ignored_samples_stay():
    noisy = grainy(np.tile(camera()[:90] // 2 + 60, 3), 12, 0.05)
    noisy[30:40, 500:520] = 3
    whole = denoise(noisy, grain=True, ignore=3)
    assert (whole[30:40, 500:520] == 3).all()
    assert_array_equal(denoise(da.from_array(noisy, 512), grain=True, ignore=3).compute(), whole)


@pytest.mark.parametrize("density", [0, 0.1])
def test_the_default_leaves_strong_grain_and_names_the_flag(density):
    noisy = grainy(camera() // 2 + 60, 18, density)
    result, finding, _ = restored(noisy)
    assert finding.suggested_flags == "--grain"
    assert np.mean(result[..., 0] != noisy) <= density + 0.01
