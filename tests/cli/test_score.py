import csv
import os
from pathlib import Path

import h5py
import numpy as np
import pytest
from PIL import Image
from skimage.metrics import mean_squared_error, peak_signal_noise_ratio

from spdenoise import score


def test_scores_agree_with_scikit_image(report, run, clean, noisy):
    Image.fromarray(clean + 2).save("near.tif")
    near, same = report("score clean.png near.tif clean.png --noisy noisy.png")
    assert near["psnr"] == pytest.approx(peak_signal_noise_ratio(clean, clean + 2))
    assert near["ief"] == pytest.approx(mean_squared_error(clean, noisy) / 4)
    assert (near["mse"], near["mae"], near["peak"]) == (4, 2, 255)
    assert (same["psnr"], same["ief"], same["mse"]) == (None, None, 0)
    heading, row = run("score clean.png near.tif").stdout.splitlines()
    assert heading.split() == ["PSNR", "(dB)", "MSE", "MAE", "SSIM", "peak", "image"]
    assert row.split()[0] == "42.11"


@pytest.mark.parametrize("mode", ["RGB", "P", "RGBA"])
def test_grey_scores_as_grey_however_it_is_stored(report, clean, noisy, mode):
    Image.fromarray(noisy).convert(mode).save("stored.png")
    for line, plain in (
        ("clean.png stored.png", "clean.png noisy.png"),
        ("stored.png clean.png", "noisy.png clean.png"),
    ):
        found, expected = (report(f"score {paths}")[0] for paths in (line, plain))
        assert (found["psnr"], found["ssim"]) == pytest.approx((expected["psnr"], expected["ssim"]))


@pytest.mark.parametrize(
    ("change", "described"),
    [
        (lambda pixels: pixels[:9], "64x9 8-bit grey"),
        (lambda pixels: pixels.astype(np.uint16), "64x48 16-bit grey"),
        (lambda pixels: np.dstack([pixels, pixels, ~pixels]), "64x48 8-bit RGB"),
    ],
)
def test_a_mismatch_describes_both_images(run, clean, change, described):
    Image.fromarray(change(clean)).save("other.png")
    message = run("score clean.png other.png", status=1).stderr
    assert message == f"error: other.png: it is {described}, but clean.png is 64x48 8-bit grey\n"


def test_folders_are_paired_by_name(run, folder, clean, noisy):
    os.makedirs("originals/deep")
    for name in ("a.png", "deep/c.png", "unused.png"):
        Image.fromarray(clean).save(f"originals/{name}")
    result = run("score originals in --csv", status=1)
    rows = list(csv.DictReader(result.stdout.splitlines()))
    assert [row["reference"] for row in rows] == ["originals/a.png", "", "originals/deep/c.png"]
    assert float(rows[2]["mse"]) == pytest.approx(mean_squared_error(clean, noisy))
    assert "unused.png" in result.stderr


def test_the_restored_image_may_come_through_a_pipe(run, clean):
    assert "inf" in run("score clean.png -", stdin=Path("clean.png").read_bytes()).stdout


@pytest.mark.parametrize("white", [255, 1])
def test_floats_are_scored_against_integers_given_their_white(report, run, clean, noisy, white):
    result = (clean + 0.25) / 255 * white
    np.save("result.npy", result)
    assert "--data-range" in run("score clean.png result.npy", status=1).stderr
    (record,) = report(f"score clean.png result.npy --noisy noisy.png --data-range {white}")
    expected = score(clean, result, noisy=noisy, data_range=white)
    assert (record["mae"], record["peak"], record["warnings"]) == (pytest.approx(0.25), 255, [])
    assert {name: record[name] for name in expected} == pytest.approx(expected)
    assert record["psnr"] == pytest.approx(20 * np.log10(255 / 0.25))


def test_floats_on_another_scale_bring_a_warning(run, clean):
    np.save("result.npy", clean / 255)
    assert "--data-range 1" in run("score clean.png result.npy --data-range 255").stderr


def test_a_folder_s_table_ends_in_its_mean(run, clean):
    for folder, offsets in (("originals", (0, 0)), ("results", (1, 3))):
        os.mkdir(folder)
        for name, offset in zip("ab", offsets, strict=True):
            Image.fromarray(clean + offset).save(f"{folder}/{name}.png")
    last = run("score originals results").stdout.splitlines()[-1]
    assert last.split()[:3] == [f"{np.mean(20 * np.log10([255, 85])):.2f}", "5", "2"]
    assert last.endswith("(mean of 2)")
    assert "mean" not in run("score clean.png results/a.png results/b.png").stdout


@pytest.mark.parametrize("line", ["score clean.png a.h5", "score a.h5 clean.png", "compare a.h5 --algos pa1"])
def test_the_dataset_and_the_readers_doubts_are_reported(run, report, clean, line):
    with h5py.File("a.h5", "w") as file:
        file["scan/picture"], file["more"] = clean, h5py.ExternalLink("b.h5", "/data")
    result = run(line)
    assert "/scan/picture" in result.stdout
    assert "links to other files were not followed" in result.stderr
    assert {record["dataset"] for record in report(line)} == {"/scan/picture"}
