import dask.array as da
import numpy as np
import pytest

from scripts.synthetic_frames import count_fixed, count_hurt, star_field
from spdenoise import add_noise, denoise, detect
from tests.pictures import camera, cat


def raw(picture=None):
    light = ((cat() if picture is None else picture) / 255) ** 2.2 * (6000, 6000, 3000)
    rows, columns = np.indices(light.shape[:2])
    return (np.random.default_rng(0).poisson(light[rows, columns, rows % 2 + columns % 2]) + 512).astype("u2")


def with_hot_pixels(truth):
    rng = np.random.default_rng(1)
    return truth + (rng.random(truth.shape) < 0.003) * rng.integers(1000, 8000, truth.shape, np.uint16)


@pytest.mark.parametrize("name", ["outliers", "cosmic"])
def test_hot_pixels_are_fixed(name):
    truth = raw()
    frame = with_hot_pixels(truth)
    restored = denoise(frame, detect=name, mosaic="RGGB")
    fixed, hot = count_fixed(frame, truth, restored)
    assert fixed > 0.9 * hot
    assert np.count_nonzero((restored != frame) & (frame == truth)) < 0.002 * frame.size
    assert not ((restored != frame) & ~detect(frame, detect=name, mosaic="RGGB")).any()


@pytest.mark.parametrize("shape", [(32, 32), (31, 33), (3, 5)])
def test_a_mask_is_filled_from_the_right_colour(shape):
    truth = np.tile([[4000, 2000], [2000, 500]], (17, 17))[: shape[0], : shape[1]]
    mask = np.zeros(shape, bool)
    mask[0, 0] = mask[1, 1] = mask[-1, -1] = mask[-2, 2] = True
    np.testing.assert_array_equal(denoise(truth * ~mask, mask=mask, mosaic="RGGB"), truth)


@pytest.mark.parametrize("name", ["outliers", "cosmic"])
def test_stars_that_are_one_sample_wide_in_each_colour_stay(name):
    field = star_field(2.5)
    restored = denoise(field.frame, detect=name, mosaic="GRBG")
    fixed, rays = count_fixed(field.frame, field.truth, restored)
    assert fixed > 0.85 * rays
    assert count_hurt(field, restored) <= 3


def test_salt_and_pepper_and_lines_are_mended_in_their_colours():
    truth = raw()
    frame = add_noise(truth, 0.05, rng=0)
    frame[:, 77] += np.uint16(900) * (frame[:, 77] == truth[:, 77])
    found, told = (
        denoise(frame, detect="extremes,lines", mosaic="RGGB"),
        denoise(frame, mask=frame != truth, mosaic="RGGB"),
    )
    assert np.abs(found - truth.astype(int)).mean() < 1.1 * np.abs(told - truth.astype(int)).mean()


@pytest.mark.parametrize(("start", "patterns"), [(0, "RGGB or BGGR"), (1, "GRBG or GBRG")])
def test_a_plain_mosaic_is_noticed(start, patterns):
    with pytest.warns(UserWarning, match=patterns):
        denoise(raw()[start:])


@pytest.mark.filterwarnings("error")
def test_other_pictures_are_not_taken_for_mosaics():
    chequered = np.indices((64, 64)).sum(axis=0) % 2 * 255
    for picture in (camera(), add_noise(camera(), 0.5, rng=0), star_field(2).frame, chequered):
        assert detect(picture).shape == picture.shape


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("density", [0.25, 0.3, 0.35])
def test_noise_that_spoils_half_of_the_pairs_is_no_mosaic(density):
    for seed in range(60):
        assert detect(add_noise(camera()[:64, :64], density, rng=seed)).any()


@pytest.mark.filterwarnings("error")
def test_a_tiled_texture_is_no_mosaic():
    tile = np.tile([[90, 150], [150, 40]], (6, 6)) + np.random.default_rng(0).integers(0, 12, (12, 12))
    assert not detect(np.tile(tile, (20, 20)).astype(np.uint8)).any()


@pytest.mark.filterwarnings("ignore:this looks like")
def test_a_colour_that_clips_is_no_salt():
    rows, columns = np.indices((128, 128))
    light = (30 + 3 * rows) * np.choose(rows % 2 + columns % 2, [0.5, 1, 0.3])
    frame = np.random.default_rng(0).poisson(light).clip(0, 255).astype(np.uint8)
    np.testing.assert_array_equal(denoise(frame), frame)
    assert detect(add_noise(frame[:64], 0.05, rng=0)).mean() > 0.04


def test_a_colour_picture_is_refused():
    with pytest.raises(ValueError, match="one channel"):
        denoise(cat(), channel_axis=-1, mosaic="RGGB")


def test_a_split_mosaic_matches():
    frame = with_hot_pixels(raw(np.tile(cat(), (1, 5, 1))[:61, :1251]))
    frame[:, 1022] = 0
    options = {"detect": "outliers,lines", "mosaic": "RGGB"}
    for function in (denoise, detect):
        lazy = function(da.from_array(frame, (61, 700)), **options)
        np.testing.assert_array_equal(lazy.compute(), function(frame, **options))
