import csv
import json
import subprocess
import sys
from base64 import b64decode
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import tifffile
from click.testing import CliRunner
from PIL import Image

from spdenoise import add_noise, denoise, score
from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.cli.app import cli
from spdenoise.cli.commands import compare as compare_module

QUICK = ("--algos", "median,pa1", "--densities", "0.3,0.7")
CURVES = {f"curves-{name}.png" for name in ("psnr", "ssim", "ief", "mae", "time")}


def picture(shape=(40, 50), seed=0):
    waves = 120 + 60 * np.sin(np.indices(shape).sum(0) / 6)
    return (waves + np.random.default_rng(seed).integers(0, 20, shape)).astype(np.uint8)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(picture()).save("a.png")


def compare(*arguments, status=0):
    result = CliRunner().invoke(cli, ["compare", *arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def trials(*arguments):
    return [json.loads(line) for line in compare(*arguments, "--json").stdout.splitlines()]


def parsed(name, *arguments):
    return compare_module.command.make_context("compare", ["a.png", *arguments]).params[name]


def files_in(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def assert_matches_library(trial, original, algo, options=None, ssim="gaussian", **layout):
    noisy = add_noise(original, trial["density"], rng=trial["seed"], **layout)
    restored = denoise(noisy, algo, **layout, **(options or {}))
    expected = score(original, restored, noisy=noisy, ssim=ssim, **layout)
    assert {key: trial[key] for key in expected} == pytest.approx(expected)


def test_every_algorithm_gets_the_noise_of_its_seed_and_density():
    rows = trials("a.png", *QUICK, "--seed", "5", "--repeats", "2")
    expected = [(d, seed, name) for d in (0.3, 0.7) for seed in (5, 6) for name in ("median", "pa1")]
    assert [(row["density"], row["seed"], row["algorithm"]) for row in rows] == expected
    for row in rows:
        assert_matches_library(row, picture(), row["algorithm"])


def test_options_and_the_ssim_form_reach_the_trial():
    wide, plain = trials("a.png", "--algos=smf:size=5,pa1:recursive=no", "--densities=80%", "--ssim=global")
    assert (wide["algorithm"], plain["algorithm"]) == ("median:size=5", "pa1:recursive=false")
    assert_matches_library(wide, picture(), "median", {"size": 5}, ssim="global")
    assert_matches_library(plain, picture(), "pa1", {"recursive": False}, ssim="global")


@pytest.mark.parametrize(
    ("pixels", "photometric", "layout"),
    [
        (picture((30, 40, 3)), "rgb", {"channel_axis": -1}),
        (picture((30, 40, 4)), "separated", {"channel_axis": -1}),
        (picture((5, 30, 40)).astype(np.uint16) * 16, "minisblack", {"data_range": 4095}),
        (picture().astype(np.float32) / 255, "minisblack", {}),
        (picture((1, 1)), "minisblack", {}),
        (picture((1, 900)), "minisblack", {}),
    ],
    ids=["RGB", "CMYK", "12-bit stack", "float", "1x1", "one row"],
)
def test_any_kind_of_image(pixels, photometric, layout):
    tifffile.imwrite("b.tif", pixels, photometric=photometric)
    peak = ["--data-range=4095"] if "data_range" in layout else []
    (trial,) = trials("b.tif", "--algos=pa1", "--densities=0.9", "--out-dir=out", *peak)
    assert_matches_library(trial, pixels, "pa1", **layout)
    assert "sheet-1.png" in files_in("out")


def test_grey_stored_as_rgba_counts_as_grey():
    Image.fromarray(picture()).convert("RGBA").save("b.png")
    grey, stored = trials("a.png", "b.png", "--algos=pa1", "--densities=0.5")
    assert grey["psnr"] == stored["psnr"]


def test_the_table_holds_the_means_and_nothing_is_written_unasked():
    Image.fromarray(picture(seed=1)).save("b.png")
    arguments = (".", "a.png", "--algos=median,pa1", "--densities=0.7", "--repeats=2")
    psnrs = [row["psnr"] for row in trials(*arguments) if row["algorithm"] == "pa1"]
    assert len(psnrs) == 4
    table = compare(*arguments).stdout
    assert table.splitlines()[2].split()[:3] == ["70%", "pa1", f"{np.mean(psnrs):.2f}*"]
    assert "mean of 2 images, mean of seeds 0 to 1, peak 255" in table
    assert files_in(".").keys() == {"a.png", "b.png"}


@pytest.mark.parametrize(
    ("flag", "first", "last"), [("--markdown", "|", "|"), ("--latex", r"\begin", r"\end")]
)
def test_a_table_for_pasting_has_standard_output_to_itself(flag, first, last):
    result = compare("a.png", *QUICK, flag)
    assert result.stdout.startswith(first)
    assert result.stdout.splitlines()[-1].startswith(last)
    assert "a.png, seed 0" in result.stderr


def test_the_page_holds_every_other_file():
    rows = trials("a.png", *QUICK, "--out-dir=deep/out")
    files = files_in("deep/out")
    assert files.keys() == {"results.csv", "index.html", "sheet-1.png", *CURVES}
    written = list(csv.DictReader(files["results.csv"].decode().splitlines()))
    assert written == [{key: "" if v is None else str(v) for key, v in row.items()} for row in rows]
    page = Page("deep/out/index.html")
    assert all(link.startswith("data:") for link in page.links)
    embedded = {b64decode(link.partition(",")[2]) for link in page.links}
    assert embedded >= {content for name, content in files.items() if name != "index.html"}
    assert f"{rows[0]['psnr']:.2f}" in page.text


def test_a_perfect_score_is_infinite_in_the_table_and_null_in_json():
    arguments = ("a.png", "--algos=pa1", "--densities=0")
    assert trials(*arguments, "--out-dir=out")[0]["psnr"] is None
    assert " inf " in compare(*arguments).stdout


@pytest.mark.parametrize("count", [0, 2])
def test_sheets_are_drawn_for_the_first_images(count):
    for name in "bc":
        Image.fromarray(picture()).save(f"{name}.png")
    compare(".", *QUICK, "--out-dir=out", f"--sheets={count}")
    assert sum(name.startswith("sheet") for name in files_in("out")) == count


def test_a_file_name_stays_text():
    name = '=[red]ü <script>"$x_1$&amp;.png'
    Path("a.png").rename(name)
    assert name in compare(name, *QUICK, "--out-dir=out").stdout
    page = Page("out/index.html")
    assert "script" not in page.tags
    assert name in page.text
    with open("out/results.csv", encoding="utf-8", newline="") as stream:
        assert next(csv.DictReader(stream))["input"] == f"./{name}"


def test_a_bad_file_is_reported_and_the_rest_go_on():
    Path("bad.png").write_text("not an image")
    result = compare("bad.png", "a.png", *QUICK, "--out-dir=out", status=1)
    assert "error: bad.png: not a PNG" in result.stderr
    assert "pa1" in result.stdout
    assert "Left out: bad.png" in Page("out/index.html").text
    assert compare("bad.png", *QUICK, status=1).stdout == ""


def test_existing_results_need_overwrite():
    Path("out").mkdir()
    Path("out/sheet-1.png").write_text("mine")
    result = compare("a.png", *QUICK, "--out-dir=out", status=1)
    assert "--overwrite" in result.stderr
    assert files_in("out") == {"sheet-1.png": b"mine"}
    compare("a.png", *QUICK, "--out-dir=out", "-f")
    assert files_in("out")["sheet-1.png"].startswith(b"\x89PNG")


def test_results_are_never_inputs():
    first = trials(".", *QUICK, "--out-dir=out")
    assert len(trials(".", *QUICK, "--out-dir=out", "-f")) == len(first)
    assert "is an input" in compare("out/sheet-1.png", *QUICK, "--out-dir=out", "-f", status=2).stderr
    assert "not a folder" in compare("a.png", *QUICK, "--out-dir=a.png", status=1).stderr


def test_without_matplotlib_only_the_curves_are_missing():
    script = "import sys; sys.modules['matplotlib'] = None; from spdenoise.__main__ import main; main()"
    command = [sys.executable, "-c", script, "compare", "a.png", *QUICK, "--out-dir=out"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "PSNR" in result.stdout
    assert "-m pip install matplotlib" in result.stderr
    assert files_in("out").keys() == {"results.csv", "index.html", "sheet-1.png"}


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "spdenoise", "compare", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Examples:" in result.stdout
    imported = {line.split()[-1] for line in result.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "numba", "rich", "matplotlib", "PIL"}


@pytest.mark.parametrize(
    ("text", "densities"),
    [
        ("0.7, 0.3,70%", [0.3, 0.7]),
        ("30 %,70 %", [0.3, 0.7]),
        ("0,7", [0.7]),
        ("0,3;0,7", [0.3, 0.7]),
        ("0,3,0,7", [0.3, 0.7]),
        ("0,0.5,1", [0, 0.5, 1]),
        ("0,10%", [0, 0.1]),
        ("1.0,0", [0, 1]),
    ],
)
def test_ways_to_write_densities(text, densities):
    assert parsed("densities", "--densities", text) == densities


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("PAPERS, mdbutmf,median:size=3,", ["pa1", "pa2", "pa3", "pa4", "median"]),
        ("all", list(ALGORITHMS)),
        ("amf:max_window=5,pa2:t1=15.5:t=30", ["amf:max-window=5", "pa2:t=30:t1=15.5"]),
    ],
)
def test_ways_to_name_algorithms(text, labels):
    assert [contender.label for contender in parsed("algos", "--algos", text)] == labels


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--densities=30,70", "did you mean 30%"),
        ("--densities=", "not a number"),
        ("--algos=medain", "did you mean median"),
        ("--algos=pa1:size=5", "size is not an option of pa1"),
        ("--algos=median:size=4", "odd"),
        ("--algos=median:size=big", "in median:size=big"),
        ("--algos=median:5", "a name and a value"),
        ("--repeats=0", "--repeats"),
        ("--markdown --latex", "choose one"),
        ("--out-dir=", "--out-dir"),
        ("--std", "--repeats 2"),
        ("--crop=1,2", "X,Y,SIDE"),
        ("--crop=1,2,0", "X,Y,SIDE"),
        ("--algos=none", "nothing to do"),
        ("--kind=random --salt=0.2", "does not apply"),
    ],
)
def test_wrong_usage(arguments, message):
    assert message in compare("a.png", *arguments.split(), status=2).stderr


