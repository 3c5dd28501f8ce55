import weakref

import dask.array as da
import numpy as np
import pytest

from scripts.synthetic_frames import count_fixed, draw_rays, draw_stars
from spdenoise import denoise, detect
from spdenoise.pipeline.stacks import neighbours, with_neighbours

SKY = 100


def spots(length=6, shape=(96, 96), drift=0.0):
    """A stack with zingers, hot pixels and one dead pixel, and its truth."""
    rng = np.random.default_rng(0)
    places, peaks = rng.uniform(0, np.subtract(shape, 8), (25, 2)), rng.uniform(100, 2000, 25)
    light = [draw_stars(shape, places + drift * index, peaks, 2)[0] for index in range(length)]
    truth = rng.poisson(np.add(light, SKY)).astype(np.uint16)
    stack = truth + np.array([draw_rays(shape, 3, 500, 8000, rng) for _ in light], np.uint16)
    stack[:, *rng.integers(0, shape, (20, 2)).T] += 1500
    stack[:, -2, 3] = 0
    return stack, truth


@pytest.mark.parametrize("name", ["outliers", "cosmic"])
@pytest.mark.parametrize(("length", "drift"), [(3, 0), (6, 0), (6, 0.5)])
def test_defects_go_and_spots_stay(name, length, drift):
    stack, truth = spots(length, drift=drift)
    restored = denoise(stack, detect=name, across_frames=True)
    fixed, defects = count_fixed(stack, truth, restored)
    assert fixed > 0.96 * defects
    assert np.abs(restored - truth.astype(float))[stack == truth].sum() < 0.01 * (truth - float(SKY)).sum()
    assert not ((restored != stack) & ~detect(stack, detect=name, across_frames=True)).any()


def test_polarity_holds_for_steady_defects():
    stack, _ = spots()
    assert detect(stack, detect="outliers", across_frames=True)[:, -2, 3].all()
    assert not detect(stack, detect="outliers", across_frames=True, polarity="bright")[:, -2, 3].any()


def test_a_zinger_on_a_spot_gets_its_value_from_the_other_frames():
    light = draw_stars((32, 32), [(16, 16)], [4000], 2)[0]
    stack = np.random.default_rng(0).poisson(light + SKY, (5, 32, 32)).astype(np.float32)
    stack[2, 16, 16] += 3000
    stack[1, 16, 15] = np.nan
    assert denoise(stack, detect="outliers", across_frames=True)[2, 16, 16] == pytest.approx(4100, abs=200)


@pytest.mark.parametrize("chunks", [(1, -1, -1), (3, -1, -1), (2, -1, 400)])
def test_a_lazy_stack_matches(chunks):
    stack, _ = spots(4, (40, 720))
    stack[:, :, 515] += 300
    options = {"detect": "outliers,lines", "across_frames": True}
    lazy = denoise(da.from_array(stack, chunks), **options)
    np.testing.assert_array_equal(lazy.compute(), denoise(stack, **options))


def test_earlier_axes_are_separate_stacks():
    stack, options = spots(3, (40, 40))[0], {"detect": "cosmic", "across_frames": True}
    both = np.stack([stack, stack[:, ::-1]])
    for result in (denoise(both, **options), denoise(da.from_array(both), **options).compute()):
        np.testing.assert_array_equal(result[0], denoise(stack, **options))


def test_wrong_uses_are_refused():
    with pytest.raises(ValueError, match="3 frames or more"):
        denoise(np.zeros((2, 9, 9)), detect="cosmic", across_frames=True)
    with pytest.raises(ValueError, match="outliers or cosmic"):
        denoise(np.zeros((5, 9, 9)), across_frames=True)


@pytest.mark.parametrize(("length", "channels"), [(3, 1), (4, 1), (50, 1), (6, 2), (30, 3)])
def test_a_stream_holds_few_frames(length, channels):
    alive = weakref.WeakValueDictionary()
    frames = (alive.setdefault(index, np.array(index)) for index in range(length))
    for index, (frame, others) in enumerate(with_neighbours(frames, length, channels)):
        expected = neighbours(index // channels, length // channels)
        assert [frame, *others] == [index, *(turn * channels + index % channels for turn in expected)]
        assert len(alive) <= 7 * channels
    assert index == length - 1
