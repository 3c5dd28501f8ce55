import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

ROOT = Path(__file__).parents[1]
IMAGES = ROOT.parent / "shared" / "images"


def reproduce(*arguments):
    command = [sys.executable, ROOT / "scripts" / "reproduce_papers.py", *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def first_difference(output, heading):
    row = next(line for line in output.partition(heading)[2].splitlines() if "difference" in line)
    return np.array(row.split("|")[3:-1], float)


@pytest.mark.skipif(not IMAGES.is_dir(), reason="needs the Lena images, which are not ours to ship")
def test_what_the_docs_say_reproduces_does():
    lenas = IMAGES / "lena256.png", IMAGES / "set12" / "08.png"
    output = reproduce(*lenas, "--paper=pa1", "--paper=pa4", "--repeats=1").stdout
    assert np.abs(first_difference(output, "pa1: PSNR")).max() < 0.6
    assert np.abs(first_difference(output, "pa4: SSIM")[:-1]).max() < 0.025


def test_an_image_of_the_wrong_size_is_refused(tmp_path):
    Image.new("L", (20, 10)).save(tmp_path / "small.png")
    result = reproduce(tmp_path / "small.png", tmp_path / "small.png")
    assert result.returncode == 1
    assert "small.png: this is 20x10 8-bit grey, but 256x256" in result.stderr
