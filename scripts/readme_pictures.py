"""Make the README's two pictures in docs/images, and print its table.

python scripts/readme_pictures.py
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import imageio.v3 as iio
import numpy as np

from spdenoise import add_noise, denoise

ROOT = Path(__file__).parent.parent
SAMPLES, IMAGES = ROOT / "sample_images", ROOT / "docs" / "images"


def before_and_after() -> None:
    noisy = add_noise(iio.imread(SAMPLES / "chelsea.png"), 0.7, channel_axis=-1, rng=1)
    gap = np.full((len(noisy), 8, 3), 255, np.uint8)
    iio.imwrite(
        IMAGES / "before-after.png", np.hstack([noisy, gap, denoise(noisy, channel_axis=-1)]), optimize=True
    )


def comparison() -> None:
    with tempfile.TemporaryDirectory() as folder:
        choices = ["--algos", "median,papers,recommended", "--densities", "0.7", "--markdown"]
        command = [sys.executable, "-m", "spdenoise", "compare", "camera.png", *choices, "--out-dir", folder]
        subprocess.run(command, cwd=SAMPLES, check=True)
        shutil.copyfile(Path(folder, "sheet-1.png"), IMAGES / "comparison.png")


if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    before_and_after()
    comparison()
