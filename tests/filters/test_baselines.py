"""The baselines against other people's code and figures."""

import numpy as np
import pytest
from scipy import ndimage

from spdenoise import add_noise, denoise
from spdenoise.catalog.algorithms import algorithms_in
from tests.pictures import camera, psnr, reference_images


@pytest.mark.parametrize("name", ["damf", "awmf", "bpdf", "armf", "acmf", "damrmf", "acwmf"])
def test_the_output_of_public_code(name):
    (noisy,), (expected,) = reference_images("authors/input.png"), reference_images(f"authors/{name}.png")
    errors = np.abs(denoise(noisy, name).astype(int) - expected)
    # That code rounds an exact half whichever way its floats fall.
    assert errors.max() <= (name in ("armf", "acmf", "damrmf"))
    assert errors.mean() < 0.01


@pytest.mark.parametrize(
    ("name", "lena", "barbara"),
    [("damf", 25.91, 33.68), ("nafsmf", 23.77, 33.68), ("awmf", 26.12, 32.15), ("bpdf", 10.87, 32.68)],
)
def test_the_figures_of_the_namf_paper(name, lena, barbara):
    """PSNR at 90% and at 10%, from arXiv 1910.07787."""
    for file, density, printed in (("08.png", 0.9, lena), ("09.png", 0.1, barbara)):
        (clean,) = reference_images(f"set12/{file}")
        scores = [psnr(clean, denoise(add_noise(clean, density, rng=seed), name)) for seed in range(3)]
        assert np.mean(scores) == pytest.approx(printed, abs=0.6)


@pytest.mark.parametrize("density", [0.5, 0.7, 0.9])
def test_bdnd_leaves_no_impulse(density):
    assert not np.isin(denoise(add_noise(camera(), density, rng=0), "bdnd"), (0, 255)).any()


@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint32", "float64"])
@pytest.mark.parametrize("size", [3, 5, 11, 13, 45])
def test_min_max_and_mean_equal_scipy(size, dtype):
    image = np.random.default_rng(size).integers(-100, 100, (30, 70)).astype(dtype)
    assert np.array_equal(
        denoise(image, "min", size=size), ndimage.minimum_filter(image, size, mode="nearest")
    )
    assert np.array_equal(
        denoise(image, "max", size=size), ndimage.maximum_filter(image, size, mode="nearest")
    )
    mean = ndimage.uniform_filter(image.astype(float), size, mode="nearest")
    assert np.abs(denoise(image, "mean", size=size) - mean).max() <= (1e-9 if dtype == "float64" else 0.501)


def test_the_contraharmonic_mean_counts_from_black_in_every_type():
    image = np.random.default_rng(0).integers(100, 256, (9, 9))
    expected = denoise(image.astype(np.uint8), "contraharmonic")
    assert np.array_equal(denoise(image, "contraharmonic"), expected)


@pytest.mark.parametrize(
    ("options", "message"), [({"size": 1}, "window's 1 samples"), ({"size": 33}, "at most 31")]
)
def test_a_trimmed_mean_needs_a_window_that_suits(options, message):
    with pytest.raises(ValueError, match=message):
        denoise(camera(), "atmf", **options)


def test_the_recent_filters_are_a_group_of_baselines():
    recent = {algorithm.name: algorithm.group for algorithm in algorithms_in("recent")}
    assert recent == dict.fromkeys(
        ["damf", "nafsmf", "awmf", "bpdf", "armf", "acmf", "damrmf", "acwmf"], "baselines"
    )
