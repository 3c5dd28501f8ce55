"""`compare --with` and `--save-noisy`."""

import csv
import json
import shutil
import subprocess
import sys
from html import escape
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from click.testing import CliRunner
from scipy.ndimage import median_filter

from spdenoise import add_noise
from spdenoise.cli.app import cli

FILTERS = """
import sys
import numpy as np
from scipy.ndimage import median_filter
print("loading")

def median(image):
    result = median_filter(image, 3, mode="nearest", axes=(0, 1))
    image[:] = 0
    print("working")
    return result

def floats(image):
    return median(image) + 0.49

def overshoots(image):
    return image.astype(int) + 1000

def unit(image):
    return image / 255

def _inner(image):
    return np.pad(image, -1)

def raises(image):
    return _inner(image)

def shrinks(image):
    return image[1:]

def forgets(image):
    image + 1

def quits(image):
    sys.exit(3)

def holes(image):
    return image * np.nan

def grey_only(image):
    rows, columns = image.shape
    return image
"""
GREY = np.random.default_rng(0).integers(60, 200, (20, 30), np.uint8)
COLOUR = np.dstack([GREY, GREY[::-1], GREY // 2])
SCORES = ("psnr", "mse", "mae", "ssim", "ief")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("in/deep").mkdir(parents=True)
    iio.imwrite("in/a.png", GREY)
    iio.imwrite("in/deep/b.png", COLOUR)
    Path("mine.py").write_text(FILTERS)


def compare(line, *more, status=0):
    arguments = ["compare", "--algos=median", "--densities=0.3", *line.split(), *more]
    result = CliRunner().invoke(cli, arguments, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def trials(line, status=0):
    return list(map(json.loads, compare(line, "--json", status=status).stdout.splitlines()))


def errors(result):
    return [line for line in result.stderr.splitlines() if line.startswith("error: ")]


def test_a_function_gets_its_own_copy_of_the_same_noise():
    rows = trials("in --with First=mine.py:median --with Rounded=mine.py:floats --repeats 2")
    assert [row["algorithm"] for row in rows] == ["median", "First", "Rounded"] * 4
    for ours, *theirs in zip(rows[::3], rows[1::3], rows[2::3], strict=True):
        for row in theirs:
            assert [row[name] for name in SCORES] == [ours[name] for name in SCORES]
            assert row["seconds"] > 0


def test_the_command_lets_a_module_import_scipy():
    command = [
        sys.executable,
        "-P",
        "-m",
        "spdenoise",
        "compare",
        "in/a.png",
        "--algos=none",
        "--with=M=mine:median",
    ]
    result = subprocess.run([*command, "--json"], capture_output=True, text=True, check=True)
    assert [json.loads(line)["algorithm"] for line in result.stdout.splitlines()] == ["M"] * 5


def test_a_result_is_clipped_and_another_scale_is_noticed():
    (row,) = trials("in/a.png --algos=none --with M=mine.py:overshoots")
    assert row["mae"] == pytest.approx(255 - GREY.mean())
    assert "M: its result lies within 0 and 1" in compare("in/a.png --with M=mine.py:unit").stderr


@pytest.mark.parametrize(
    ("function", "cause", "line"),
    [
        ("raises", "ValueError", "return np.pad(image, -1)"),
        ("shrinks", "the shape (19, 30) for (20, 30)", "def shrinks(image):"),
        ("forgets", "returned NoneType", "def forgets(image):"),
        ("quits", "SystemExit: 3", "sys.exit(3)"),
        ("holes", "NaN", None),
    ],
)
def test_a_fault_is_one_line_and_the_others_go_on(function, cause, line):
    result = compare(
        f"in/a.png --densities=0.3,0.5 --with Bad=mine.py:{function} --with Good=mine.py:median", status=1
    )
    (error,) = errors(result)
    assert error.startswith("error: in/a.png: Bad failed at 30%, seed 0: ")
    assert cause in error
    if line:
        number = [text.strip() for text in FILTERS.splitlines()].index(line) + 1
        assert error.endswith(f"(mine.py, line {number}: {line})")
    assert [row.split()[2] != "n/a" for row in result.stdout.splitlines()[1:4]] == [True, False, True]


def test_a_filter_that_fails_on_one_picture_has_no_mean():
    result = compare("in --with M=mine.py:grey_only --layout paper --metrics psnr --out-dir out", status=1)
    rows = [line.split()[1] for line in result.stdout.splitlines() if line.startswith("M ")]
    assert [text == "n/a" for text in rows] == [True, False, True]
    assert "Left out: in/deep/b.png: M failed" in Path("out/index.html").read_text()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("mine.py:median", "write NAME="),
        ("M=mine.py", "names no function"),
        ("M=nowhere", "is no folder"),
        ("M=other.py:f", "there is no file other.py"),
        ("M=mine.py:f", "has no function f"),
        ("M=no_such_module:f", "No module named"),
        ("M=broken.py:f", "(broken.py, line 1: def f(:)"),
        ("median=mine.py:median", "already named median"),
    ],
)
def test_a_filter_that_cannot_be_loaded_stops_the_run(given, message):
    Path("broken.py").write_text("def f(:\n")
    assert message in compare(f"in --with {given}", status=2).stderr


def test_noisy_copies_go_out_and_results_come_back():
    compare("in --algos=none --densities=0.125 --seed 4 --save-noisy noisy")
    names = sorted(str(path.relative_to("noisy")) for path in Path("noisy").rglob("*.png"))
    assert names == ["a_12.5pct_seed4.png", "deep/b_12.5pct_seed4.png"]
    grey, colour = (iio.imread(f"noisy/{name}") for name in names)
    assert np.array_equal(grey, add_noise(GREY, 0.125, rng=4))
    Path("theirs/deep").mkdir(parents=True)
    np.save("theirs/a_12.5pct_seed4.npy", median_filter(grey, 3, mode="nearest") - 0.3)
    iio.imwrite("theirs/deep/b_12.5pct_seed4.bmp", median_filter(colour, (3, 3, 1), mode="nearest"))
    rows = trials("in --densities=0.125 --seed 4 --with Theirs=theirs")
    for ours, theirs in zip(rows[::2], rows[1::2], strict=True):
        assert theirs == ours | {"algorithm": "Theirs", "seconds": None}
    other_noise = compare("in/a.png --densities=0.125 --seed 4 --grain 5 --with Theirs=theirs", status=1)
    assert "theirs/a_12.5pct_grain5_seed4.*: the result is missing" in errors(other_noise)[0]


@pytest.mark.parametrize(
    "pixels",
    [
        GREY.astype(np.uint16) * 257,
        GREY.astype(np.float32) / 255,
        np.stack([GREY] * 5),
        GREY.astype(np.int16) - 99,
    ],
    ids=["16-bit", "float", "stack", "signed"],
)
def test_every_kind_of_noisy_copy_is_lossless(pixels):
    tifffile.imwrite("c.tif", pixels, photometric="minisblack")
    (row,) = trials("c.tif --algos=none --save-noisy in --with Noisy=in")
    assert row["ief"] == 1


@pytest.mark.parametrize(
    ("pixels", "message"), [(GREY[1:], "30x19"), (GREY.astype(np.uint16) * 257, "16-bit"), (COLOUR, "RGB")]
)
def test_a_result_of_another_kind_is_refused(pixels, message):
    Path("theirs").mkdir()
    iio.imwrite("theirs/a_30pct_seed0.png", pixels)
    (error,) = errors(compare("in/a.png --with Theirs=theirs", status=1))
    assert "theirs/a_30pct_seed0.png: it is" in error
    assert message in error


def test_noisy_copies_replace_nothing_unasked_and_are_never_inputs():
    first = trials("in --save-noisy in/noisy")
    assert "--overwrite" in compare("in --save-noisy in/noisy", status=1).stderr
    assert len(trials("in --save-noisy in/noisy -f")) == len(first)
    assert "is an input" in compare("in --save-noisy in", status=2).stderr
    iio.imwrite("in/a.bmp", GREY)
    assert "the same names" in compare("in --save-noisy other", status=2).stderr


NAME = r"+[a]_<b>|$x^$ 5% \end{c} & #~*"


def test_a_name_stays_text():
    own = ("--with", f"{NAME}=mine.py:median", "--with", "_under=mine.py:median")
    markdown = compare("in/a.png --markdown --out-dir out --curves svg", *own).stdout
    assert r"| +\[a\]\_\<b\>\|\$x^\$ 5% \\end{c} \& #\~\* |" in markdown
    assert f"<th>{escape(NAME)}</th>" in Path("out/index.html").read_text()
    assert "<!-- _under -->" in Path("out/curves-psnr.svg").read_text()
    with open("out/results.csv", newline="") as stream:
        assert list(csv.DictReader(stream))[1]["algorithm"] == f"'{NAME}"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_latex_compiles():
    own = ("--with", f"{NAME}=mine.py:median", "--with", "[1]=mine.py:median")
    tables = compare("in --latex --layout paper --repeats 2 --std", *own).stdout
    Path("paper.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{tables}\end{{document}}")
    result = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "paper.tex"], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout


def test_a_colour_result_may_hold_its_channels_as_frames():
    Path("planes").mkdir()
    np.save("planes/b_30pct_seed0.npy", np.moveaxis(COLOUR, -1, 0))
    (trial,) = trials("in/deep/b.png --algos none --with Ours=planes")
    assert trial["mse"] == 0
