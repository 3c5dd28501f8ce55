"""What a GeoTIFF declares to be no data."""

import numpy as np
import pytest
import tifffile

from spdenoise import add_noise

GDAL_NODATA = 42113
ROWS, COLUMNS = np.indices((60, 80))
TERRAIN = (100 + ROWS + COLUMNS / 2).astype(np.float32)
GAPS = (np.hypot(ROWS - 30, COLUMNS - 20) < 9) | (np.random.default_rng(0).random(ROWS.shape) < 0.02)


def filtered(run, pixels, value, *flags):
    tags = [(GDAL_NODATA, "s", 0, str(value), True)]
    tifffile.imwrite("in.tif", np.where(GAPS, value, pixels).astype(pixels.dtype), extratags=tags)
    assert run("filter", "-f", *flags, "in.tif", "out.tif").exit_code == 0
    return tifffile.imread("out.tif")


@pytest.mark.parametrize(
    "flags", [(), ("--detect", "outliers"), *(("--algo", name) for name in ("median", "mean", "pa1"))]
)
def test_it_stays_and_its_value_is_no_evidence(run, flags):
    noisy = add_noise(TERRAIN, 0.02, rng=1, data_range=255)
    results = [filtered(run, noisy, value, *flags) for value in (-9999, np.nan)]
    assert (results[0][GAPS] == -9999).all()
    assert np.isnan(results[1][GAPS]).all()
    np.testing.assert_array_equal(results[0][~GAPS], results[1][~GAPS])
    assert np.abs(results[0] - TERRAIN)[~GAPS].mean() < (3 if "mean" in flags else 0.2)


def test_zeros_that_are_no_data_are_not_pepper(run):
    pixels = TERRAIN.astype(np.uint8)
    np.testing.assert_array_equal(filtered(run, pixels, 0), np.where(GAPS, 0, pixels))


@pytest.mark.parametrize("value", [-9999, np.nan])
def test_missing_names_it_to_be_filled(run, value):
    assert np.abs(filtered(run, TERRAIN, value, "--missing", str(value)) - TERRAIN).max() < 3
