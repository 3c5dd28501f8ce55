"""Ordinary noise on an ordinary photograph, at every density."""

import pytest

from spdenoise import add_noise, denoise
from tests.pictures import psnr, sample


@pytest.mark.parametrize("density", [0.005, 0.01, 0.02, 0.03, 0.04, 0.05, 0.07, 0.1, 0.2])
def test_whole_pixel_noise_in_colour_is_cleaned_at_every_density(density):
    clean = sample("chelsea.png")
    for seed in range(1, 4):
        noisy = add_noise(clean, density, per_pixel=True, channel_axis=-1, rng=seed)
        assert psnr(clean, denoise(noisy, channel_axis=-1)) > psnr(clean, noisy) + 15
