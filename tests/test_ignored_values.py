"""``ignore``: such samples never change, and their values affect nothing."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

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


@pytest.mark.parametrize("algo", ["auto", "median"])
@pytest.mark.parametrize("chunks", [None, -1, 512])
def test_masked_samples_are_ignored_and_come_back_masked(algo, chunks):
    noisy = add_noise(np.tile(camera()[:60] // 2 + 60, 3), 0.1, rng=0)
    hidden = np.zeros(noisy.shape, bool)
    hidden[20:30, 500:530] = True
    image = np.ma.masked_array(np.where(hidden, 7, noisy), hidden, fill_value=7)
    result = denoise(da.from_array(image, chunks), algo).compute() if chunks else denoise(image, algo)
    assert_array_equal(result.mask, hidden)
    assert_array_equal(result.data, denoise(image.data, algo, ignore=7))
    assert result.fill_value == 7


def test_a_palette_image_is_refused_with_a_way_out():
    with pytest.raises(ValueError, match=r"palette.*convert\('RGB'\)"):
        denoise(Image.fromarray(camera()).convert("P"))


@pytest.mark.parametrize("how", ["missing", "mask", "nan"])
def test_samples_that_are_to_be_filled_are_no_noise(how):
    rng = np.random.default_rng(0)
    truth = 1500 + np.add.outer(np.arange(120), np.arange(160)) + rng.normal(0, 2, (120, 160))
    holes, spikes = rng.random((2, *truth.shape)) < [[[0.25]], [[0.003]]]
    frame = np.where(holes, np.nan if how == "nan" else 0, truth + 300 * spikes).astype(np.float32)
    named = {"missing": {"missing": 0}, "mask": {"mask": holes}, "nan": {}}[how]
    assert np.abs(denoise(frame, detect="outliers", **named) - truth).max() < 15
