import json

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

from spdenoise import add_noise
from spdenoise.cli.app import cli


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command line in an empty folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def invoke(line, *more, status=0, stdin=None):
        result = CliRunner().invoke(cli, [*line.split(), *more], stdin, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke


@pytest.fixture
def report(run):
    """Run a command line with --json, and return its objects, parsed strictly."""

    def invoke(line, *more, status=0):
        lines = run(line, *more, "--json", status=status).stdout.splitlines()
        return [json.loads(line, parse_constant=pytest.fail) for line in lines]

    return invoke


@pytest.fixture
def clean(tmp_path):
    rows, columns = np.mgrid[:48, :64]
    pixels = (128 + 60 * np.sin(rows / 7) + 50 * np.cos(columns / 5)).astype(np.uint8)
    Image.fromarray(pixels).save(tmp_path / "clean.png")
    return pixels


@pytest.fixture
def noisy(tmp_path, clean):
    pixels = add_noise(clean, 0.3, rng=0)
    Image.fromarray(pixels).save(tmp_path / "noisy.png")
    return pixels


@pytest.fixture
def folder(tmp_path, noisy):
    """in/ holds a.png, b.TIF and deep/c.gif, and two files that are not images."""
    (tmp_path / "in" / "deep").mkdir(parents=True)
    for name in ("a.png", "b.TIF", "deep/c.gif"):
        Image.fromarray(noisy).save(tmp_path / "in" / name)
    for name in ("notes.txt", "._a.png"):
        (tmp_path / "in" / name).write_text("not an image")
    return tmp_path / "in"
