"""``ignore``: such samples never change, and their values affect nothing."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from spdenoise import add_noise, denoise, detect
from tests.pictures import camera

ROWS, COLUMNS = np.indices((200, 200))
GAPS = {
    "between modules": (ROWS % 100 < 17) | (COLUMNS % 150 < 7),
    "most of the frame": COLUMNS > 70,
    "scattered": np.random.default_rng(1).random(ROWS.shape) < 0.3,
}


def counts(seed=0):
    rng = np.random.default_rng(seed)
    hot = rng.random(ROWS.shape) < 0.003
    return (rng.poisson(1000, ROWS.shape) + 400 * hot).astype(np.int32), hot


@pytest.mark.parametrize("gaps", GAPS.values(), ids=GAPS)
@pytest.mark.parametrize("name", ["outliers", "cosmic"])
def test_a_detector_does_as_well_as_without_the_gaps(gaps, name):
    frame, hot = counts()
    found = detect(np.where(gaps, -1, frame), detect=name, ignore=-1)
    assert not found[gaps].any()
    assert found[hot & ~gaps].mean() > 0.95
    assert (found & ~hot).sum() <= (detect(frame, detect=name) & ~hot).sum() + 5


@pytest.mark.parametrize(
    "options", [{}, {"algo": "pa1"}, {"algo": "mean"}, {"detect": "outliers"}, {"mask": ROWS % 9 == 8}]
)
def test_the_value_reaches_neither_the_levels_nor_any_other_sample(options):
    noisy = add_noise(camera()[:200, :200].astype(np.int32) * 16, 0.1, rng=0, data_range=4095)
    gaps, results = GAPS["between modules"], []
    for values in ((-1, -2), (2**31 - 1, 5000)):
        flagged = np.where(gaps, np.where(ROWS % 2, *values), noisy).astype(np.int32)
        results.append(denoise(flagged, ignore=values, **options))
        assert_array_equal(results[-1][gaps], flagged[gaps])
    assert_array_equal(results[0][~gaps], results[1][~gaps])
    assert_array_equal(results[1], denoise(flagged, ignore=values, data_range=4095, **options))
    assert (results[0] != noisy)[~gaps].any()


def test_the_other_frames_of_a_stack_lend_no_ignored_value():
    stack = np.stack([counts(seed)[0] for seed in range(5)]).astype(np.uint32)
    stack[[0, 1, 3, 4], 50:90] = 2**32 - 1
    stack[2, 70, 70] = 9000
    restored = denoise(stack, detect="outliers", across_frames=True, ignore=2**32 - 1)
    assert_array_equal(restored == 2**32 - 1, stack == 2**32 - 1)
    assert restored[2].max() < 1500


@pytest.mark.parametrize("dtype", [np.int16, np.float32])
def test_no_good_sample_is_given_an_ignored_value(dtype):
    frame = np.tile(np.array([-4, 0, 4], dtype), (3, 1))
    frame[:, 1] = 3
    assert denoise(frame, "mean")[1, 1] == 1
    assert 1 < denoise(frame, "mean", ignore=(1, 2))[1, 1] != 2


@pytest.mark.parametrize(
    ("stored", "value"), [(np.nan, np.nan), (-np.inf, -np.inf), (-3.4028235e38, -3.40282e38), (0.1, 0.1)]
)
def test_floats_are_compared_in_their_own_type(stored, value):
    frame = np.full((9, 9), 0.5, np.float32)
    frame[4, 4] = stored
    assert_array_equal(denoise(frame, "mean", ignore=value), frame)
    assert_array_equal(denoise(frame[4:5, 4:5], ignore=value), frame[4:5, 4:5])
