import io
import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from scipy.ndimage import median_filter
from skimage.metrics import peak_signal_noise_ratio

from spdenoise import add_noise, denoise


def test_the_output_and_the_report_are_right(report, clean, noisy):
    (record,) = report(
        "filter --algo MEDIAN --size 5 noisy.png out.tif --reference clean.png --save-mask m.png"
    )
    expected = median_filter(noisy, 5, mode="nearest")
    assert_array_equal(tifffile.imread("out.tif"), expected)
    assert_array_equal(Image.open("m.png"), (expected != noisy) * 255)
    assert record["pixels_changed"] == np.count_nonzero(expected != noisy)
    assert record["density"] == pytest.approx(np.mean(clean != noisy))
    assert record["psnr"] == pytest.approx(peak_signal_noise_ratio(clean, expected))
    assert (record["status"], record["width"], record["height"], record["peak"]) == ("ok", 64, 48, 255)


def test_the_summary_is_in_plain_words(run, noisy):
    text = run("filter --algo pa1 noisy.png out.png --reference clean.png").stdout
    assert all(words in text for words in ("noise found", "pixels changed", "time", "PSNR", "peak: 255"))
    assert "no impulse noise found" in run("filter --algo pa1 clean.png same.png").stdout


@pytest.mark.parametrize("mode", ["RGB", "P", "LA", "RGBA"])
def test_grey_gives_one_result_however_it_is_stored_and_alpha_is_untouched(run, noisy, mode):
    picture = Image.fromarray(noisy).convert(mode)
    alpha = noisy[::-1] if "A" in mode else np.full_like(noisy, 255)
    if "A" in mode:
        picture.putalpha(Image.fromarray(alpha))
    picture.save("stored.png")
    run("filter --algo pa1 --no-recursive stored.png out.png")
    expected = denoise(noisy, "pa1", recursive=False)
    assert_array_equal(Image.open("out.png").convert("RGBA"), np.dstack([expected] * 3 + [alpha]))


@pytest.mark.parametrize(("mode", "extension"), [("LA", "png"), ("RGBA", "tif"), ("RGBA", "webp")])
def test_channel_alpha_cleans_the_matte_and_nothing_else(report, clean, noisy, mode, extension):
    picture = Image.fromarray(noisy[::-1]).convert(mode)
    picture.putalpha(Image.fromarray(noisy))
    picture.save(f"in.{extension}", lossless=True, exact=True)
    (found,) = report(f"inspect --channel alpha in.{extension}")
    assert "--channel alpha" in found["suggested_command"]
    (record,) = report(f"filter --channel alpha in.{extension} out.{extension} --preview look.png")
    result, expected = np.array(Image.open(f"out.{extension}")), denoise(noisy)
    assert_array_equal(result[..., :-1], np.array(picture)[..., :-1])
    assert_array_equal(result[..., -1], expected)
    assert record["pixels_changed"] == np.count_nonzero(expected != noisy)


@pytest.mark.parametrize("extension", ["gif", "png"])
def test_channel_alpha_closes_pinholes_in_a_palette(run, extension):
    indices = np.zeros((60, 80), np.uint8)
    indices[:, 40:] = 1
    picture = Image.fromarray(
        np.where(np.random.default_rng(0).random((60, 80)) < 0.02, 1 - indices, indices)
    )
    picture.putpalette([0, 0, 200, 200, 0, 0])
    picture.save(f"in.{extension}", transparency=0)
    run(f"filter --channel alpha --algo median in.{extension} out.{extension}")
    before, after = (np.array(Image.open(f"{name}.{extension}").convert("RGBA")) for name in ("in", "out"))
    assert_array_equal(after[..., 3], median_filter(before[..., 3], 3, mode="nearest"))


@pytest.mark.parametrize(
    "flags", ["--max-spot 3", "--keep-nan", "--missing -1", "--ignore 256", "--dataset /data", "--compress"]
)
def test_a_flag_that_can_have_no_effect_says_so(report, clean, flags):
    (warning,) = report(f"filter {flags} clean.png out.bmp")[0]["warnings"]
    assert warning.startswith(flags.split()[0])


def test_a_12_bit_stack_is_recognised_and_filtered_frame_by_frame(run, clean):
    stack = add_noise(np.stack([clean, clean[::-1]]) * np.uint16(16), 0.2, rng=1, data_range=4095)
    tifffile.imwrite("stack.tif", stack, imagej=True)
    assert "12-bit data" in run("filter --algo pa1 stack.tif out.tif --save-mask mask.tif").stdout
    expected = denoise(stack, "pa1", data_range=4095)
    assert_array_equal(tifffile.imread("out.tif"), expected)
    assert_array_equal(tifffile.imread("mask.tif") > 0, expected != stack)


def test_nan_that_stays_is_not_counted_as_changed(report):
    tifffile.imwrite("in.tif", np.float32([[0.5, np.nan, 0.5]]))
    assert report("add-noise --density 0 in.tif out.tif")[0]["pixels_changed"] == 0


