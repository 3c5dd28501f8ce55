"""The commands that write no image, and the manual."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from spdenoise import __version__
from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.catalog.detectors import DETECTORS
from spdenoise.catalog.options import OPTIONS
from spdenoise.cli import records
from spdenoise.cli.app import cli
from spdenoise.frames.findings import Finding, Restoration


@pytest.mark.parametrize("command", ["", *cli.commands])
def test_each_help_has_an_example(run, command):
    assert re.search(rf"Examples?:\n +spdenoise {command}", run(f"{command} --help").stdout)


def test_version(run):
    assert run("--version").stdout == f"spdenoise {__version__}\n"


def test_algos_lists_everything_with_the_recommended_first(run, report):
    assert [record["name"] for record in report("algos")] == list(ALGORITHMS)
    text = run("algos").stdout
    assert text.index("auto") < text.index("best") < text.index("pa1") < text.index("mdbutmf")
    assert all(option.flag[2:] in text for option in OPTIONS.values())


def test_inspect_suggests_a_command_that_works(run, report, clean, noisy):
    found, untouched = report("inspect noisy.png clean.png")
    assert (found["format"], found["bits"], found["noise"]) == ("png", 8, "salt-and-pepper")
    assert found["density"] == pytest.approx(0.3, abs=0.03)
    assert (untouched["noise"], untouched["suggested_command"]) == ("none", None)
    assert found["suggested_command"] in run("inspect noisy.png").stdout
    words = shlex.split(found["suggested_command"])
    run(*words[1:])
    assert np.abs(np.array(Image.open(words[-1]), int) - clean).mean() < 1


def test_holes_of_zeros_get_a_flag_that_fills_them(run, report):
    depth = np.add.outer(np.arange(60), 2000 + 3 * np.arange(80)).astype(np.uint16)
    depth[20:30, 30:36] = 0
    Image.fromarray(depth).save("depth.png")
    assert "try --missing 0" in run("filter depth.png out.png").stdout
    (found,) = report("inspect depth.png")
    assert (found["suggested_detector"], found["suggested_flags"]) == (None, "--missing 0")
    run(*shlex.split(found["suggested_command"])[1:])
    assert np.array(Image.open("depth-clean.png")).min() == 2000


@pytest.mark.parametrize(
    ("line", "meant"),
    [
        ("in.png out.png", "filter in.png out.png"),
        ("--algo pa1 in.png out.png", "filter --algo pa1 in.png out.png"),
        (". --out-dir clean", "filter . --out-dir clean"),
        ("in.png", "inspect in.png"),
    ],
)
def test_files_without_a_command_get_the_command(run, line, meant):
    assert f"did you mean: spdenoise {meant}\n" in run(line, status=2).stderr


def test_a_mistyped_command_is_not_taken_for_a_file(run):
    assert "No such command 'filtr'" in run("filtr in.png out.png", status=2).stderr


def test_the_help_has_the_everyday_flags_first_and_a_line_for_each_detector(run):
    text = run("filter --help").stdout
    assert text.index("  --detect") < text.index("  --preview") < text.index("  --tolerance")
    assert all(re.search(rf"^  {name} +{row.finds[:20]}", text, re.M) for name, row in DETECTORS.items())
    assert all(param.opts[-1] in text for param in cli.commands["filter"].params[1:])


def test_finding_nothing_says_what_was_looked_for_and_what_to_try(run, clean):
    for line in ("inspect clean.png", "filter clean.png out.png"):
        (said,) = [line for line in run(line).stdout.splitlines() if "no impulse noise found" in line]
        assert "looked for salt" in said
        assert re.findall(r"--[a-z-]+", said) == ["--assume-noisy"]
    assert "try --assume-noisy" not in run("filter -f --assume-noisy clean.png out.png").stdout
    np.save("deep.npy", clean * np.uint16(200))
    assert "try --detect outliers, cosmic or lines" in run("inspect deep.npy").stdout


@pytest.mark.parametrize(
    ("finding", "words"),
    [
        (Finding("none", note="this picture has grain"), "this picture has grain"),
        (Finding("none").suggesting("extremes"), "try: spdenoise filter --detect extremes clean.png"),
    ],
)
def test_advice_for_the_very_image_replaces_the_general_one(run, report, clean, monkeypatch, finding, words):
    monkeypatch.setattr(
        "spdenoise.cli.work.inspect_file.restore_frame", lambda *_, **__: Restoration(clean, finding)
    )
    text = run("inspect clean.png").stdout
    assert words in text
    assert "if you can see noise" not in text
    assert report("inspect clean.png")[0]["note"] == finding.note


def test_warmup_takes_names_and_says_what_is_ready(run):
    assert run("warmup --algo MDBUTMF,pa1").stdout == "pa1 for uint8 is ready\n"
    assert "unknown algorithm" in run("warmup --algo papers,nonsense", status=2).stderr


def test_the_manual_names_every_command_flag_and_field():
    pages = (Path(__file__).parents[2] / "docs").glob("*.md")
    manual = "".join(page.read_text(encoding="utf-8") for page in pages)
    fields = records.FILTER_FIELDS + records.ADD_NOISE_FIELDS + records.SCORE_FIELDS + records.INSPECT_FIELDS
    fields += records.DEFECTS_FIELDS
    params = [param for command in cli.commands.values() for param in command.params]
    flags = [param.opts[-1] for param in params if param.opts[-1][0] == "-" and param.name not in OPTIONS]
    assert [name for name in (*cli.commands, *fields, *flags) if f"`{name}" not in manual] == []
