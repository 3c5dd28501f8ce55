"""The figures that the manual gives for well-known images, less a margin for the noise's seed."""

import numpy as np
import pytest
from scipy.ndimage import median_filter

from spdenoise import add_noise, denoise
from tests.pictures import channel_axis, psnr, reference_images, through_jpeg


@pytest.mark.parametrize(
    ("pattern", "density", "algo", "least"),
    [
        ("set12/*", 0.1, "auto", 42.7),
        ("set12/*", 0.706, "auto", 29.1),
        ("set12/*", 0.706, "best", 31.0),
        ("set12/*", 0.902, "best", 25.6),
        ("kodak/*", 0.5, "auto", 37.2),
        ("saturated/*", 0.1, "auto", 37.0),
        ("saturated/*", 0.9, "auto", 20.4),
    ],
)
def test_mean_psnr(pattern, density, algo, least):
    scores = []
    for seed, clean in enumerate(reference_images(pattern)):
        axis = channel_axis(clean)
        assert np.array_equal(denoise(clean, channel_axis=axis), clean)
        scores.append(
            psnr(
                clean,
                denoise(add_noise(clean, density, rng=seed, channel_axis=axis), algo, channel_axis=axis),
            )
        )
    assert np.mean(scores) >= least


@pytest.mark.parametrize(
    ("quality", "density", "least"), [(95, 0.1, 40.5), (95, 0.5, 36), (75, 0.1, 34), (75, 0.5, 31)]
)
def test_jpeg(quality, density, least):
    (clean,) = reference_images("set12/08.png")
    assert psnr(clean, denoise(through_jpeg(add_noise(clean, density, rng=0), quality))) >= least


@pytest.mark.parametrize(("density", "least"), [(0.2, 37.3), (0.4, 33), (0.6, 28.5)])
def test_random_values(density, least):
    (clean,) = reference_images("set12/08.png")
    assert psnr(clean, denoise(add_noise(clean, density, kind="random", rng=0), detect="random")) >= least


def test_a_circuit_board_with_true_black():
    noisy, clean = reference_images("real/gonzalez_0335_*")
    assert psnr(clean, denoise(noisy, "best")) > psnr(clean, denoise(noisy)) >= 36


def test_a_jpeg_keeps_its_white_border():
    (noisy,) = reference_images("real/lena_sp_jpeg_white_border.jpg")
    restored = denoise(noisy, channel_axis=-1)
    assert np.array_equal(restored[:20], noisy[:20])
    assert restored[24:-24, 24:-24].max() <= 240
    grey = restored[..., 0].astype(int)
    assert np.mean(np.abs(grey - median_filter(grey, 3))[24:-24, 24:-24] > 80) < 0.0002


def test_real_hot_pixels():
    edge, projection, photo = reference_images("real/neutron*") + reference_images(
        "real/camera_hot_pixel.jpg"
    )
    assert denoise(edge, detect="outliers")[150:450, 150:450].max() < 4000
    assert denoise(projection, detect="outliers").max() < 20
    for detector in ("outliers", "specks"):
        assert denoise(photo, detect=detector, channel_axis=-1)[138:143, 214:219, 2].max() < 60