def test_a_mask_names_the_pixels_to_fill(run, clean):
    defects = np.zeros(clean.shape, bool)
    defects[10, 5:40] = True
    Image.fromarray(defects).save("defects.png")
    Image.fromarray(np.where(defects, 77, clean)).save("in.png")
    run("filter --mask defects.png in.png out.png")
    restored = np.array(Image.open("out.png"), int)
    assert_array_equal(restored[~defects], clean[~defects])
    assert np.abs(restored - clean).max() < 6


def test_a_mask_of_another_size_gives_both_sizes(run, noisy):
    Image.new("1", (5, 6)).save("defects.png")
    message = run("filter --mask defects.png noisy.png out.png", status=1).stderr
    assert "noisy.png: the mask defects.png is 5x6, but the image is 64x48" in message
    assert not Path("out.png").exists()


@pytest.mark.parametrize("paths", ["", "- -"])
def test_a_pipe_carries_the_image_and_the_summary_goes_to_stderr(run, noisy, paths):
    result = run(f"filter --algo pa1 --format TIF {paths}", stdin=Path("noisy.png").read_bytes())
    assert_array_equal(tifffile.imread(io.BytesIO(result.stdout_bytes)), denoise(noisy, "pa1"))
    assert "pixels changed" in result.stderr


def test_the_null_device_takes_the_image(report, noisy):
    assert report("filter --algo pa1 noisy.png", os.devnull)[0]["pixels_changed"] > 0


def test_an_output_is_replaced_only_on_request(run, noisy):
    assert "--overwrite" in run("filter --algo pa1 noisy.png noisy.png", status=1).stderr
    assert_array_equal(Image.open("noisy.png"), noisy)
    run("filter --algo pa1 -f noisy.png noisy.png")
    assert_array_equal(Image.open("noisy.png"), denoise(noisy, "pa1"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing.png out.png", "missing.png: no such file"),
        ("empty.png out.png", "empty.png: the file is empty"),
        ("text.png out.png", "text.png: not a PNG"),
        ("half.png out.png", "half.png: the PNG file is cut short"),
        ("noisy.png nowhere/out.png", "the folder nowhere does not exist"),
        ("noisy.png out.png --max-pixels 1e3", "noisy.png: the header declares 64x48"),
        ("noisy.png out.png --channel alpha", "noisy.png: --channel alpha needs an image with transparency"),
        ("noisy.png out.png --data-range 300", "noisy.png: a data range of 300"),
        ("noisy.png out.png --reference half.png", "half.png: the PNG file is cut short"),
        ("noisy.png out.png --save-mask nowhere/m.png", "nowhere/m.png: the folder"),
    ],
)
def test_a_bad_file_gives_one_line_and_leaves_nothing(run, noisy, arguments, message):
    Path("empty.png").touch()
    Path("text.png").write_text("hello")
    Path("half.png").write_bytes(Path("noisy.png").read_bytes()[:500])
    before = sorted(os.listdir())
    result = run(f"filter --algo pa1 {arguments}", status=1)
    assert (result.stdout, result.stderr.count("\n")) == ("", 1)
    assert message in result.stderr
    assert sorted(os.listdir()) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--algo pa1 --size 5 a.png b.png", "--size is not an option of pa1"),
        ("--algo pa1 --mask m.png a.png b.png", "--mask is not an option of pa1"),
        ("--algo median --size 4 a.png b.png", "--size must be an odd number"),
        ("--threshold 9 a.png b.png", "--threshold applies only with --detect outliers"),
        ("--algo medain a.png b.png", "did you mean median"),
        ("a.png b.png c.png", "--out-dir"),
        ("a.png", "no output"),
        ("a.png .", "--out-dir"),
        (". b.png", "--out-dir"),
        ("a.png b.heic", "--format"),
        ("a.png b.png --save-mask m.jpg", "lossless"),
        ("a.png b.png --save-mask b.png", "would both be written"),
        ("a.png b.png --reference b.png -f", "b.png is an input"),
        ("a.png b.png --data-range nan", "positive"),
        ("- b.png --mask -", "only once"),
        ("a.png b.png --ignore 0 --missing 0", "--ignore cannot leave 0"),
        ("a.png b.png --ignore 1,2", "repeat the flag"),
    ],
)
def test_wrong_usage(run, arguments, message):
    assert message in run(f"filter {arguments}", status=2).stderr


@pytest.mark.parametrize("is_visible", [False, True])
def test_noise_counts_only_where_it_can_be_seen(report, tmp_path, clean, noisy, is_visible):
    alpha = np.zeros_like(clean)
    alpha[:, 24:] = 255
    grey = noisy if is_visible else np.where(alpha, clean, noisy)
    Image.fromarray(np.dstack([grey, alpha])).save(tmp_path / "cut.png")
    (inspected,), (filtered,) = report("inspect cut.png"), report("filter cut.png out.png")
    assert inspected["noise"] == filtered["noise"] == ("salt-and-pepper" if is_visible else "none")
    assert np.array_equal(np.array(Image.open("out.png"))[..., 0], grey) != is_visible
