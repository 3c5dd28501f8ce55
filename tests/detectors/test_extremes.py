import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import binary_erosion, median_filter

from spdenoise import add_noise, denoise, detect
from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.frames.levels import Levels
from spdenoise.restore import restore_frame
from tests.pictures import (
    burnt_camera,
    camera,
    cat,
    channel_axis,
    inspect_frame,
    psnr,
    sample,
    text,
    through_jpeg,
)


def finding(pixels):
    return inspect_frame(np.atleast_3d(pixels), Levels(0, 255))


def flat_colours():
    rng, pixels = np.random.default_rng(0), np.full((200, 260, 3), 255, np.uint8)
    for top, left, height, width in rng.integers(8, 150, (12, 4)):
        pixels[top : top + height, left : left + width] = rng.choice([0, 128, 255], 3)
    return pixels


CLEAN = {
    "photograph": lambda: sample("camera.png"),
    "colour": cat,
    "burnt": burnt_camera,
    "small text": lambda: text(11),
    "large text": lambda: text(36),
    "bilevel text": lambda: text(16, bilevel=True),
    "dither": lambda: np.array(Image.fromarray(camera()).convert("1").convert("L")),
    "flat colours": flat_colours,
    "jpeg": lambda: through_jpeg(burnt_camera(), 75),
    "jpeg text": lambda: through_jpeg(text(20), 75),
    "few photons": lambda: np.random.default_rng(0).poisson(3, (200, 200)).astype(np.uint8),
    "clipped dark frame": lambda: np.random.default_rng(0).normal(0, 8, (200, 200)).clip(0).astype(np.uint8),
    "black": lambda: np.zeros((40, 40), np.uint8),
    "white": lambda: np.full((40, 40), 255, np.uint8),
}


@pytest.mark.parametrize("name", CLEAN)
@pytest.mark.parametrize("algo", ["auto", "best"])
def test_a_clean_picture_comes_back_bit_for_bit(name, algo):
    pixels = CLEAN[name]()
    assert finding(pixels).kind == "none"
    assert np.array_equal(denoise(pixels, algo, channel_axis=channel_axis(pixels)), pixels)


@pytest.mark.parametrize("density", [0.002, 0.05, 0.3, 0.5, 0.7, 0.9])
@pytest.mark.parametrize("salt", [0, 0.2, 0.5, 1])
def test_the_rates_are_found_beside_true_black_and_white(density, salt):
    found = finding(add_noise(burnt_camera(), density, salt=salt, rng=1))
    slack = 0.002 + 0.05 * np.sqrt(density)
    assert found.salt == pytest.approx(density * salt, abs=slack)
    assert found.pepper == pytest.approx(density * (1 - salt), abs=slack)


@pytest.mark.parametrize("density", [0.0001, 0.01, 0.5, 0.99])
def test_every_impulse_is_flagged_at_any_density(density):
    clean = sample("camera.png").clip(20, 235)
    noisy = add_noise(clean, density, rng=2)
    assert np.array_equal(detect(noisy), noisy != clean)


@pytest.mark.parametrize("density", [0.05, 0.3, 0.6])
def test_solid_black_and_white_are_kept(density):
    clean = burnt_camera()
    noisy = add_noise(clean, density, rng=3)
    flagged = detect(noisy)
    for extreme in (0, 255):
        solid = binary_erosion(clean == extreme, iterations=3)
        assert solid.sum() > 1000
        assert flagged[solid & (noisy == extreme)].mean() < density / 15
        assert flagged[solid & (noisy != extreme)].mean() > 0.99


@pytest.mark.parametrize("bilevel", [False, True])
@pytest.mark.parametrize("density", [0.05, 0.3])
def test_text_comes_out_better_than_under_a_median(bilevel, density):
    clean = text(18, bilevel)
    noisy = add_noise(clean, density, rng=4)
    restored = denoise(noisy)
    assert psnr(clean, restored) > 1 + max(psnr(clean, median_filter(noisy, size)) for size in (3, 5))
    assert np.isin(restored, (0, 255)).all() == bilevel


@pytest.mark.parametrize("picture", [cat, flat_colours])
@pytest.mark.parametrize("per_pixel", [False, True])
@pytest.mark.parametrize("density", [0.05, 0.2, 0.5])
def test_whole_pixels_are_told_from_single_channels(picture, per_pixel, density):
    found = finding(add_noise(picture(), density, per_pixel=per_pixel, channel_axis=-1, rng=5))
    assert found.per_pixel == per_pixel
    assert found.density == pytest.approx(density, rel=0.2)


def test_a_saturated_colour_is_no_impulse_where_noise_strikes_whole_pixels():
    clean = cat().copy()
    clean[::9, ::9] = 255, 255, 0
    noisy = add_noise(clean, 0.2, per_pixel=True, channel_axis=-1, rng=6)
    assert not detect(noisy, channel_axis=-1)[(noisy == (255, 255, 0)).all(axis=2)].any()


