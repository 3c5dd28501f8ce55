"""Print the mean PSNR of --grain and its peers on folders of clean 8-bit images, as Markdown.

python scripts/grain_quality.py grey/ colour/
"""

from pathlib import Path

import click
import cv2
import numpy as np
from quality import psnr, read_pictures

from spdenoise import add_noise, denoise

DAMAGES = (10, 0.3), (20, 0.05), (25, 0.1)


def scores(clean: np.ndarray, deviation: float, density: float, seed: int) -> list[float]:
    noisy = add_noise(clean, density, grain=deviation, rng=seed, channel_axis=-1)
    default = denoise(noisy, channel_axis=-1)
    medians = (denoise(noisy, "median", size=size, channel_axis=-1) for size in (3, 5, 7))
    # OpenCV is told the deviation, and gets the better of two strengths.
    means = (np.atleast_3d(cv2.fastNlMeansDenoising(default, h=share * deviation)) for share in (0.8, 1.0))
    results = [default], medians, means, [denoise(noisy, grain=True, channel_axis=-1)]
    return [max(psnr(clean, result) for result in choices) for choices in results]


@click.command(help=__doc__)
@click.argument("paths", nargs=-1, required=True, type=click.Path(exists=True))
def main(paths: tuple[str, ...]) -> None:
    print("| Images | Deviation | Impulses | Default | Best median | Then non-local means | `--grain` |")
    print("|---|" + "---:|" * 6)
    for path in paths:
        pictures = list(read_pictures(path))
        for deviation, density in DAMAGES:
            rows = [scores(clean, deviation, density, seed) for seed, clean in enumerate(pictures)]
            cells = " | ".join(f"{value:.2f}" for value in np.mean(rows, axis=0))
            print(f"| {Path(path).name} | {deviation} | {density:.0%} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
