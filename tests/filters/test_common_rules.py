"""What holds for every published filter and baseline."""

import numpy as np
import pytest

from spdenoise import denoise
from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.filters import windows
from tests.filters.oracles import ORACLES
from tests.filters.planes import noisy_plane


@pytest.mark.parametrize("name", ORACLES)
def test_each_channel_of_each_frame_is_filtered_alone(name):
    densities = [[0.1, 0.5, 0.9], [0.8, 0.2, 0.6]]
    planes = np.array([[noisy_plane((12, 67), d, "8-bit", int(10 * d)) for d in row] for row in densities])
    expected = np.array([[denoise(plane, name) for plane in frame] for frame in planes])
    assert np.array_equal(denoise(planes, name, channel_axis=1), expected)
    interleaved = np.moveaxis(planes[0], 0, -1).copy()
    assert np.array_equal(denoise(interleaved, name, channel_axis=-1), np.moveaxis(expected[0], 0, -1))


@pytest.mark.parametrize("depth", ["8-bit", "16-bit", "float32"])
@pytest.mark.parametrize("shape", [(40, 131, 2), (37, 70, 3), (33, 64, 4), (9, 1, 3), (1, 22, 3), (5, 4, 70)])
@pytest.mark.parametrize("name", ["median", "dbutmf", "pa2"])
def test_interleaved_channels_do_not_mix(name, shape, depth):
    image = noisy_plane(shape, 0.5, depth)
    expected = np.dstack([denoise(plane.copy(), name) for plane in np.moveaxis(image, -1, 0)])
    np.testing.assert_array_equal(denoise(image, name, channel_axis=-1), expected, strict=True)
    np.testing.assert_array_equal(denoise(image[..., :-1], name, channel_axis=-1), expected[..., :-1])


@pytest.mark.parametrize("name", ["armf", "damrmf", "damf", "nafsmf", "awmf", "min", "contraharmonic"])
def test_bands_of_rows_join_up(name, monkeypatch):
    image = noisy_plane((700, 20), 0.97, "8-bit")
    whole = denoise(image, name)
    monkeypatch.setattr(windows, "_BAND_PIXELS", 1)
    assert np.array_equal(denoise(image, name), whole)


@pytest.mark.parametrize("name", ORACLES)
def test_nan_and_infinity_stay_and_do_not_spread(name):
    image = noisy_plane((14, 20), 0.5, "float32").copy()
    image[0, 0], image[5, 5], image[9, 9], image[10:13, 14:18] = np.nan, np.inf, -np.inf, np.nan
    restored = denoise(image, name)
    holes = ~np.isfinite(image)
    assert np.array_equal(restored[holes], image[holes], equal_nan=True)
    assert np.isfinite(restored[~holes]).all()


@pytest.mark.parametrize("name", [name for name in ORACLES if ALGORITHMS[name].skips_impulses])
def test_samples_outside_the_range_count_as_the_nearer_extreme(name):
    image = noisy_plane((14, 20), 0.6, "12-bit")
    beyond = np.where(image == 4095, 60000, image)
    restored = denoise(beyond, name, data_range=4095)
    assert np.array_equal(restored.clip(0, 4095), denoise(image, name, data_range=4095))


@pytest.mark.parametrize("name", ["pa2", "pa4", "mdbutmf-gm", "dbptgmf"])
def test_a_plane_without_a_global_mean_brings_a_warning(name):
    image = np.zeros((6, 6), np.uint8)
    image[0, 0] = 255
    with pytest.warns(UserWarning, match="global mean"):
        denoise(image, name)


@pytest.mark.parametrize(
    ("dtype", "black"), [("uint8", 16), ("uint16", 1000), ("int16", -100), ("float64", 64)]
)
@pytest.mark.parametrize("name", ORACLES)
def test_a_stated_black_only_shifts_the_result(name, dtype, black):
    shades = np.rint(noisy_plane((12, 20, 2), 0.6, "8-bit") * (219 / 255))
    plain = denoise(
        shades.astype(float if dtype == "float64" else np.uint8), name, data_range=219, channel_axis=-1
    )
    shifted = denoise((shades + black).astype(dtype), name, data_range=(black, black + 219), channel_axis=-1)
    np.testing.assert_allclose(shifted.astype(float) - black, plain, atol=1e-9)
