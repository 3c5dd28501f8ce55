import numpy as np
import pytest
from scipy.ndimage import median_filter

from spdenoise import denoise


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "int16", "int32", "float32", "float64"])
@pytest.mark.parametrize("size", [1, 3, 5, 7, 9, 15, 17, 31])
def test_median_equals_scipy(dtype, size):
    rng = np.random.default_rng(size)
    for shape in [(1, 1), (1, 40), (40, 1), (4, 3), (20, 64), (35, 131)]:
        if dtype.startswith("float"):
            image = rng.normal(0, 1000, shape).astype(dtype)
        else:
            image = rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)
        expected = median_filter(image, size, mode="nearest")
        np.testing.assert_array_equal(denoise(image, "median", size=size), expected, strict=True)


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_a_window_of_more_samples_than_16_bits_count(dtype):
    image = np.random.default_rng(0).choice(np.array([3, 3, 3, 200], dtype), (4, 6))
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(image, 150, "edge"), (301, 301))
    assert np.array_equal(denoise(image, "median", size=301), np.median(windows, axis=(2, 3)))
