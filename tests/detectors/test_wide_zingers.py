import dask.array as da
import numpy as np
import pytest

from scripts.synthetic_frames import draw_stars
from spdenoise import denoise

ACROSS = {"detect": "outliers", "across_frames": True}


def series(light, seed=0):
    return np.random.default_rng(seed).poisson(light).astype(np.uint16)


def spot(place, peak, fwhm, shape=(96, 96)):
    return draw_stars(shape, [place], [peak], fwhm, moffat=True)[0]


def disc(column):
    return 2000 / (1 + np.exp(np.hypot(*np.ogrid[-48:48, -column : 96 - column]) - 30))


@pytest.mark.parametrize("fwhm", [1.5, 3, 5, 8])
@pytest.mark.parametrize("index", [0, 2])
def test_a_wide_spot_goes_whole_and_a_steady_one_stays(fwhm, index):
    scene = 500 + 1000 * (np.arange(96) > 50) + spot((20, 20), 5000, fwhm)
    truth, zinger = series([scene] * 5), spot((60.3, 48.6), 8000, fwhm).astype(np.uint16)
    stack = truth.copy()
    stack[index] += zinger
    error = denoise(stack, **ACROSS) - truth.astype(float)
    assert abs(error[index].sum()) < 0.05 * zinger.sum()
    assert not error[:, 12:29, 12:29].any()


@pytest.mark.parametrize(
    "light",
    [
        lambda index: 300 + spot((30 + 2 * index, 40), 5000, 6),
        lambda index: (1000 + spot((40, 40), 3000, 5)) * (1.2 if index == 2 else 1),
        lambda index: 300 + disc(40 + 2 * index),
        lambda index: np.full((96, 96), 0.3),
    ],
    ids=["a moving spot", "a flickering beam", "a moving disc", "sparse counts"],
)
def test_a_changing_scene_stays(light):
    stack = series([light(index) for index in range(5)])
    assert np.count_nonzero(denoise(stack, **ACROSS) != stack) < 10


def test_a_spot_on_a_cut_between_chunks_matches():
    stack = series(np.full((3, 48, 560), 400))
    stack[1] += spot((24, 509), 9000, 7, (48, 560)).astype(np.uint16)
    lazy = denoise(da.from_array(stack, (1, 48, 512)), **ACROSS)
    np.testing.assert_array_equal(lazy.compute(), denoise(stack, **ACROSS))
