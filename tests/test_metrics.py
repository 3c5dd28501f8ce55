import doctest
import math
import tracemalloc

import numpy as np
import pytest
from skimage.metrics import mean_squared_error, peak_signal_noise_ratio, structural_similarity

from spdenoise import score
from spdenoise.metrics import scores as metrics
from spdenoise.metrics.scores import score_frames

pytestmark = pytest.mark.filterwarnings("error")


def images(shape, dtype="uint8", peak=255):
    """An original, a slightly wrong copy and a very wrong one."""
    rng = np.random.default_rng(0)
    original = rng.random(shape)
    return [
        (np.clip(original + rng.normal(0, sigma, shape), 0, 1) * peak).astype(dtype)
        for sigma in (0, 0.1, 0.5)
    ]


def wang_ssim(reference, restored, peak, **options):
    return structural_similarity(
        reference.astype(float),
        restored.astype(float),
        data_range=peak,
        gaussian_weights=True,
        use_sample_covariance=False,
        **options,
    )


def one_window_ssim(x, y, weights):
    mean_x, mean_y = np.average(x, weights=weights), np.average(y, weights=weights)
    (variance_x, covariance), (_, variance_y) = np.cov(x, y, aweights=weights, bias=True)
    luminance = (2 * mean_x * mean_y + 2.55**2) / (mean_x**2 + mean_y**2 + 2.55**2)
    return luminance * (2 * covariance + 7.65**2) / (variance_x + variance_y + 7.65**2)


def test_docstring_example():
    result = doctest.testmod(metrics)
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize(("dtype", "peak"), [("uint8", 255), (">u2", 65535), ("float32", 1), ("bool", 1)])
@pytest.mark.parametrize(
    ("shape", "axis"), [((11, 11), None), ((107, 171), None), ((300, 400), None), ((3, 40, 50), 0)]
)
def test_scores_agree_with_scikit_image(dtype, peak, shape, axis):
    if dtype == "bool":
        reference, restored, noisy = (image > 127 for image in images(shape))
    else:
        reference, restored, noisy = images(shape, dtype, peak)
    o, r, n = (image.astype(float) for image in (reference, restored, noisy))
    expected = {
        "psnr": peak_signal_noise_ratio(o, r, data_range=peak),
        "mse": mean_squared_error(o, r),
        "mae": np.abs(o - r).mean(),
        "ssim": wang_ssim(o, r, peak, channel_axis=axis),
        "ief": mean_squared_error(o, n) / mean_squared_error(o, r),
        "peak": peak,
    }
    assert score(reference, restored, noisy=noisy, channel_axis=axis) == pytest.approx(expected, rel=1e-9)


def test_global_ssim_takes_each_channel_as_one_window():
    reference, restored, _ = images((130, 200, 2))
    expected = [one_window_ssim(reference[..., c].ravel(), restored[..., c].ravel(), None) for c in range(2)]
    assert score(reference, restored, channel_axis=-1, ssim="global")["ssim"] == pytest.approx(
        np.mean(expected)
    )


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (4, 1), (6, 11)])
def test_the_window_is_cut_to_fit_a_small_image(shape):
    reference, restored, _ = images(shape)
    offsets = np.indices(shape) - (np.reshape(shape, (2, 1, 1)) - 1) / 2
    weights = np.exp(-(offsets**2).sum(0) / 4.5).ravel()
    expected = one_window_ssim(reference.ravel(), restored.ravel(), weights)
    assert score(reference, restored)["ssim"] == pytest.approx(expected)


def test_perfect_results():
    reference, _, noisy = images((20, 20))
    expected = {"psnr": math.inf, "mse": 0, "mae": 0, "ssim": 1, "ief": math.inf, "peak": 255}
    assert score(reference, reference, noisy=noisy) == pytest.approx(expected)
    assert score(reference, reference, noisy=reference)["ief"] == 1
    assert score(reference, noisy, noisy=reference)["ief"] == 0
    assert score(reference, reference)["ief"] is None


def test_the_peak_follows_the_reference_unless_given():
    reference, restored, _ = images((20, 20), "uint16", 4095)
    reference[0, 0] = 4095
    assert score(reference, restored)["peak"] == 4095
    gain = score(reference, restored, data_range=40950)["psnr"] - score(reference, restored)["psnr"]
    assert gain == pytest.approx(20)


@pytest.mark.parametrize("form", metrics.SSIM_FORMS)
@pytest.mark.parametrize("hole", [np.nan, np.inf])
def test_samples_without_a_truth_are_left_out(form, hole):
    reference, restored, noisy = images((30, 30), "float64", 1)
    expected = score(reference[:20], restored[:20], noisy=noisy[:20], ssim=form)
    reference[20:] = restored[25:] = hole
    assert score(reference, restored, noisy=noisy, ssim=form) == pytest.approx(expected)


@pytest.mark.parametrize("hole", [np.nan, np.inf])
def test_a_hole_in_the_result_cannot_raise_its_score(hole):
    reference, restored, holed = images((30, 30), "float32", 1)
    holed[3, 3] = hole
    scores = score(reference, holed, noisy=restored)
    assert all(math.isnan(scores[key]) for key in ("psnr", "mse", "mae", "ssim", "ief"))
    scores = score(reference, restored, noisy=holed)
    assert [key for key, value in scores.items() if math.isnan(value)] == ["ief"]


def test_frames_are_pooled_and_read_once():
    reference, restored, noisy = images((5, 20, 30, 1))
    streamed = score_frames(iter(reference), iter(restored), 255, noisy=iter(noisy))
    assert streamed == score(reference[..., 0], restored[..., 0], noisy=noisy[..., 0])
    assert streamed["mse"] == pytest.approx(mean_squared_error(reference, restored))
    assert streamed["ssim"] == pytest.approx(
        wang_ssim(reference[..., 0], restored[..., 0], 255, channel_axis=0)
    )


def test_read_only_strided_and_mixed_precision_inputs():
    reference, restored, _ = images((40, 60), "float32", 1)
    reference.flags.writeable = restored.flags.writeable = False
    views = reference[::-1, ::2].T, restored[::-1, ::2].T
    assert score(*views) == pytest.approx(score(views[0].astype(">f8"), views[1].copy()))


@pytest.mark.parametrize("form", metrics.SSIM_FORMS)
def test_memory_stays_below_the_size_of_one_input(form):
    image = np.zeros((2500, 2500), np.uint8)
    tracemalloc.start()
    score(image, image, noisy=image, ssim=form)
    _, largest = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert largest < image.nbytes


def test_mismatches_give_both_sides():
    image = np.zeros((12, 13), np.uint8)
    with pytest.raises(ValueError, match=r"\(12, 13\).*restored.*\(13, 12\)"):
        score(image, image.T)
    with pytest.raises(ValueError, match=r"uint8.*noisy.*uint16"):
        score(image, image, noisy=image.astype(np.uint16))
    with pytest.raises(ValueError, match="1 in the reference, 3 in the restored"):
        score_frames([image[..., None]], [image[..., None]] * 3, 255)


def test_other_bad_input():
    with pytest.raises(ValueError, match="ssim must be"):
        score(np.zeros((5, 5)), np.zeros((5, 5)), ssim="box")
    for nothing in (np.zeros((0, 5)), np.full((5, 5), np.nan)):
        with pytest.raises(ValueError, match="no finite samples"):
            score(nothing, nothing)
