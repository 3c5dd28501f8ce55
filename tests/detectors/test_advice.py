"""The flags that are suggested for what the default leaves."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from spdenoise import add_noise
from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.frames.levels import find_levels
from spdenoise.pipeline.restore import inspect_frame, restore_frame
from tests.kinds import page, photons, screen_text, screened, with_specks
from tests.pictures import camera, cat, field_frames


def sky(stars=0, hot=0, track=False, line=False):
    rng, light = np.random.default_rng(0), np.zeros((200, 200))
    light.flat[rng.choice(light.size, stars)] = 30_000
    frame = rng.poisson(500 + gaussian_filter(light, 1.3)).astype(np.uint16)
    frame.flat[rng.choice(frame.size, hot)] += 3000
    steps = np.arange(25 * track)
    frame[50 + steps, 80 + steps // 2] += rng.integers(3000, 6000, len(steps), np.uint16)
    frame[:, 70] += 400 * line
    return frame


def depth_map():
    depth = np.add.outer(np.arange(120), 2000 + 3 * np.arange(160)).astype(np.uint16)
    depth[30:50, 40:46] = depth[80:84, 90:130] = 0
    return depth


def hot_counts():
    frame = photons(1, cells=True).astype(np.float32)
    frame[20::30, 25::30] = 300.5 + np.arange(4)
    return frame


def findings(pixels):
    frame, auto = np.atleast_3d(pixels), ALGORITHMS["auto"]
    levels = find_levels(frame.dtype, [frame])
    return inspect_frame(frame, levels), restore_frame(frame, auto, auto.defaults, levels).finding


@pytest.mark.parametrize(
    ("picture", "flags"),
    [
        (lambda: sky(hot=20), "--detect outliers"),
        (hot_counts, "--detect outliers"),
        (lambda: sky(stars=30, hot=20), "--detect cosmic"),
        (lambda: sky(track=True), "--detect cosmic"),
        (lambda: sky(line=True), "--detect lines"),
        (lambda: sky(line=True).T, "--detect lines"),
        (depth_map, "--missing 0"),
        (lambda: with_specks(page(44, "DejaVuSerif"), 300, 4)[0], "--max-spot 4"),
    ],
)
def test_what_is_left_gets_its_flag(picture, flags):
    for finding in findings(picture()):
        assert finding.suggested_flags == flags
        assert finding.suggested_detector == (flags.split()[1] if "--detect" in flags else None)


@pytest.mark.parametrize(
    "picture",
    [
        camera,
        cat,
        lambda: add_noise(camera(), 0.3, rng=0),
        lambda: sky(stars=30),
        lambda: np.pad(sky(), 20),
        lambda: photons(0.05).astype(np.float32),
        lambda: photons(4) / 14,
        lambda: screened(camera(), "diffused"),
        lambda: screen_text(13),
        lambda: page(30),
        lambda: np.full((40, 40), np.nan),
    ],
)
def test_nothing_is_suggested_where_nothing_is_left(picture):
    assert [finding.suggested_flags for finding in findings(picture())] == [None, None]


def test_nothing_is_suggested_for_clean_files_from_the_field():
    for name, frame, levels in field_frames("clean/*"):
        finding = inspect_frame(frame, levels)
        assert (finding.kind, finding.suggested_flags) == ("none", None), name
