import numpy as np
import pytest
from scipy.ndimage import median_filter

from spdenoise import add_noise, denoise, detect
from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.frames.levels import Levels
from spdenoise.restore import restore_frame
from tests.kinds import amplified, page, photons, with_specks
from tests.pictures import camera, cat, psnr


def detector_frame(seed=0):
    """Photon counts from 200 to 12,000, with a sharp-edged square in the beam."""
    rows, columns = np.indices((300, 400))
    signal = 3000 + 20.0 * columns + 1000 * np.sin(rows / 30)
    signal[100:200, 150:260] = 200
    return np.random.default_rng(seed).poisson(signal).astype(np.uint16)


def with_spots(frame, seed=0):
    rng, spots = np.random.default_rng(seed), np.zeros(frame.shape, bool)
    for row, column, side in zip(*rng.integers(0, (298, 398, 3), (300, 3)).T, strict=True):
        spots[row : row + side + 1, column : column + side + 1] = True
    return np.where(spots, frame + rng.integers(12_000, 40_000, frame.shape), frame).astype(np.uint16), spots


@pytest.mark.parametrize("seed", range(3))
def test_planted_spots_are_found_and_little_else(seed):
    spotted, spots = with_spots(detector_frame(seed), seed)
    changed = denoise(spotted, detect="outliers") != spotted
    assert changed[spots].mean() >= 0.99
    assert changed[~spots].mean() < 0.001


def test_the_threshold_follows_the_signal():
    frame = detector_frame()
    frame[150, 200] += 150
    frame[50, 350] += 150
    flagged = detect(frame, detect="outliers")
    assert flagged[150, 200]
    assert not flagged[50, 350]


def test_edges_corners_and_lines_are_no_outliers():
    frame = np.full((80, 80), 1000, np.uint16)
    frame[10:30, 10:30] = frame[50] = frame[:, 60] = 9000
    assert not detect(frame, detect="outliers").any()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, {"hot", "dead", "faint", "cluster"}),
        ({"polarity": "bright"}, {"hot", "faint", "cluster"}),
        ({"polarity": "dark"}, {"dead"}),
        ({"threshold": 500}, {"hot", "dead", "cluster"}),
        ({"max_spot": 1}, {"hot", "dead", "faint"}),
        ({"max_spot": 5}, {"hot", "dead", "faint", "cluster", "blot"}),
    ],
)
def test_the_options_of_outliers(options, expected):
    frame = np.random.default_rng(0).normal(1000, 10, (120, 120)).astype(np.float32)
    places = {"hot": (20, 20), "dead": (20, 60), "faint": (60, 20), "cluster": (61, 61), "blot": (92, 92)}
    frame[20, 20], frame[20, 60], frame[60, 20] = 5000, 100, 1200
    frame[60:63, 60:63] = frame[90:95, 90:95] = 5000
    flagged = detect(frame, detect="outliers", **options)
    assert {name for name, place in places.items() if flagged[place]} == expected


def test_the_threshold_is_reported_in_the_images_units():
    frame = np.random.default_rng(0).normal(5000, 40, (200, 200, 1)).astype(np.float32)
    frame[100, 100] = 9000
    auto = ALGORITHMS["auto"]
    result = restore_frame(frame, auto, auto.settle_options({"detect": "outliers"}), Levels(0, 9000))
    assert result.finding.threshold == pytest.approx(4.5 * 40, rel=0.1)


@pytest.mark.parametrize(("density", "gain"), [(0.2, 2), (0.4, 2), (0.6, 1)])
def test_random_values_come_out_better_than_under_a_median(density, gain):
    noisy = add_noise(camera(), density, kind="random", rng=0)
    median = max(psnr(camera(), median_filter(noisy, size)) for size in (3, 5, 7))
    assert psnr(camera(), denoise(noisy, detect="random")) > median + gain


def test_random_values_in_colour_and_16_bits():
    clean = cat()[:96, :128].astype(np.uint16) * 257
    noisy = add_noise(clean, 0.3, kind="random", channel_axis=-1, rng=0)
    restored = denoise(noisy, detect="random", channel_axis=-1)
    assert psnr(clean, restored, 65535) > 5 + psnr(clean, median_filter(noisy, (5, 5, 1)), 65535)


@pytest.mark.parametrize("mean", [0.05, 0.3, 2])
@pytest.mark.parametrize(
    "stored",
    [
        lambda counts: counts.astype(np.float32),
        lambda counts: counts * 0.003,
        lambda counts: (100 + 16 * counts).astype(np.uint16),
        lambda counts: amplified(counts, 1.3, 0.4).astype(np.float32),
    ],
)
def test_counts_are_no_outliers_in_any_unit(mean, stored):
    counts = photons(mean)
    counts[40, 50] = 200
    flagged = detect(stored(counts), detect="outliers")
    assert flagged[40, 50]
    assert counts[flagged].sum() - 200 < 0.03 * counts.sum()


def test_outliers_in_one_bit_are_those_of_eight():
    dirty, specks = with_specks(page(40, shape=(200, 300)), 60, 1)
    flagged = detect(dirty > 0, detect="outliers")
    assert flagged[specks].all()
    assert np.array_equal(flagged, detect(dirty, detect="outliers"))


def test_a_mask_alone_turns_the_detector_off():
    noisy = add_noise(camera(), 0.1, rng=0)
    mask = np.zeros(noisy.shape, bool)
    mask[50:60, 50:60] = True
    assert np.array_equal(denoise(noisy, mask=mask)[~mask], noisy[~mask])
    assert psnr(camera(), denoise(noisy, mask=mask, detect="extremes")) > 30


@pytest.mark.parametrize("algo", ["auto", "best"])
def test_nan_and_infinity_are_filled_unless_kept(algo):
    clean = (camera() / 255).astype(np.float32).clip(0.05, 0.95)
    holed = clean.copy()
    holed[5, 5], holed[100, 100], holed[200, 30], holed[20:24, 200:204] = np.nan, np.inf, -np.inf, np.nan
    holes = ~np.isfinite(holed)
    assert np.array_equal(detect(holed), holes)
    assert np.abs(denoise(holed, algo) - clean).max() < 0.2
    kept = denoise(np.where(holes, holed, add_noise(clean, 0.3, rng=0)), algo, keep_nan=True)
    assert np.array_equal(kept[holes], holed[holes], equal_nan=True)
    assert psnr(clean[~holes], kept[~holes], 1) > 30
