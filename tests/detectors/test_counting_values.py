"""Pictures that only seem to have a few values get the fill, and those that have them gain none."""

import numpy as np
import pytest

from spdenoise import add_noise, denoise
from tests.kinds import class_map, page
from tests.pictures import sample


def smooth_shade():
    return (40 + np.hypot(*np.indices((200, 200))) / 12).astype(np.uint8)[..., None]


def panel_with_soft_text():
    pixels = np.full((300, 400, 1), 200, np.uint8)
    pixels[150:] = 120
    pixels[:100, :200, 0] = 30 + page(14, shape=(100, 200), bilevel=False) // 3 * 2
    return pixels


@pytest.mark.parametrize(
    ("picture", "density"),
    [(lambda: sample("chelsea.png")[:150, :200], 0.9), (smooth_shade, 0.1), (panel_with_soft_text, 0.1)],
)
def test_other_pictures_are_filled(picture, density):
    noisy = add_noise(picture(), density, rng=0, channel_axis=-1)
    filled = denoise(noisy, channel_axis=-1, mask=noisy != picture())
    assert (denoise(noisy, channel_axis=-1) == filled).mean() > 0.9999


def test_the_channels_that_noise_spared_name_the_colour():
    clean = np.random.default_rng(0).integers(10, 245, (8, 3), dtype=np.uint8)[class_map(128)]
    noisy = add_noise(clean, 0.2, rng=0, channel_axis=-1)
    is_spared = (noisy == clean).any(axis=2)
    assert (denoise(noisy, channel_axis=-1) == clean)[is_spared].mean() > 0.9999


def test_a_rare_highest_value_is_not_taken_for_counts():
    clean = np.uint8([10, 40, 200])[np.random.default_rng(0).choice(3, (30, 30), p=(0.6, 0.37, 0.03))]
    noisy = add_noise(clean.repeat(2, axis=0).repeat(2, axis=1), 0.1, rng=0)
    assert set(np.unique(denoise(noisy))) == {10, 40, 200}
