"""What looks like salt and pepper, and is the picture."""

from itertools import product

import numpy as np
import pytest
from PIL import Image

from spdenoise import add_noise, denoise, detect
from tests.kinds import amplified, figure, page, photons, screen_text, screened
from tests.pictures import CLEAN_FILES, camera, cat, channel_axis, field_frames, psnr, sample

COUNTS = {
    "16 bits": lambda counts: (100 * counts).astype(np.uint16),
    "floats": lambda counts: (1.3 * counts).astype(np.float32),
    "scaled to 1": lambda counts: counts / counts.max(),
    "scaled to 255": lambda counts: np.rint(counts * 255 / counts.max()).astype(np.uint8),
    "clipped": lambda counts: (60 * counts).clip(0, 255).astype(np.uint8),
    "photomultiplier": lambda counts: amplified(counts, 60, 0.3).clip(0, 255).astype(np.uint8),
    "pulse heights": lambda counts: amplified(counts, 1, 0.5).astype(np.float32),
}


def flagged(pixels):
    return detect(pixels, channel_axis=channel_axis(pixels))


@pytest.mark.parametrize("stored", COUNTS)
@pytest.mark.parametrize("cells", [False, True])
def test_zero_is_just_the_lowest_count(stored, cells):
    for mean in (0.05, 0.5, 2, 8):
        assert not flagged(COUNTS[stored](photons(mean, cells))).any()


@pytest.mark.parametrize(("dtype", "gain", "peak"), [("u1", 5, 255), ("u2", 1, 65535), ("f4", 0.01, 1)])
@pytest.mark.parametrize("mean", [0.2, 1, 4])
def test_only_the_saturated_pixels_of_a_low_count_frame_change(dtype, gain, peak, mean):
    clean = (gain * photons(mean, cells=mean < 4)).astype(dtype)
    frame = clean.copy()
    frame.flat[np.random.default_rng(1).choice(frame.size, 30, replace=False)] = peak
    assert np.array_equal(denoise(frame) != frame, frame != clean)


def test_a_dim_photograph_is_not_taken_for_counts():
    clean = camera() // 16 + 1
    noisy = add_noise(clean, 0.3, rng=0)
    assert np.array_equal(flagged(noisy), noisy != clean)


def test_the_largest_float_is_no_impulse_for_being_the_largest():
    frame = np.random.default_rng(0).normal(300, 5, (64, 64)).astype(np.float32)
    frame[30, 30] = 4000.5
    assert not flagged(frame).any()


@pytest.mark.parametrize("kind", ["diffused", "ordered", 4, 5.5, 8])
def test_halftones_and_dither_stay_alone_and_in_a_page(kind):
    picture, sheet = screened(camera(), kind), page(30)
    sheet[190:466, 290:566] = 255
    sheet[200:456, 300:556] = picture
    assert not flagged(picture).any()
    assert not flagged(sheet).any()


@pytest.mark.parametrize("steps", [2, 3])
def test_colour_dither_stays_beside_text(steps):
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.ravel(list(product(np.linspace(0, 255, steps).astype(int), repeat=3))).tolist())
    picture = np.array(Image.fromarray(cat()).quantize(palette=palette).convert("RGB"))
    screen = screen_text(14)
    screen[60:252, 80:336] = picture
    assert not flagged(picture).any()
    assert not flagged(screen).any()


@pytest.mark.parametrize("name", ["DejaVuSans", "DejaVuSans-Bold", "STIXGeneral"])
@pytest.mark.parametrize(("ground", "ink"), [((240, 240, 240), 0), ((160, 185, 215), 0), ((30, 30, 30), 255)])
def test_subpixel_text_stays(name, ground, ink):
    for size in (10, 13):
        assert not flagged(screen_text(size, name, ground, ink, (120, 300))).any()


@pytest.mark.parametrize("per_pixel", [False, True])
def test_text_beside_a_noisy_picture_stays(per_pixel):
    clean, place = screen_text(13), np.s_[70:230, 100:300]
    clean[64:236, 94:306] = 255
    clean[place] = sample("chelsea.png")[:160, :200].clip(5, 250)
    noisy = clean.copy()
    noisy[place] = add_noise(clean[place], 0.2, per_pixel=per_pixel, channel_axis=-1, rng=1)
    changed = denoise(noisy, channel_axis=-1) != noisy
    assert changed[noisy != clean].mean() > 0.998
    # The white that touches the picture may pass for salt.
    changed[69:231, 99:301] = False
    assert not changed.any()


@pytest.mark.parametrize("density", [0.05, 0.2])
@pytest.mark.parametrize("per_pixel", [False, True])
def test_noise_in_one_dark_panel(density, per_pixel):
    clean, panel = figure()
    noisy = clean.copy()
    noisy[panel] = add_noise(clean[panel], density, per_pixel=per_pixel, channel_axis=-1, rng=1)
    restored = denoise(noisy, channel_axis=-1)
    assert psnr(clean, restored) > 38
    restored[panel] = clean[panel]
    assert np.array_equal(restored, clean)


def test_clean_files_from_the_field_come_back_bit_for_bit():
    for name, frame, levels in field_frames("clean", CLEAN_FILES):
        peak = None if frame.dtype.kind == "f" else levels.peak
        assert not detect(frame, channel_axis=-1, data_range=peak).any(), name


def test_a_dither_of_two_greys_and_counts_in_colour_stay():
    assert not flagged(np.where(screened(camera(), "diffused"), 230, 0).astype(np.uint8)).any()
    assert not flagged(
        np.stack([30 * photons(4, seed=seed).clip(0, 8) for seed in range(3)], -1).astype("u1")
    ).any()
