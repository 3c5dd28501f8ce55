import numpy as np
import pytest
from scipy.ndimage import binary_dilation, gaussian_filter, laplace
from skimage.restoration import inpaint_biharmonic

from spdenoise import add_noise, denoise, detect
from spdenoise.fills import patches, smooth
from spdenoise.fills.survey import survey
from spdenoise.frames.pieces import Part
from tests.pictures import camera, cat, channel_axis, psnr, sample

BOTH = pytest.mark.parametrize("algo", ["auto", "best"])


def random_mask(shape, density, seed=0):
    return np.random.default_rng(seed).random(shape) < density


@pytest.mark.parametrize("density", [0.1, 0.5, 0.8])
def test_both_beat_biharmonic_inpainting_on_the_same_mask(density):
    clean = camera()[:160, :160]
    mask = random_mask(clean.shape, density)
    holed = clean * ~mask
    peer = psnr(clean, 255 * inpaint_biharmonic(holed, mask))
    assert psnr(clean, denoise(holed, "best", mask=mask)) > psnr(clean, denoise(holed, mask=mask)) > peer


@pytest.mark.parametrize("picture", [camera, cat])
@pytest.mark.parametrize("density", [0.01, 0.5, 0.9])
def test_best_beats_auto_and_auto_the_papers(picture, density):
    clean = picture()
    noisy = add_noise(clean, density, channel_axis=channel_axis(clean), rng=0)
    algos = ("best", "auto", "pa1", "pa2", "pa3", "pa4")
    best, auto, *papers = (
        psnr(clean, denoise(noisy, algo, channel_axis=channel_axis(clean))) for algo in algos
    )
    assert best > auto > max(papers)


@BOTH
@pytest.mark.parametrize("seed", range(12))
def test_only_flagged_samples_change_and_stay_within_the_known_range(algo, seed):
    rng = np.random.default_rng(seed)
    height, width = rng.choice([1, 2, 7, 33, 129, 150], 2)
    clean = cat()[:height, :width, rng.integers(0, 3, rng.integers(1, 6))]
    noisy = add_noise(clean, rng.uniform(0.02, 0.7), salt=rng.choice([0, 0.5, 1]), channel_axis=-1, rng=rng)
    flagged, restored = detect(noisy, channel_axis=-1), denoise(noisy, algo, channel_axis=-1)
    assert np.array_equal(restored[~flagged], noisy[~flagged])
    for channel in range(clean.shape[2]):
        known = noisy[..., channel][~flagged[..., channel]]
        if known.size:
            assert known.min() <= restored[..., channel].min() <= restored[..., channel].max() <= known.max()


@BOTH
def test_what_the_masked_samples_held_does_not_matter(algo):
    clean = cat()[:70, :90].astype(np.float32)
    mask = random_mask(clean.shape, 0.5)
    first, second = (
        denoise(np.where(mask, junk, clean), algo, mask=mask, channel_axis=-1) for junk in (1e30, np.nan)
    )
    assert np.array_equal(first, second)


@BOTH
def test_related_channels_help_each_other(algo):
    noisy = add_noise(cat(), 0.5, channel_axis=-1, rng=0)
    apart = np.stack([denoise(noisy[..., channel], algo) for channel in range(3)], axis=-1)
    assert psnr(cat(), denoise(noisy, algo, channel_axis=-1)) > psnr(cat(), apart) + 3


@BOTH
def test_unrelated_channels_do_no_harm(algo):
    clean = np.stack([camera()[:192], cat()[..., 1], sample("camera.png")[320:, :256]], axis=-1)
    noisy = add_noise(clean, 0.5, channel_axis=-1, rng=0)
    apart = np.stack([denoise(noisy[..., channel], algo) for channel in range(3)], axis=-1)
    assert psnr(clean, denoise(noisy, algo, channel_axis=-1)) > psnr(clean, apart) - 0.02


