"""Margins and gaps of one value neither blind a detector nor leak into a fill."""

import dask.array as da
import numpy as np
import pytest
from scipy.ndimage import binary_opening

from spdenoise import denoise, detect
from spdenoise.frames.bands import RUN, find_bands
from tests.kinds import page, photons

FLAG = 2**32 - 1


def gapped(flag=FLAG, dtype=np.uint32, width=96):
    """A wide gap crosses a thin one, and hot pixels lie beside both."""
    truth = np.random.default_rng(0).poisson(17000, (96, width)).astype(dtype)
    truth[40:57] = truth[:, 30] = flag
    frame = truth.copy()
    frame[(39, 38, 57, 10, 70, 39), (32, 60, 31, 29, 80, -9)] = 60000
    return frame, truth


@pytest.mark.parametrize("seed", range(10))
def test_bands_are_the_long_runs(seed):
    rng = np.random.default_rng(seed)
    plane = rng.integers(1, 1000, (90, 110))
    for top, left, height, width in rng.integers((0, 0, 1, RUN), (60, 50, 20, 55), (3, 4)):
        plane[top : top + height, left : left + width] = 0
    plane[:, -1] = 0
    expected = binary_opening(plane == 0, np.ones((RUN, 1))) | binary_opening(plane == 0, np.ones((1, RUN)))
    np.testing.assert_array_equal(find_bands(plane), expected)


@pytest.mark.parametrize("plane", [lambda: photons(0.003), lambda: photons(0.1), lambda: page(20)])
def test_sparse_counts_and_print_have_no_bands(plane):
    assert find_bands(plane()) is None


@pytest.mark.parametrize(
    ("dtype", "margin"), [("u1", 0), ("u1", 255), ("u4", FLAG), ("f4", -9999), ("f4", np.nan)]
)
def test_a_wide_margin_changes_nothing_within(dtype, margin):
    frame = np.random.default_rng(0).normal(40, 2, (100, 100)).round().astype(dtype)
    frame[5::13, 7::11] += 20
    inside = detect(np.pad(frame, 70, constant_values=margin), detect="outliers", keep_nan=True)
    assert inside[70:-70, 70:-70][5::13, 7::11].all()
    assert inside.sum() <= detect(frame, detect="outliers").sum() + 3


@pytest.mark.parametrize("how", ["outliers", "cosmic", "mask", "best"])
@pytest.mark.parametrize(("flag", "dtype"), [(FLAG, np.uint32), (-1, np.int32)])
def test_a_flag_value_stays_and_is_no_part_of_a_fill(how, flag, dtype):
    frame, truth = gapped(flag, dtype)
    options = {"mask": {"mask": frame != truth}, "best": {"algo": "best", "mask": frame != truth}}
    restored = denoise(frame, **options.get(how, {"detect": how}))
    assert np.abs(restored - truth.astype(float)).max() < 700


def test_a_mended_line_stops_at_a_gap():
    _, truth = gapped()
    restored = denoise(truth, detect="lines")
    assert (restored[40:57] == FLAG).all()
    assert np.abs(np.delete(restored[:, 30], np.s_[40:57]) - 17000.0).max() < 700


def test_a_lazy_frame_matches():
    frame, _ = gapped(width=530)
    frame[39, 510:514] = 60000
    lazy = denoise(da.from_array(frame, (96, 512)), detect="outliers")
    np.testing.assert_array_equal(lazy.compute(), denoise(frame, detect="outliers"))
