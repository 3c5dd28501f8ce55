"""The commands that write no image, and the manual."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from spdenoise import __version__
from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.catalog.options import OPTIONS
from spdenoise.cli import records
from spdenoise.cli.app import cli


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


def test_warmup_takes_names_and_says_what_is_ready(run):
    assert run("warmup --algo MDBUTMF,pa1").stdout == "pa1 for uint8 is ready\n"
    assert "unknown algorithm" in run("warmup --algo papers,nonsense", status=2).stderr


def test_the_manual_names_every_command_flag_and_field():
    pages = (Path(__file__).parents[2] / "docs").glob("*.md")
    manual = "".join(page.read_text(encoding="utf-8") for page in pages)
    fields = records.FILTER_FIELDS + records.ADD_NOISE_FIELDS + records.SCORE_FIELDS + records.INSPECT_FIELDS
    params = [param for command in cli.commands.values() for param in command.params]
    flags = [param.opts[-1] for param in params if param.opts[-1][0] == "-" and param.name not in OPTIONS]
    assert [name for name in (*cli.commands, *fields, *flags) if f"`{name}" not in manual] == []