def test_best_continues_a_texture():
    rows, columns = np.indices((128, 128))
    clean = (128 + 50 * np.sin(1.9 * rows + 0.7 * columns) + 40 * np.sin(1.3 * columns)).astype(np.uint8)
    noisy = add_noise(clean, 0.5, rng=0)
    assert psnr(clean, denoise(noisy, "best")) > psnr(clean, denoise(noisy)) + 6


@BOTH
@pytest.mark.parametrize("hole", [np.s_[100:250, 120:300], np.s_[101:141, 123:163], np.s_[101:113, 123:135]])
def test_a_hole_in_a_slope_is_filled_with_the_slope(algo, hole):
    rows, columns = np.indices((400, 400))
    depth = (1000 + 10 * columns + 5 * rows).astype(np.uint16)
    holed = depth.copy()
    holed[hole] = 0
    # Three pixels' worth of the slope.
    assert np.abs(denoise(holed, algo, missing=0).astype(int) - depth).max() <= 30


@pytest.mark.parametrize(("algo", "tile"), [("auto", smooth.TILE), ("best", patches.TILE)])
@pytest.mark.parametrize("density", [0.5, 0.9])
def test_tiles_leave_no_seam(algo, tile, density):
    rows, columns = np.indices((500, tile + 64))
    clean = (0.5 + 0.2 * np.sin(rows / 5 + columns / 4)).astype(np.float32)
    mask = random_mask(clean.shape, density)
    error = ((denoise(clean, algo, mask=mask) - clean) ** 2)[20:-20].mean(axis=0)
    assert error[tile - 2 : tile + 2].mean() < 2 * error[20:-20].mean()


@BOTH
@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e25, 0), (1, 1e9), (3, -900)])
def test_the_units_of_the_data_do_not_matter(algo, scale, offset):
    clean = camera()[:80, :80].astype(float)
    mask = random_mask(clean.shape, 0.4)
    restored = (denoise(clean * scale + offset, algo, mask=mask) - offset) / scale
    assert psnr(denoise(clean, algo, mask=mask), restored) > 50


@BOTH
def test_a_negative_is_restored_as_well_as_its_print(algo):
    clean = camera().astype(float)
    mask = random_mask(clean.shape, 0.4)
    scores = [psnr(clean, sign * denoise(sign * clean, algo, mask=mask)) for sign in (1, -1)]
    assert scores[1] == pytest.approx(scores[0], abs=0.15)


@pytest.mark.parametrize("channels", [2, 4, 5])
def test_best_serves_any_number_of_channels(channels):
    clean = np.dstack([cat(), camera()[: cat().shape[0], : cat().shape[1], None].repeat(2, 2)])[
        :128, :128, -channels:
    ]
    mask = random_mask(clean.shape, 0.6)
    best, auto = (denoise(clean * ~mask, algo, mask=mask, channel_axis=-1) for algo in ("best", "auto"))
    np.testing.assert_array_equal(best[~mask], clean[~mask])
    assert psnr(clean, best) > psnr(clean, auto)


@pytest.mark.parametrize("density", [0.3, 0.9])
def test_best_invents_no_texture_in_smooth_data_or_a_wide_hole(density):
    rows, columns = np.indices((200, 200))
    clean = np.exp(-((rows - 90) ** 2 + (columns - 70) ** 2) / 9000).astype(np.float32)
    mask = random_mask(clean.shape, density)
    mask[110:170, 100:180] = True
    best, auto = (laplace(denoise(clean, algo, mask=mask) - clean) for algo in ("best", "auto"))
    assert best.std() < 1.2 * auto.std()
    hole = np.s_[120:160, 110:170]
    assert np.abs(best[hole]).max() < np.abs(auto[hole]).max() + 0.2 / 255


