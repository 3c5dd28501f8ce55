import dask.array as da
import numpy as np
import pytest

from spdenoise import denoise
from tests.pictures import camera


def room(shape=(160, 200)):
    """A slanted floor, and a slanted board in front of it; in mm."""
    rows, columns = np.indices(shape)
    is_board = np.abs(columns - 0.4 * rows - shape[1] / 3) < 40
    depth = np.where(is_board, 1000 + 2 * rows, 3000 - 3 * rows + columns / 2)
    return np.random.default_rng(0).normal(depth, 3).astype(np.uint16)


def holes(shape, count=60, side=10):
    mask = np.zeros(shape, bool)
    for top, left in np.random.default_rng(1).integers(0, np.subtract(shape, side), (count, 2)):
        mask[top : top + side, left : left + side] = True
    return mask


@pytest.mark.parametrize("algo", ["auto", "best"])
def test_an_outline_is_carried_through_holes(algo):
    truth = room()
    hidden = holes(truth.shape)
    errors = np.abs(denoise(truth * ~hidden, algo, missing=0) - truth.astype(int))
    assert np.mean(errors[hidden] > 100) < 0.01
    assert not errors[~hidden].any()


@pytest.mark.parametrize(("void", "options"), [(0, {"missing": 0}), (np.nan, {})])
def test_a_hole_that_hides_the_only_step_gets_no_ramp(void, options):
    depth = np.tile(np.repeat([3.0, void, 1.0], (22, 10, 32)), (64, 1))
    assert np.unique(denoise(depth, **options).round(2)).tolist() == [1, 3]


def test_a_steep_plane_gets_no_step():
    plane = np.add.outer(20 * np.arange(96), 9 * np.arange(96)) + 500
    hidden = np.pad(np.ones((30, 30), bool), 33)
    followed, smooth = denoise(plane * ~hidden, missing=0), denoise(plane, mask=hidden)
    assert np.abs(followed - plane).max() <= np.abs(smooth - plane).max()
    assert np.abs(np.diff(followed - plane)).max() < 0.01 * np.ptp(plane)


@pytest.mark.parametrize("density", [0, 0.3, 0.9])
def test_a_smooth_hill_gets_no_step(density):
    rows, columns = np.indices((200, 200))
    hill = np.exp(-((rows - 90) ** 2 + (columns - 70) ** 2) / 9000)
    hidden = np.random.default_rng(0).random(hill.shape) < density
    hidden[110:170, 100:180] = True
    np.testing.assert_array_equal(denoise(np.where(hidden, np.nan, hill)), denoise(hill, mask=hidden))


def test_a_photograph_is_filled_smoothly():
    picture = camera().clip(1)
    hidden = holes(picture.shape)
    np.testing.assert_array_equal(
        denoise(picture * ~hidden, missing=0), denoise(picture * ~hidden, mask=hidden)
    )


def test_a_split_depth_map_matches():
    depth = room((90, 1400)) * ~holes((90, 1400), 150, 16)
    np.testing.assert_array_equal(denoise(da.from_array(depth, 500), missing=0), denoise(depth, missing=0))
