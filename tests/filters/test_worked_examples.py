"""The examples that the papers work through, on the kernels and on the literal filters alike."""

import numpy as np
import pytest

from spdenoise import denoise
from tests.filters.oracles import ORACLES, boundaries
from tests.filters.windows import Plane, median


@pytest.fixture(params=["kernel", "oracle"])
def run(request):
    def run(rows, name, **options):
        pixels = np.array(rows, np.uint8)
        if request.param == "kernel":
            return denoise(pixels, name, **options)
        return ORACLES[name](Plane(pixels, 255), **options)

    return run


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        # The paper prints 136, from a midpoint of 106; the midpoint of 25 and 205 is 115.
        pytest.param([[177, 0, 0], [205, 255, 187], [155, 25, 124]], 155, id="a"),
        pytest.param([[0, 0, 125], [185, 0, 255], [102, 255, 255]], 125, id="b"),
        pytest.param([[0, 0, 255], [104, 119, 255], [0, 103, 255]], 119, id="c"),
    ],
)
def test_pa2_cases(run, rows, expected):
    assert run(rows, "pa2", recursive=False)[1, 1] == expected


def test_pa2_case_d_truncates_the_global_mean(run):
    rows = np.full((5, 5), 255)
    rows[0, 3] = rows[3:, 0] = 0
    rows[1, 3], rows[2, 4], rows[3, 1], rows[3, 3] = 165, 147, 122, 124
    assert run(rows, "pa2", recursive=False)[1, 1] == 139


def test_pa3_boundaries():
    middle = [30, 35, 37, 40, 47, 49, 50, 50, 56, 60, 78, 80, 90, 100, 100, 120, 210]
    samples = [0] * 14 + middle + [255] * 18
    assert median(samples) == 78
    assert boundaries(samples) == (0, 120)


def test_pa3_keeps_a_clean_pixel_outside_the_middle_cluster(run):
    assert run([[30, 90, 255], [255, 210, 255], [56, 78, 100]], "pa3")[1, 1] == 210


def test_pa3_averages_two_clean_samples_of_equal_weight(run):
    rows = np.pad([[0, 0, 30], [255, 0, 255], [0, 0, 56]], 8, constant_values=100)
    assert run(rows, "pa3", nmax=1)[9, 9] == 43


def test_pa1_takes_the_trimmed_median_or_else_the_mean(run):
    assert run([[78, 90, 0], [120, 0, 255], [97, 255, 73]], "pa1", recursive=False)[1, 1] == 90
    assert run([[0, 255, 0], [0, 255, 255], [255, 0, 255]], "pa1", recursive=False)[1, 1] == 142


@pytest.mark.parametrize(("variant", "expected"), [("flowchart", 29), ("steps", 40)])
def test_pa4_variants_differ_in_their_mean(run, variant, expected):
    assert run([[0, 0, 0], [20, 0, 255], [0, 0, 60]], "pa4", variant=variant)[1, 1] == expected
