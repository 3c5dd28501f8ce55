import numpy as np
import pytest

from scripts.synthetic_frames import count_fixed, count_hurt, draw_stars, star_field
from spdenoise import denoise, detect
from spdenoise.detectors.cosmic.noise import fit_noise, sample_noise
from spdenoise.frames.pieces import Piece


@pytest.mark.parametrize(
    "settings",
    [
        {"fwhm": 2},
        {"fwhm": 3, "moffat": True},
        {"fwhm": 4, "sky": 5000, "gain": 4, "bias": 1000},
        {"fwhm": 2.5, "sky": 2000, "gain": 0.25},
        {"fwhm": 3, "stars": 0},
    ],
    ids=str,
)
def test_rays_go_and_stars_stay(settings):
    field = star_field(**settings)
    restored = denoise(field.frame, detect="cosmic")
    fixed, rays = count_fixed(field.frame, field.truth, restored)
    assert fixed > 0.95 * rays
    assert count_hurt(field, restored) == 0


@pytest.mark.parametrize("fwhm", [1.7, 2, 3])
def test_a_crowded_field_without_rays_is_left_alone(fwhm):
    assert detect(star_field(fwhm, stars=1200).truth, detect="cosmic").sum() <= 3


def test_the_noise_is_found_where_the_light_varies():
    rng, light = np.random.default_rng(0), np.tile(np.geomspace(100, 20000, 300), (300, 1))
    frame = (rng.poisson(light) + rng.normal(0, 8, light.shape)) / 2 + 500
    (noise,) = fit_noise([sample_noise(Piece.whole(frame[..., None]), frame.shape)])
    assert noise.gain == pytest.approx(1 / 2, rel=0.3)
    assert noise.variance == pytest.approx((2 * (noise.level - 500) + 8**2) / 4, rel=0.3)


@pytest.mark.parametrize(
    ("dtype", "scale", "offset"), [(">f4", 1e-17, 0), ("i4", 1, 2**30), ("f8", 3, -5000)]
)
def test_the_units_do_not_matter(dtype, scale, offset):
    frame = star_field(2.5, side=128, stars=30).frame
    mask = detect((frame.astype(float) * scale + offset).astype(dtype), detect="cosmic")
    assert mask.sum() > 40
    assert np.count_nonzero(mask != detect(frame, detect="cosmic")) <= 2


def test_spectral_lines_stay_and_a_ray_with_a_skirt_goes():
    rng, columns = np.random.default_rng(0), np.arange(160)
    lines = sum(rng.uniform(100, 3000) * 2 ** -((columns - at) ** 2) for at in rng.uniform(0, 160, 12))
    truth = rng.poisson(np.tile(50 + lines, (120, 1))).astype(np.float32)
    ray = np.zeros_like(truth)
    for step in range(30):
        ray[40 + step, 60 + step // 2 :][:3] = 600, 5000, 900
    restored = denoise(truth + ray, detect="cosmic")
    assert np.abs(restored - truth).sum() < 0.05 * ray.sum()
    assert not detect(truth, detect="cosmic").any()


def test_a_saturated_star_keeps_its_core_and_its_trail():
    light, _ = draw_stars((96, 96), [(48.3, 47.8), (20, 20.4)], [5e6, 2e5], 3, moffat=True)
    frame = np.random.default_rng(0).poisson(light + 200).clip(0, 65535).astype(np.uint16)
    frame[25:70, 48] = frame[80, 10:16] = 65535
    assert np.argwhere(detect(frame, detect="cosmic")).tolist() == [[80, at] for at in range(10, 16)]


@pytest.mark.parametrize("void", [0, np.nan])
def test_dead_pixels_and_padding_make_no_star_look_sharp(void):
    frame = star_field(3).truth.astype(np.float32)
    frame[np.random.default_rng(0).random(frame.shape) < 0.005] = frame[:40] = frame[:, 77] = void
    assert detect(frame, detect="cosmic", keep_nan=True).sum() <= 3


def test_hot_pixels_are_found_up_to_the_corners():
    frame = np.random.default_rng(0).poisson(200, (64, 64))
    places = [[0, 0], [0, 30], [30, 63], [63, 63]]
    frame[*np.transpose(places)] += 2000
    assert np.argwhere(detect(frame, detect="cosmic")).tolist() == places
