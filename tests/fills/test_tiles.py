"""The survey and the cutting of tiles, against plain NumPy."""

import numpy as np
import pytest

from spdenoise.fills.smooth import make_plan
from spdenoise.fills.survey import BLOCK, survey
from spdenoise.fills.tiles import Tiles, cut, marked_corners
from spdenoise.frames.pieces import Part
from spdenoise.kernels.jit import aligned_zeros


def random_frame(shape, dtype, density=0.3):
    rng = np.random.default_rng(0)
    low, high = (-1e30, 1e30) if dtype == "float32" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return rng.uniform(low, high, shape).astype(dtype), rng.random(shape) < density


@pytest.mark.filterwarnings("ignore:Mean of empty slice")
@pytest.mark.parametrize("dtype", ["uint8", "int16", "float32"])
@pytest.mark.parametrize("shape", [(1, 1, 1), (37, 131, 1), (20, 45, 3)])
def test_the_survey_equals_numpys(shape, dtype):
    frame, mask = random_frame(shape, dtype, 0.95)
    mask[..., 2:] = True
    known = np.where(mask, np.nan, frame.astype(float))
    padded = np.pad(known, [(0, -shape[0] % BLOCK), (0, -shape[1] % BLOCK), (0, 0)], constant_values=np.nan)
    means = np.nanmean(padded.reshape(len(padded) // BLOCK, BLOCK, -1, BLOCK, shape[2]), axis=(1, 3))
    blocks = survey(frame, mask)
    np.testing.assert_allclose(blocks.means, np.moveaxis(means, -1, 0), rtol=1e-9)
    np.testing.assert_array_equal(blocks.smallest, known.min(axis=(0, 1), where=~mask, initial=np.inf))
    np.testing.assert_array_equal(blocks.largest, known.max(axis=(0, 1), where=~mask, initial=-np.inf))
    np.testing.assert_array_equal(blocks.known, (~mask).sum(axis=(0, 1)))


@pytest.mark.parametrize("shape", [(3, 5, 1), (70, 100, 1), (70, 100, 3)])
def test_tiles_are_mirrored_cuts_of_the_frame(shape):
    (frame, mask), core, halo = random_frame(shape, "uint8"), 32, 8
    plan, side = make_plan(survey(frame, mask)), core + 2 * halo
    corners = np.array(marked_corners(mask, Part.whole(frame), (core, core)))
    tiles = Tiles(*aligned_zeros(2, len(corners), shape[2], side, side), corners, halo)
    densities = cut(frame, mask, plan, tiles, None)
    margins = (halo, side), (halo, side), (0, 0)
    for actual, whole in ((tiles.values, (frame - plan.smallest) / plan.unit), (tiles.missing, mask)):
        padded = np.moveaxis(np.pad(whole, margins, mode="symmetric"), -1, 0)
        expected = [padded[:, top : top + side, left : left + side] for top, left in corners]
        np.testing.assert_allclose(actual, expected, atol=1e-4)
    np.testing.assert_allclose(densities, tiles.missing.mean(axis=(2, 3)), atol=1e-6)


def test_only_tiles_with_a_mark_are_listed():
    mask = np.zeros((100, 130, 2), bool)
    mask[31, 63, 1] = mask[32, 64, 0] = mask[99, 129, 1] = mask[0, 0, 0] = True
    assert marked_corners(mask, Part(0, 32, 100, 130), (32, 32)) == [(0, 32), (32, 64), (96, 128)]
