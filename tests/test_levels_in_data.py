"""Impulses at other values than the type's black and white."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from spdenoise import add_noise, denoise, detect
from tests.pictures import burnt_camera, camera, cat, channel_axis, psnr

CONVERSIONS = {
    "CT": (np.int16, 4095 / 255, -1024),
    "bias": (np.uint16, 12, 100),
    "video": (np.uint8, 219 / 255, 16),
    "counts": (np.int32, 1000, 50_000),
    "standardised": (np.float32, np.array([1 / 58, 1 / 57, 1 / 57.5]), np.array([-2.12, -2.04, -1.8])),
}


def converted(pixels, name):
    dtype, gain, offset = CONVERSIONS[name]
    gain, offset = (np.ravel(part)[0] if pixels.ndim == 2 else part for part in (gain, offset))
    values = pixels.astype(float) * gain + offset
    return (values if dtype == np.float32 else np.rint(values)).astype(dtype), gain, offset


@pytest.mark.parametrize("name", CONVERSIONS)
@pytest.mark.parametrize(
    ("picture", "density", "salt"),
    [(camera, 0.01, 0.5), (cat, 0.2, 0.5), (camera, 0.7, 0.5), (cat, 0.1, 1.0)],
)
def test_other_levels_are_restored_as_well_as_8_bits(name, picture, density, salt):
    truth, axis = picture(), channel_axis(picture())
    noisy = add_noise(truth, density, salt=salt, rng=0, channel_axis=axis)
    (moved, gain, _), moved_truth = converted(noisy, name), converted(truth, name)[0]
    assert (
        psnr(moved_truth / gain, denoise(moved, channel_axis=axis) / gain)
        > psnr(truth, denoise(noisy, channel_axis=axis)) - 1
    )


@pytest.mark.parametrize("name", CONVERSIONS)
def test_a_clipped_highlight_or_a_margin_is_no_pile(name):
    for picture in (burnt_camera(), np.pad(camera() // 2 + 60, 20)):
        assert not detect(converted(picture, name)[0]).any()


def test_chunks_find_the_levels_of_the_whole():
    moved = converted(add_noise(np.tile(camera()[:100], 3), 0.1, rng=0), "CT")[0]
    assert_array_equal(denoise(da.from_array(moved, (100, 512))).compute(), denoise(moved))


@pytest.mark.parametrize("algo", ["auto", "pa1", "pa2", "pa4"])
def test_a_pair_states_the_levels(algo):
    noisy = add_noise(camera(), 0.3, rng=0)
    moved = denoise(noisy.astype(np.int16) - 100, algo, data_range=(-100, 155))
    assert np.abs(moved + 100 - denoise(noisy, algo)).max() <= (algo == "auto")


def test_stated_levels_are_the_only_ones():
    moved = converted(add_noise(camera() // 2 + 60, 0.1, rng=0), "CT")[0]
    assert not detect(moved, data_range=(-2000, 4000)).any()


@pytest.mark.parametrize("pair", [(5, 5), (9, 2), (0, 300), (0.5, 9), (1, 2, 3), (0, np.nan), ("0", "9")])
def test_a_pair_that_cannot_be_is_refused(pair):
    with pytest.raises(ValueError, match="data range"):
        denoise(camera(), data_range=pair)
