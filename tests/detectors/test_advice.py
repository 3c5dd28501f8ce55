"""The flags that are suggested for what the default leaves."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from scripts.synthetic_frames import sharp_sources, star_field
from spdenoise import add_noise, denoise
from spdenoise.advice.advise import with_advice
from spdenoise.advice.trials import MAY_BE_SIGNAL, warn_of_lost_sources
from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels, find_levels
from spdenoise.restore import restore_frame
from tests.kinds import page, photons, screen_text, screened, with_specks
from tests.pictures import CLEAN_FILES, camera, cat, field_frames, inspect_frame
from tests.test_mosaics import raw, with_hot_pixels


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


def dark_in_8_bits():
    frame = np.random.default_rng(0).poisson(20, (200, 200)).astype(np.uint8)
    frame[(20, 70, 90, 150, 170), (33, 160, 50, 120, 21)] = 200
    return frame


def mosaic_with_a_line():
    frame = raw(np.full((128, 128, 3), 128))
    frame[:, 70] += 2000
    return frame


def advice(pixels, finding=Finding("none")):  # noqa: B008
    return with_advice(finding, np.atleast_3d(pixels), Levels(0, 65535))


def warnings_of(pixels, detector, fwhm=None):
    frames = map(np.atleast_3d, (pixels, denoise(pixels, detect=detector)))
    return warn_of_lost_sources(*frames, Finding(detector, fwhm=fwhm))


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
        (dark_in_8_bits, "--detect outliers"),
        (lambda: sky(stars=1, hot=20), "--detect cosmic"),
        (lambda: with_hot_pixels(raw(np.full((128, 128, 3), 128))), "--detect outliers --mosaic RGGB"),
        (mosaic_with_a_line, "--detect lines --mosaic RGGB"),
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


@pytest.mark.parametrize("kind", ["stars", "lattice", "rings", "trace"])
@pytest.mark.parametrize("seed", range(3))
def test_sharp_sources_get_a_note_and_no_flag(kind, seed):
    frame = sharp_sources(kind, fwhm=1 + seed / 10, sky=(0.3, 20, 200)[seed], hot=50, seed=seed)
    finding = advice(frame)
    assert (finding.suggested_flags, finding.note) == (None, MAY_BE_SIGNAL)
    assert all("look like signal" in warnings_of(frame, name)[0] for name in ("outliers", "cosmic"))


@pytest.mark.parametrize("kind", ["stars", "lattice", "rings", "trace"])
def test_the_advice_for_hot_pixels_among_wide_sources_spares_them(kind):
    clean, frame = (sharp_sources(kind, fwhm=2.5, hot=hot) for hot in (0, 50))
    finding = advice(frame)
    assert (finding.suggested_flags, finding.note) == ("--detect cosmic", None)
    assert np.abs(denoise(frame, detect="cosmic") - clean).sum() < 0.02 * (clean - 20).sum()


def test_single_pixels_are_signal_on_a_lattice_and_defects_anywhere_else():
    rng = np.random.default_rng(0)
    lattice = np.rint(np.mgrid[-15:15, -15:15].reshape(2, -1).T @ [[19.2, 5.3], [-6.1, 23.4]]).astype(int)
    lattice = lattice[((lattice >= 0) & (lattice < 200)).all(axis=1)]
    for places, flags in ((lattice, None), (rng.integers(0, 200, lattice.shape), "--detect outliers")):
        frame = sky()
        frame[*places.T] += 3000
        assert advice(frame).suggested_flags == flags


def test_a_detector_warns_only_when_it_takes_sources():
    frame = star_field(3).frame
    assert warnings_of(frame, "cosmic", fwhm=3) == warnings_of(sky(hot=100), "outliers") == ()
    assert "look like signal" in warnings_of(frame, "outliers")[0]
    assert "1.6 pixels wide" in warnings_of(frame, "cosmic", fwhm=1.6)[0]


def test_the_classifiers_advice_yields_only_to_that_for_a_detector_frame():
    earlier = Finding("none", note="grain").suggesting("smeared")
    assert advice(sky(), earlier) == earlier
    assert advice(sky(hot=20), earlier) == Finding("none").suggesting("outliers")
    assert advice(sky(), Finding("none", note="grain")).note == "grain"


@pytest.mark.parametrize("seed", range(20))
def test_odd_frames_get_advice_without_an_error(seed):
    rng = np.random.default_rng(seed)
    frame = rng.poisson(rng.choice([0.01, 1, 100]), rng.integers(1, 50, 2)).astype(np.float32)
    frame[rng.random(frame.shape) < 0.01] = rng.choice([np.nan, np.inf, 3e38, 5000])
    assert advice(frame).suggested_detector in (None, "outliers", "cosmic")
    # These spots are single samples at random places, so none is a source.
    assert warnings_of(frame, "outliers") == ()


def test_nothing_is_suggested_for_clean_files_from_the_field():
    for name, frame, levels in field_frames("clean", CLEAN_FILES):
        finding = inspect_frame(frame, levels)
        assert (finding.kind, finding.suggested_flags) == ("none", None), name


@pytest.mark.parametrize(("dtype", "flag"), [(np.uint32, 2**32 - 1), (np.int32, -2)])
def test_a_gap_between_modules_is_no_bad_line(dtype, flag):
    frame = sky().astype(dtype)[..., None]
    frame[:, 70] = flag
    finding = inspect_frame(frame, find_levels(frame.dtype, [frame]))
    assert finding.suggested_flags is None
    assert f"--ignore {flag}" in finding.note


def with_speckles(frame, height):
    rng, frame = np.random.default_rng(0), frame.copy()
    for row, column in rng.integers(5, 115, (40, 2)):
        frame[row : row + rng.integers(1, 3), column : column + rng.integers(1, 7)] += height
    return frame


def test_holes_and_spikes_get_both_flags_and_a_depth_map_never_cosmic():
    noise = np.random.default_rng(0).integers(0, 9, (120, 160), np.uint16)
    solid = np.where(np.arange(160) < 70, 1000, 2500).astype(np.uint16) + noise
    assert advice(with_speckles(solid, 1500)).suggested_flags == "--detect outliers"
    holed = with_speckles(solid, 1500) * (depth_map() > 0)
    assert advice(holed).suggested_flags == "--missing 0 --detect outliers"


def test_dead_pixels_in_signed_data_are_missing():
    rng = np.random.default_rng(0)
    frame = (np.linspace(-700, 20, 160) + rng.normal(0, 10, (120, 160))).astype(np.float32)
    assert advice(frame).suggested_flags is advice(np.rint(frame).astype(np.int16)).suggested_flags is None
    assert advice(frame * (rng.random(frame.shape) > 0.05)).suggested_flags == "--missing 0"


def test_a_series_is_recommended_only_for_a_still_scene_from_a_detector():
    frame = star_field(3).frame
    assert "--across-frames on a series of a still scene" in warnings_of(frame, "outliers")[0]
    colour = np.dstack([frame, frame + 1, frame + 2])
    mended = denoise(colour, detect="outliers", channel_axis=-1)
    assert "--across-frames" not in warn_of_lost_sources(colour, mended, Finding("outliers"))[0]