def test_the_defaults():
    rows = trials("a.png")
    assert [row["algorithm"] for row in rows[:6]] == ["median", "pa1", "pa2", "pa3", "pa4", "auto"]
    assert [row["density"] for row in rows[::6]] == [0.1, 0.3, 0.5, 0.7, 0.9]
    assert_matches_library(rows[-1], picture(), "auto")


@pytest.mark.parametrize(
    ("flags", "noise"),
    [
        ("--kind random --grain 8", {"kind": "random", "grain": 8}),
        ("--salt 80% --per-pixel", {"salt": 0.8, "per_pixel": True}),
    ],
)
def test_the_noise_models_of_add_noise(flags, noise):
    colour = picture((30, 40, 3))
    Image.fromarray(colour).save("b.png")
    (trial,) = trials("b.png", "--algos=median", "--densities=0.2", *flags.split())
    noisy = add_noise(colour, 0.2, rng=0, channel_axis=-1, **noise)
    assert trial["mse"] == pytest.approx(
        np.mean((denoise(noisy, "median", channel_axis=-1) - 1.0 * colour) ** 2)
    )


def test_the_papers_layout_has_a_table_for_each_metric_and_picture():
    Image.fromarray(picture(seed=1)).save("b.png")
    arguments = ("a.png", "b.png", *QUICK, "--repeats=3")
    *tables, _ = compare(*arguments, "--layout=paper", "--metrics=ssim,psnr", "--std").stdout.split("\n\n")
    subjects = ("mean of 2 images", "a.png", "b.png")
    assert [table.splitlines()[0] for table in tables] == [
        f"{m}, {s}" for s in subjects for m in ("SSIM", "PSNR (dB)")
    ]
    psnrs = [
        row["psnr"]
        for row in trials(*arguments)
        if (row["input"], row["algorithm"], row["density"]) == ("b.png", "median", 0.7)
    ]
    assert tables[-1].splitlines()[2].endswith(f"{np.mean(psnrs):.2f} ± {np.std(psnrs, ddof=1):.2f}")


