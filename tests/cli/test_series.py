"""--across-frames on a folder of single frames."""

import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from spdenoise import denoise
from tests.test_stacks import spots

FILTER = "filter --detect outliers --across-frames in --out-dir"
NUMBERS = range(7, 14)


@pytest.fixture
def stack(run):
    frames = spots(len(NUMBERS), (48, 48))[0]
    os.mkdir("in")
    for number, frame in zip(NUMBERS, frames, strict=True):
        tifffile.imwrite(f"in/p{number}.tif", frame)
    return frames


def assert_cleaned_as_a_stack(stack, **options):
    expected = denoise(stack, detect="outliers", across_frames=True, **options)
    assert not np.array_equal(expected, stack)
    assert_array_equal([tifffile.imread(f"out/p{number}.tif") for number in NUMBERS], expected)


def test_a_folder_is_one_stack_in_natural_order_and_resumes(report, stack):
    assert [record["input"] for record in report(f"{FILTER} out")] == [f"in/p{n}.tif" for n in NUMBERS]
    assert_cleaned_as_a_stack(stack)
    os.remove("out/p10.tif")
    assert [record["status"] for record in report(f"{FILTER} out --skip-existing")].count("ok") == 1
    assert_cleaned_as_a_stack(stack)


def test_stacks_stay_apart_and_misfits_fail_alone(report, stack):
    tifffile.imwrite("in/p9b.tif", stack[::-1])
    tifffile.imwrite("in/p1.tif", stack[0, :40])
    Path("in/p10b.tif").write_bytes(Path("in/p10.tif").read_bytes()[:2000])
    errors = [record["error"] for record in report(f"{FILTER} out", status=1) if record["error"]]
    assert errors[0].startswith("in/p1.tif: it is 48x40")
    assert [error.partition(":")[0] for error in errors] == ["in/p1.tif", "in/p10b.tif"]
    assert_cleaned_as_a_stack(stack)
    assert_array_equal(
        tifffile.imread("out/p9b.tif"), denoise(stack[::-1], detect="outliers", across_frames=True)
    )


def test_ignored_values_stay_out_of_the_neighbours_and_the_report(report, stack):
    stack = stack.astype(np.int32)
    stack[:, 20:27], stack[3, 0, 0] = -1, 2**16 - 1
    for number, frame in zip(NUMBERS, stack, strict=True):
        tifffile.imwrite(f"in/p{number}.tif", frame)
    assert {record["peak"] for record in report(f"{FILTER} out --ignore -1 --preview look")} == {2**16 - 1}
    assert_cleaned_as_a_stack(stack, ignore=-1)


def test_a_series_is_not_replaced_in_place_and_needs_three_frames(run, stack):
    assert "another --out-dir" in run(f"{FILTER} in -f", status=1).stderr
    assert_array_equal(tifffile.imread("in/p7.tif"), stack[0])
    line = "filter --detect outliers --across-frames in/p7.tif in/p8.tif --out-dir out"
    assert "its series has 2" in run(line, status=1).stderr