def test_auto_draws_no_streaks_in_texture_without_a_direction():
    clean = gaussian_filter(np.random.default_rng(0).normal(128, 40, (256, 256)), 0.6)
    clean[0, :2] = 0, 255
    mask = random_mask(clean.shape, 0.75)
    mask[0, :2] = False

    def coherence(picture):
        down, across = np.gradient(picture)
        a, b, c = (gaussian_filter(product, 2.5) for product in (down**2, across**2, down * across))
        return np.mean(np.hypot(a - b, 2 * c) / (a + b))

    # An isotropic fill shows how much direction is there by chance.
    plain = 255 * inpaint_biharmonic(clean / 255, mask)
    assert coherence(denoise(clean, mask=mask)) < 1.35 * coherence(plain)


def test_a_channel_with_nothing_known_stays_with_a_warning():
    image = cat()[:20, :20]
    mask = np.zeros(image.shape, bool)
    mask[..., 1] = True
    with pytest.warns(UserWarning, match="no good sample"):
        assert np.array_equal(denoise(image, mask=mask, channel_axis=-1), image)


def test_best_reports_progress_and_can_be_interrupted():
    frame, shares = camera()[..., None], []
    mask = random_mask(frame.shape, 0.5)
    patches.fill(frame, mask, smooth.make_plan(survey(frame, mask)), Part.whole(frame), shares.append)
    assert len(shares) > 5
    assert shares == sorted(shares)
    assert shares[-1] == 1

    def interrupt(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        patches.fill(frame, mask, smooth.make_plan(survey(frame, mask)), Part.whole(frame), interrupt)


@pytest.mark.parametrize("picture", [camera, cat])
@pytest.mark.parametrize("density", [0.001, 0.01])
def test_the_sparse_solver_agrees_with_the_dense_one(picture, density, monkeypatch):
    clean = np.atleast_3d(picture())[:150, :200].astype(np.float32)
    mask = random_mask(clean.shape, density)
    sparse = smooth.fill_whole(clean * ~mask, mask)
    monkeypatch.setattr(smooth, "SPARSE_SHARE", 0)
    dense = smooth.fill_whole(clean * ~mask, mask)
    assert 0 < np.abs(sparse - dense)[mask].mean() < 0.1 * np.abs(clean - dense)[mask].mean()


def smooth_and_deep():
    rows, columns = np.mgrid[:192, :192]
    common = 20000 * np.sin(rows / 11) * np.cos(columns / 9)
    return np.dstack([30000 + common + 3000 * np.sin((rows + k * columns) / 25) for k in range(3)]).astype(
        np.uint16
    )


@pytest.mark.parametrize(
    ("picture", "density"), [(smooth_and_deep, 0.05), (cat, 0.05), (cat, 0.1), (camera, 0.06), (camera, 0.15)]
)
def test_scattered_samples_lose_nothing_by_their_few_steps(picture, density):
    """A 3x3 clump in every tile brings the full number."""
    clean = np.atleast_3d(picture())
    scattered = np.random.default_rng(0).random(clean.shape) < density
    clumps = np.zeros(clean.shape, bool)
    clumps[np.ix_(*(np.arange(length) % 64 < 3 for length in clean.shape[:2]))] = True
    few, full = (smooth.fill_whole(clean * ~mask, mask) for mask in (scattered, scattered | clumps))
    apart = scattered & ~binary_dilation(clumps, iterations=4)
    assert psnr(clean[apart], few[apart]) > psnr(clean[apart], full[apart]) - 0.1


@pytest.mark.parametrize(
    ("shape", "tile"), [((32, 32), (48, 48)), ((20, 150), (48, 96)), ((600, 9), (144, 32))]
)
def test_tiles_shrink_to_a_small_frame(shape, tile, monkeypatch):
    shapes, cut = set(), smooth.cut
    monkeypatch.setattr(smooth, "cut", lambda *given: shapes.add(given[3].values.shape[2:]) or cut(*given))
    mask = np.random.default_rng(0).random((*shape, 1)) < 0.1
    assert (smooth.fill_whole(np.uint8(90) * ~mask, mask) == 90).all()
    assert shapes == {tile}
