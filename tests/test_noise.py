import doctest

import numpy as np
import pytest

from spdenoise import add_noise, noise

GREY = np.full((600, 500), 100, np.uint8)


def test_docstring_example():
    result = doctest.testmod(noise)
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize(("density", "salt"), [(0.01, 0.5), (0.3, 0.5), (0.7, 0.2), (0.5, 0), (0.5, 1)])
def test_salt_and_pepper_come_at_the_rates_asked_for(density, salt):
    noisy = add_noise(GREY, density, rng=0, salt=salt)
    assert np.mean(noisy == 255) == pytest.approx(density * salt, abs=0.003)
    assert np.mean(noisy == 0) == pytest.approx(density * (1 - salt), abs=0.003)
    assert np.isin(noisy, [0, 100, 255]).all()


def test_density_zero_hits_none_and_one_hits_all():
    assert np.array_equal(add_noise(GREY, 0), GREY)
    assert not np.any(add_noise(GREY, 1) == 100)


def test_a_seed_repeats_and_a_generator_moves_on():
    assert np.array_equal(add_noise(GREY, 0.5, rng=7), add_noise(GREY, 0.5, rng=7))
    generator = np.random.default_rng(7)
    assert np.array_equal(add_noise(GREY, 0.5, rng=generator), add_noise(GREY, 0.5, rng=7))
    assert not np.array_equal(add_noise(GREY, 0.5, rng=generator), add_noise(GREY, 0.5, rng=7))


def test_a_seed_means_one_uniform_draw_per_sample_in_raster_order():
    draws = np.random.default_rng(3).random(GREY.shape)
    expected = np.select([draws < 0.2, draws < 0.4], [255, 0], 100)
    assert np.array_equal(add_noise(GREY, 0.4, rng=3), expected)


@pytest.mark.parametrize(
    ("dtype", "value", "data_range", "extremes"),
    [
        ("uint16", 9000, None, [0, 65535]),
        (">u2", 900, 4095, [0, 4095]),
        ("int16", -5, None, [-32768, 32767]),
        ("uint64", 2**60 + 1, None, [0, 2**64 - 1]),
        ("float16", 0.5, None, [0, 1]),
        ("float32", 200, None, [0, 255]),
        (">f8", 0.25, None, [0, 1]),
        ("bool", True, None, [False, True]),
    ],
)
def test_every_type_keeps_its_type_and_gets_its_own_extremes(dtype, value, data_range, extremes):
    image = np.full((40, 40), value, dtype)
    noisy = add_noise(image, 0.5, rng=0, data_range=data_range)
    assert noisy.dtype == image.dtype
    assert set(noisy.ravel().tolist()) == {value, *extremes}
    scattered = add_noise(image, 1, rng=0, kind="random", data_range=data_range)
    assert scattered.dtype == image.dtype
    shares = (scattered.astype(float) - extremes[0]) / (extremes[1] - extremes[0])
    assert 0 <= shares.min() < 0.01
    assert 0.99 < shares.max() <= 1


def test_random_impulses_are_uniform_and_reach_both_ends():
    counts = np.bincount(add_noise(GREY, 0.5, rng=0, kind="random").ravel(), minlength=256)
    assert np.delete(counts, 100) == pytest.approx(GREY.size / 2 / 256, rel=0.2)


@pytest.mark.parametrize("kind", noise.KINDS)
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_per_pixel_hits_the_channels_together(kind, axis):
    image = np.moveaxis(np.full((50, 60, 3), 0.3), -1, axis)
    for per_pixel in (True, False):
        hit = add_noise(image, 0.4, rng=0, kind=kind, per_pixel=per_pixel, channel_axis=axis) != image
        assert np.array_equal(hit.any(axis), hit.all(axis)) == per_pixel
        assert hit.mean() == pytest.approx(0.4, abs=0.03)


@pytest.mark.parametrize(
    ("dtype", "value", "peak", "grain"),
    [("uint8", 120, 255, 15), (">u2", 9000, 65535, 700), ("f4", 0.5, 1, 0.05)],
)
def test_grain_has_its_deviation_and_lies_under_the_impulses(dtype, value, peak, grain):
    noisy = add_noise(np.full((300, 300), value, dtype), 0.3, rng=0, grain=grain)
    hit = np.isin(noisy, [0, peak])
    assert noisy.dtype == dtype
    assert hit.mean() == pytest.approx(0.3, abs=0.005)
    assert noisy[~hit].std() == pytest.approx(grain, rel=0.01)
    assert noisy[~hit].mean() == pytest.approx(value, abs=grain / 50)


def test_grain_is_clipped_and_spares_what_is_not_finite():
    twelve_bit = add_noise(np.full((50, 50), 4090, np.uint16), 0, rng=0, grain=50, data_range=4095)
    assert 3800 < twelve_bit.min() < twelve_bit.max() == 4095
    assert add_noise(np.ones((50, 50), np.uint8), 0, rng=0, grain=10).max() < 60
    gaps = np.array([[np.nan, np.inf, -np.inf]] * 5)
    assert np.array_equal(add_noise(gaps, 0, rng=0, grain=0.1), gaps, equal_nan=True)


def test_frames_get_different_noise():
    first, second = add_noise(np.stack([GREY, GREY]), 0.5, rng=0)
    assert not np.array_equal(first, second)


def test_read_only_and_strided_input_is_left_alone():
    image = np.arange(1, 201, dtype=np.uint8).reshape(10, 20)
    image.flags.writeable = False
    view = image[::-1, ::2].T
    assert np.array_equal(add_noise(view, 0.5, rng=1), add_noise(view.copy(), 0.5, rng=1))


def test_an_empty_image_comes_back_empty():
    assert add_noise(np.zeros((5, 0), np.uint8), 0.5).shape == (5, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"density": 70}, "for 70%, pass 0.7"),
        ({"density": -0.1}, "density must be"),
        ({"density": float("nan")}, "density must be"),
        ({"density": "0.5"}, "density must be"),
        ({"density": 0.5, "salt": 1.5}, "salt must be"),
        ({"density": 0.5, "kind": "gaussian"}, "kind must be"),
        ({"density": 0.5, "grain": -1}, "grain must be"),
        ({"density": 0.5, "grain": True}, "grain must be"),
        ({"density": 0.5, "grain": 300}, "exceeds its peak of 255"),
    ],
)
def test_bad_settings_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        add_noise(GREY, **arguments)


def test_colour_needs_its_channel_axis():
    with pytest.raises(ValueError, match="channel_axis"):
        add_noise(np.zeros((8, 8, 3), np.uint8), 0.5)
