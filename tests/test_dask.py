import subprocess
import sys

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster

from spdenoise import add_noise, denoise, detect
from spdenoise.catalog.algorithms import ALGORITHMS
from tests.pictures import ROOT, burnt_camera, camera, cat, through_jpeg


def wide(picture):
    """Large enough to be split after its chunks are moved onto the fills' grid."""
    return np.tile(picture, (4, 4, 1)[: picture.ndim])[:720, :750]


def assert_matches(image, chunks, algo="auto", **options):
    lazy = da.from_array(image, chunks)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too early")):
        restored = denoise(lazy, algo, **options)
    assert (restored.chunks, restored.dtype) == (lazy.chunks, image.dtype)
    expected = denoise(image, algo, **options)
    assert not np.array_equal(expected, image, equal_nan=True)
    np.testing.assert_array_equal(restored.compute(), expected)


@pytest.mark.parametrize("name", [name for name in ALGORITHMS if not ALGORITHMS[name].fills_masks])
def test_a_split_frame_matches_for_every_published_filter(name):
    # The density differs between the chunks, and so would their own statistics.
    noisy = np.hstack([add_noise(camera()[:130, :100], density, rng=0) for density in (0.1, 0.95)])
    assert_matches(noisy, (50, 70), name)


@pytest.mark.parametrize(
    ("name", "options"), [("pa2", {"recursive": False}), ("pa3", {"nmax": 2}), ("median", {"size": 9})]
)
def test_options_change_the_overlap(name, options):
    noisy = add_noise(cat().astype(np.float32) / 255, 0.8, channel_axis=-1, rng=0)
    noisy[60:70, 40:90] = np.nan
    assert_matches(noisy, (64, 64, 1), name, channel_axis=-1, **options)


@pytest.mark.parametrize("algo", ["auto", "best"])
def test_a_split_frame_matches_with_uneven_noise(algo):
    noisy = wide(burnt_camera())
    noisy[:, 300:] = add_noise(noisy[:, 300:], 0.7, rng=0)
    assert_matches(noisy, 300, algo)


def test_a_split_colour_frame_matches():
    assert_matches(add_noise(wide(cat()), 0.5, channel_axis=-1, rng=0), (400, 400, 1), channel_axis=-1)


def test_a_split_jpeg_matches():
    assert_matches(through_jpeg(add_noise(wide(camera()), 0.1, rng=0), 75), 512)


@pytest.mark.parametrize("options", [{}, {"missing": 7, "detect": "extremes"}])
def test_a_split_bilevel_frame_matches(options):
    assert_matches(add_noise(np.uint8(255) * (wide(camera()) > 100), 0.1, rng=0), 512, **options)


@pytest.mark.parametrize(
    ("algo", "options", "message"),
    [("auto", {"missing": 0}, "no good sample"), ("mdbutmf-gm", {}, "global mean")],
)
def test_a_split_frame_warns_as_a_whole_one_does(algo, options, message):
    restored = denoise(da.zeros((720, 40), dtype=np.uint8, chunks=512), algo, **options)
    with pytest.warns(UserWarning, match=message):
        restored.compute()


def test_detect_is_lazy_too():
    noisy = add_noise(wide(camera()), 0.2, rng=0)
    mask = detect(da.from_array(noisy, 512))
    assert isinstance(mask, da.Array)
    np.testing.assert_array_equal(mask.compute(), detect(noisy), strict=True)


def test_query_planning_changes_nothing():
    program = (
        "import dask; dask.config.set({'array.query-planning': True})\n"
        "from tests.test_dask import *\n"
        "noisy = add_noise(wide(camera()), 0.3, rng=0)\n"
        "for image in noisy, np.stack([noisy, noisy]):\n"
        "    for algo, chunks in ('auto', 512), ('median', 300), ('pa1', 300):\n"
        "        assert_matches(image, chunks, algo)\n"
        "assert_matches(noisy.astype(np.uint16), 512, mask=da.from_array(np.eye(720, 750)))\n"
        "assert_matches(np.dstack([noisy] * 3).astype(np.uint16), 800, channel_axis=-1)"
    )
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True, timeout=600)


@pytest.mark.parametrize("options", [{"missing": 0}, {"detect": "outliers"}, {"mask": np.eye(720, 750)}])
def test_holes_masks_and_outliers_match_across_chunks(options):
    depth = wide(camera()).astype(np.uint16) + 1000
    depth[400:620, 430:600] = 0
    depth[511:513, 100::50] = 9000
    assert_matches(depth, 512, **options)


@pytest.mark.parametrize(
    "options", [{"algo": "median"}, {"detect": "outliers"}, {"detect": "outliers", "mosaic": "RGGB"}]
)
def test_ignored_values_match_across_chunks(options):
    rng = np.random.default_rng(0)
    frame = rng.poisson(300, (60, 1300)).astype(np.int32)
    frame[rng.random(frame.shape) < 0.01] = 4095
    frame[:, 490:530], frame[:, 1020:1026], frame[::7, ::9] = -1, -1, -2
    assert_matches(frame, 512, ignore=(-1, -2), **options)


@pytest.mark.parametrize("chunks", [(1, 2, 64, 64), (2, 1, 30, 64)])
@pytest.mark.parametrize("algo", ["auto", "pa3"])
def test_a_stack_shares_its_depth(chunks, algo):
    stack = add_noise(
        np.broadcast_to(camera()[:64, :64].astype(np.uint16) * 16, (2, 3, 64, 64)),
        0.3,
        data_range=4095,
        rng=0,
    )
    assert_matches(stack.astype(">u2"), chunks, algo)


def test_zarr_to_zarr_on_a_cluster(tmp_path):
    stack = np.stack([add_noise(wide(camera()), 0.5, rng=seed) for seed in range(3)])
    da.from_array(stack, (1, 512, 512)).to_zarr(tmp_path / "noisy.zarr")
    expected = {algo: denoise(stack, algo) for algo in ("auto", "pa1")}
    settings = {"n_workers": 2, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**settings) as cluster, Client(cluster):
        for algo in expected:
            denoise(da.from_zarr(tmp_path / "noisy.zarr"), algo).to_zarr(tmp_path / f"{algo}.zarr")
    for algo, pixels in expected.items():
        assert np.array_equal(da.from_zarr(tmp_path / f"{algo}.zarr").compute(), pixels)