@pytest.mark.parametrize("density", [0.05, 0.5, 0.9])
@pytest.mark.parametrize("area", [np.s_[:, :110], np.s_[20:-20, 20:-20]])
def test_noise_in_one_part_of_the_picture(density, area):
    clean = camera().clip(10, 245)
    noisy = clean.copy()
    noisy[area] = add_noise(clean[area], density, rng=7)
    assert detect(noisy)[noisy != clean].mean() > 0.995


def test_true_extremes_far_from_the_noise_are_left_alone():
    clean = np.hstack([camera(), burnt_camera()])
    noisy = clean.copy()
    noisy[:, :150] = add_noise(clean[:, :150], 0.5, rng=8)
    assert np.array_equal(denoise(noisy)[:, 256:], clean[:, 256:])


@pytest.mark.parametrize("density", [0.1, 0.5])
def test_a_black_line_along_the_edge_is_kept(density):
    clean = camera().clip(10, 245)
    clean[-1] = 0
    noisy = add_noise(clean, density, rng=9)
    assert np.array_equal(detect(noisy)[-1], noisy[-1] == 255)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("shape", [(3, 3), (5, 5), (9, 40), (64, 64)])
def test_one_impulse_on_a_flat_ground(dtype, shape):
    level = 0.4 if dtype == np.float32 else np.iinfo(dtype).max // 3
    clean = np.full(shape, level, dtype)
    noisy = clean.copy()
    noisy[shape[0] // 2, shape[1] // 2] = 0
    assert np.array_equal(denoise(noisy), clean)


def test_faint_16_bit_data():
    clean = np.random.default_rng(0).poisson(camera() + 300.0).astype(np.uint16)
    noisy = add_noise(clean, 0.1, rng=10)
    assert np.array_equal(detect(noisy), noisy != clean)


def by_extremes(noisy):
    options = ALGORITHMS["auto"].settle_options({"detect": "extremes"})
    return restore_frame(np.atleast_3d(noisy), ALGORITHMS["auto"], options, Levels(0, 255))


@pytest.mark.parametrize(("quality", "rings"), [(100, False), (95, False), (85, True), (75, True)])
@pytest.mark.parametrize("density", [0.1, 0.5])
def test_impulses_that_jpeg_has_moved(quality, rings, density):
    clean = camera()
    noisy = through_jpeg(add_noise(clean, density, rng=11), quality)
    (restored, found, _), spared = by_extremes(noisy), ~detect(noisy, detect="extremes")
    restored = restored[..., 0]
    assert found.kind == "near-extremes"
    assert bool(found.ringing) == rings
    assert np.array_equal(restored[spared], noisy[spared]) != rings
    assert psnr(clean, restored) > max(psnr(clean, median_filter(noisy, size)) for size in (3, 5, 7))


@pytest.mark.parametrize(("ground", "salt"), [(232, 0.0), (232, 0.5), (24, 1.0), (24, 0.5)])
def test_a_pale_or_dark_ground_is_not_taken_for_impulses_that_jpeg_has_moved(ground, salt):
    clean = (ground - 8 + camera() // 16).astype(np.uint8)
    noisy = through_jpeg(add_noise(clean, 0.01, salt=salt, rng=1), 70)
    assert 0.003 < detect(noisy, detect="extremes").mean() < 0.02
    assert psnr(clean, denoise(noisy)) > psnr(clean, noisy) + 6


def test_whole_pixel_impulses_in_a_colour_jpeg():
    noisy = through_jpeg(add_noise(cat(), 0.1, per_pixel=True, channel_axis=-1, rng=12), 90)
    restored, found, _ = by_extremes(noisy)
    assert found.per_pixel
    assert psnr(cat(), restored) > psnr(cat(), median_filter(noisy, (5, 5, 1)))


def test_a_given_tolerance_is_obeyed_and_nothing_else_changes():
    noisy = through_jpeg(add_noise(camera(), 0.2, rng=13), 75)
    changed = denoise(noisy, tolerance=20) != noisy
    assert changed.mean() > 0.15
    assert (np.minimum(noisy, 255 - noisy)[changed] <= 20).all()


def test_impulses_that_a_palette_has_moved_leave_no_ringing():
    rng = np.random.default_rng(0)
    truth = camera() // 24 * 18 + 40
    hit, depths = rng.random(truth.shape) < 0.06, np.abs(rng.normal(0, 7, truth.shape)).astype(np.uint8)
    noisy = np.where(hit, np.where(rng.random(truth.shape) < 0.5, depths, 255 - depths), truth)
    result, finding, _ = restore_frame(
        noisy[..., None],
        ALGORITHMS["auto"],
        ALGORITHMS["auto"].settle_options({"detect": "extremes"}),
        Levels(0, 255),
    )
    assert (finding.kind, finding.ringing) == ("near-extremes", None)
    assert np.mean((result[..., 0] != noisy) & ~hit) < 0.002
    assert psnr(truth, result[..., 0]) > 35
