"""Pictures that only seem to have a few values get the fill, and those that have them gain none."""

import numpy as np
import pytest

from spdenoise import add_noise, denoise, detect
from spdenoise.detectors.labels.few_values import count_values
from spdenoise.frames.pieces import Pieces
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
    filled = denoise(noisy, channel_axis=-1, mask=detect(noisy, channel_axis=-1))
    assert (filled != noisy).any()
    assert np.array_equal(denoise(noisy, channel_axis=-1), filled)


def test_the_channels_that_noise_spared_name_the_colour():
    clean = (
        np.random.default_rng(0).permutation(np.arange(10, 250, 10, np.uint8)).reshape(8, 3)[class_map(128)]
    )
    noisy = add_noise(clean, 0.2, rng=0, channel_axis=-1)
    is_spared = (noisy == clean).any(axis=2)
    assert (denoise(noisy, channel_axis=-1) == clean)[is_spared].mean() > 0.9999


@pytest.mark.parametrize(("values", "are_few"), [((10, 40, 200), True), ((10, 40, 70), False)])
def test_only_even_steps_with_a_tail_are_counts(values, are_few):
    pixels = np.random.default_rng(0).choice(np.uint8(values), (60, 60, 1), p=(0.6, 0.37, 0.03))
    assert count_values(Pieces.single(pixels).overlapped(0)).are_few == are_few
