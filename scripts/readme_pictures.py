"""Make the README's pictures in docs/images, and print its table.

python scripts/readme_pictures.py
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from quality import Damage, damaged

from spdenoise import add_noise, denoise

ROOT = Path(__file__).parent.parent
SAMPLES, IMAGES = ROOT / "sample_images", ROOT / "docs" / "images"


def side_by_side(name: str, *pictures: np.ndarray) -> None:
    spaced = [np.pad(picture, ((0, 0), (8, 0), (0, 0)), constant_values=255) for picture in pictures]
    iio.imwrite(IMAGES / name, np.hstack(spaced)[:, 8:].squeeze(), optimize=True)


def before_and_after() -> None:
    noisy = add_noise(iio.imread(SAMPLES / "chelsea.png"), 0.7, channel_axis=-1, rng=1)
    side_by_side("before-after.png", noisy, denoise(noisy, channel_axis=-1))


def smeared() -> None:
    damage = Damage("", 0.1, scale=1.25, method="BICUBIC", jpeg=80)
    _, noisy = damaged(iio.imread(SAMPLES / "camera.png")[..., None], damage, seed=1)
    results = noisy, denoise(noisy, "median", size=5, channel_axis=-1), denoise(noisy, channel_axis=-1)
    side_by_side("smeared.png", *(picture[60:360, 170:470] for picture in results))


def comparison() -> None:
    with tempfile.TemporaryDirectory() as folder:
        choices = ["--algos", "median,papers,damrmf,recommended", "--densities", "0.7", "--markdown"]
        command = [sys.executable, "-m", "spdenoise", "compare", "camera.png", *choices, "--out-dir", folder]
        subprocess.run(command, cwd=SAMPLES, check=True)
        shutil.copyfile(Path(folder, "sheet-1.png"), IMAGES / "comparison.png")


if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    before_and_after()
    smeared()
    comparison()
