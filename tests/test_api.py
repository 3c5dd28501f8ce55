"""The contract of the library, for every row of the table of algorithms."""

import doctest
from importlib import resources

import numpy as np
import pytest

import spdenoise
from spdenoise import add_noise, api, denoise, detect
from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.compiler import runtime
from spdenoise.frames.levels import digest, find_levels
from tests.pictures import camera, cat, psnr, sample

MAIN = ["auto", "best", "pa1", "median"]


@pytest.mark.parametrize("name", ALGORITHMS)
def test_the_input_is_untouched_and_its_layout_does_not_matter(name):
    noisy = add_noise(camera()[:60, :80].astype(np.uint16) * 257, 0.4, rng=0)
    before, expected = noisy.copy(), denoise(noisy, name)
    assert np.array_equal(noisy, before)
    assert not np.shares_memory(noisy, expected)
    frozen = noisy.copy()
    frozen.flags.writeable = False
    for form in (frozen, np.asfortranarray(noisy), noisy.repeat(2, axis=1)[:, ::2], noisy.astype(">u2")):
        restored = denoise(form, name)
        assert restored.dtype == form.dtype
        assert np.array_equal(restored, expected)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_the_thread_count_does_not_matter(name, monkeypatch):
    noisy = add_noise(np.tile(sample("camera.png")[:300], 3)[:, :1100], 0.7, rng=0)
    expected = denoise(noisy, name)
    monkeypatch.setattr(runtime.state, "thread_limit", 1)
    assert np.array_equal(denoise(noisy, name), expected)


@pytest.mark.parametrize("name", MAIN)
@pytest.mark.parametrize("shape", [(0, 5), (1, 1), (1, 9), (9, 1), (2, 2), (3, 0, 7), (2, 3, 5, 6)])
@pytest.mark.filterwarnings("ignore:.*sample")
def test_any_shape(name, shape):
    noisy = np.random.default_rng(0).choice(np.array([0, 90, 255], np.uint8), shape)
    assert denoise(noisy, name).shape == shape


@pytest.mark.parametrize("name", ["auto", "pa1", "median"])
@pytest.mark.parametrize("dtype", ["int8", "int16", "uint32", "int64", "uint64", "float16", "float64"])
def test_every_type_does_as_well_as_8_bits(name, dtype):
    dtype, noisy = np.dtype(dtype), add_noise(camera()[:100, :100], 0.3, rng=0)
    low, step = (0, 1 / 255) if dtype.kind == "f" else (np.iinfo(dtype).min, (256**dtype.itemsize - 1) // 255)
    stored = (noisy.astype(object) * step + low).astype(dtype)
    restored = denoise(stored, name)
    assert restored.dtype == dtype
    assert psnr(denoise(noisy, name), (restored.astype(float) - low) / step + 1e-9) > 45


def test_booleans_and_lists():
    clean = np.zeros((60, 60), bool)
    clean[:, 30:] = True
    assert (denoise(add_noise(clean, 0.05, rng=0)) != clean).mean() < 0.003
    assert denoise([[9, 9, 9], [9, 255, 9], [9, 9, 9]], "pa1").tolist() == [[9] * 3] * 3


@pytest.mark.parametrize("name", ["auto", "pa2"])
def test_frames_channels_and_grey_stored_as_rgb(name):
    frames = np.stack([add_noise(cat()[:50, :60], 0.3, channel_axis=-1, rng=seed) for seed in range(2)])
    expected = np.stack([denoise(frame, name, channel_axis=-1) for frame in frames])
    assert np.array_equal(
        np.moveaxis(denoise(np.moveaxis(frames, -1, 0), name, channel_axis=0), 0, -1), expected
    )
    grey = frames[0, ..., :1]
    assert np.array_equal(
        denoise(grey.repeat(3, 2), name, channel_axis=-1)[..., 2], denoise(grey[..., 0], name)
    )


def test_a_mask_may_cover_a_plane_a_frame_or_the_image():
    frames = np.stack([cat()[:30, :40], cat()[30:60, :40]]).transpose(0, 3, 1, 2)
    plane = np.random.default_rng(0).random((30, 40)) < 0.2
    expected = denoise(frames, mask=plane, channel_axis=1)
    assert not np.array_equal(expected, frames)
    for shape in ((3, 30, 40), (2, 30, 40), frames.shape):
        assert np.array_equal(denoise(frames, mask=np.broadcast_to(plane, shape), channel_axis=1), expected)


@pytest.mark.parametrize(
    ("shape", "arguments", "message"),
    [
        ((8, 8, 3), {}, "channel_axis"),
        ((8,), {}, "rows and columns"),
        ((8, 8, 3), {"channel_axis": 3}, "out of range"),
        ((8, 8), {"algo": "pa5"}, "did you mean"),
        ((8, 8), {"algo": "pa1", "size": 5}, "size is not an option of pa1"),
        ((8, 8), {"algo": "median", "size": 4}, "odd"),
        ((8, 8), {"algo": "pa3", "nmax": 1.5}, "whole number"),
        ((8, 8), {"algo": "pa1", "mask": np.ones((8, 8))}, "mask is not an option"),
        ((8, 8), {"mask": np.ones((8, 9))}, r"\(8, 9\).*\(8, 8\)"),
        ((8, 8), {"threshold": 3}, "only when detect is outliers"),
        ((8, 8), {"tolerance": float("nan")}, "tolerance must be"),
        ((8, 8), {"ignore": "0"}, "ignore must be a number"),
        ((8, 8), {"ignore": [1, np.nan], "missing": np.nan}, "also the missing value"),
        ((8, 8), {"data_range": 4095}, "does not fit uint8"),
    ],
)
def test_wrong_arguments_say_what_is_wrong(shape, arguments, message):
    with pytest.raises(ValueError, match=message):
        denoise(np.zeros(shape, np.uint8), **arguments)


@pytest.mark.parametrize(
    ("values", "dtype", "expected"),
    [
        ([0, 90], "uint8", (0, 255)),
        ([0, 4095], "uint16", (0, 4095)),
        ([0, 4094], "uint16", (0, 65535)),
        ([-5, 90], "int16", (-32768, 32767)),
        ([0, 0.7, np.nan], "float32", (0, 1)),
        ([3, 90], "float32", (0, 255)),
        ([0, 0.5, 255], "float64", (0, 255)),
        ([0, 2.5, 90], "float32", (0, 90)),
        ([-2.5, 800], "float32", (-2.5, 800)),
    ],
)
def test_the_levels_follow_the_type_unless_the_data_makes_another_plain(values, dtype, expected):
    samples = np.array(values, dtype)
    assert find_levels(samples.dtype, [samples])[:2] == expected
    assert find_levels(samples.dtype, [digest(samples)])[:2] == expected


def test_detect_has_the_shape_of_the_image():
    noisy = np.moveaxis(add_noise(cat().clip(5, 250), 0.2, channel_axis=-1, rng=0), -1, 0)
    assert np.array_equal(detect(noisy, channel_axis=0), (noisy == 0) | (noisy == 255))


def test_the_public_surface():
    assert dir(spdenoise) == ["__version__", "add_noise", "denoise", "detect", "score"]
    assert resources.files(spdenoise).joinpath("py.typed").is_file()
    assert doctest.testmod(api, extraglobs={"np": np}) == (0, 6)