def test_curves_for_print():
    compare("a.png", *QUICK, "--out-dir=out", "--curves=pdf,svg")
    files = files_in("out")
    assert files.keys() >= CURVES
    assert files["curves-psnr.pdf"].startswith(b"%PDF")
    assert b"Type3" not in files["curves-psnr.pdf"]
    assert b"<svg" in files["curves-ssim.svg"]


def test_crop_chooses_the_enlarged_part():
    pixels = picture((400, 400))
    pixels[300:316, 20:52] = 7
    Image.fromarray(pixels).save("b.png")
    arguments = ("--algos=pa1", "--densities=0", "--out-dir=out", "-f")
    compare("b.png", *arguments, "--crop=20,300,32,16")
    assert np.all(np.asarray(Image.open("out/sheet-1.png")) == 7, axis=-1).sum() >= 3 * 256 * 128
    compare("b.png", *arguments, "--crop=0,0,400")
    assert "--crop reaches beyond its 50x40" in compare("a.png", *arguments, "--crop=20,30,16").stderr


def test_a_stated_black_changes_no_score():
    shifted = picture().astype(np.uint16) + 1000
    Image.fromarray(shifted).save("b.png")
    arguments = ("--algos=pa1", "--densities=0.5", "--grain=5")
    (plain,), (stated,) = trials("a.png", *arguments), trials("b.png", *arguments, "--data-range=1000:1255")
    assert [stated[name] for name in ("psnr", "ssim", "ief", "peak")] == pytest.approx(
        [plain[name] for name in ("psnr", "ssim", "ief", "peak")]
    )
    noisy = add_noise(shifted, 0.5, rng=0, data_range=(1000, 1255))
    assert score(shifted, noisy, data_range=(1000, 1255)) == pytest.approx(
        score(picture(), add_noise(picture(), 0.5, rng=0))
    )
