"""Where a scene moves, --across-frames falls back on the one frame, and says so."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import data

from scripts.synthetic_frames import draw_stars
from spdenoise import denoise

ALONE = {"detect": "outliers"}
ACROSS = {"detect": "outliers", "across_frames": True}
CAMERA = data.camera()[::2, ::2]


def filmed(frames):
    rng = np.random.default_rng(0)
    stack = np.clip(rng.normal(frames, 2), 0, 255).astype(np.uint8)
    stack[:, 20, 30] = 0
    return stack


def dithered_stars():
    rng = np.random.default_rng(0)
    places, peaks = rng.uniform(0, 128, (40, 2)), rng.uniform(200, 3000, 40)
    shifts = [(0, 0), (9, 2), (-4, 7), (3, -8), (-7, -5)]
    return rng.poisson(
        [100 + draw_stars((128, 128), (places + shift) % 128, peaks, 3)[0] for shift in shifts]
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: filmed([CAMERA[30 + at : 158 + at, 4 * at + 60 : 4 * at + 188] for at in range(5)]),
        lambda: filmed([CAMERA[30:158, 25 * at : 25 * at + 128] for at in range(3)]),
        lambda: filmed([ndimage.rotate(CAMERA, 15 * at, reshape=False)[40:168, 64:192] for at in range(5)]),
        dithered_stars,
    ],
    ids=["a pan", "a fast pan of three frames", "a turn", "dithered stars"],
)
def test_a_moving_scene_gets_the_result_of_single_frames(make):
    stack = make()
    with pytest.warns(UserWarning, match="the scene moves"):
        assert_array_equal(denoise(stack, **ACROSS), denoise(stack, **ALONE))


def test_the_still_part_of_a_scene_keeps_its_steady_spots_also_in_chunks():
    rng = np.random.default_rng(0)
    light = np.stack([300 + draw_stars((96, 640), [(48, 100)], [3000], 1.7)[0]] * 5)
    light[:, :, 450:580] += [20.0 * CAMERA[30:126, 20 * at : 20 * at + 130] for at in range(5)]
    stack = rng.poisson(light).astype(np.uint16)
    with pytest.warns(UserWarning, match="the scene moves"):
        restored = denoise(stack, **ACROSS)
    alone = denoise(stack, **ALONE)
    assert (alone[:, 48, 100] < 2000).all()
    assert_array_equal(restored[:, 44:53, 96:105], stack[:, 44:53, 96:105])
    assert_array_equal(restored[..., 455:575], alone[..., 455:575])
    with pytest.warns(UserWarning, match="the scene moves"):
        assert_array_equal(denoise(da.from_array(stack, (1, 96, 512)), **ACROSS).compute(), restored)


def many_gamma_spots(rng):
    spots = [(rng.uniform(0, 128, (12, 2)), rng.uniform(300, 8000, 12)) for _ in range(5)]
    return [500 + draw_stars((128, 128), *frame, 4, moffat=True)[0] for frame in spots]


@pytest.mark.filterwarnings("error:.*the scene moves")
@pytest.mark.parametrize(
    "light",
    [
        many_gamma_spots,
        lambda rng: [(1000 + 40.0 * CAMERA[:128, :128]) * lamp for lamp in (1, 0.9, 1.3, 0.8, 1)],
        lambda rng: 1000 + ndimage.gaussian_filter(rng.normal(0, 200, (5, 128, 128)), (0, 1.2, 1.2)),
        lambda rng: 1000 + rng.normal(0, 50, (5, 128, 1)) + np.zeros(128),
    ],
    ids=["many gamma spots", "a flickering lamp", "blurred noise", "noisy rows"],
)
def test_other_changes_are_no_motion(light):
    rng = np.random.default_rng(0)
    stack = rng.poisson(light(rng)).astype(np.uint16)
    stack[2, 60, 70] = 60000
    assert denoise(stack, **ACROSS)[2, 60, 70] < 20000


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (2, 3)])
@pytest.mark.parametrize("value", [np.uint8(0), np.float32(1e30)])
def test_a_tiny_or_blank_stack_is_still(shape, value):
    stack = np.full((3, *shape, 1), value)
    assert_array_equal(denoise(stack, channel_axis=-1, **ACROSS), stack)
