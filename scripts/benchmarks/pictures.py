"""The pictures to time on, from the samples."""

from pathlib import Path

import imageio.v3 as iio
import numpy as np

from spdenoise import add_noise

ROOT = Path(__file__).parent.parent.parent
SAMPLES = ROOT / "sample_images"


def mirrored(picture: np.ndarray, height: int, width: int) -> np.ndarray:
    margins = [
        (0, max(wanted - size, 0)) for wanted, size in zip((height, width), picture.shape, strict=False)
    ]
    return np.pad(picture, [*margins, (0, 0)][: picture.ndim], mode="symmetric")[:height, :width].copy()


def noisy(picture: np.ndarray, height: int, width: int, seed: int = 0, density: float = 0.5) -> np.ndarray:
    axis = -1 if picture.ndim == 3 else None
    return add_noise(mirrored(picture, height, width), density, rng=seed, channel_axis=axis)


def colour() -> np.ndarray:
    return iio.imread(SAMPLES / "chelsea.png")


def smeared(picture: np.ndarray) -> np.ndarray:
    return iio.imread(
        iio.imwrite("<bytes>", noisy(picture, 512, 512, density=0.1), extension=".jpg", quality=50)
    )


def star_field(side: int) -> np.ndarray:
    """16-bit counts at a gain of 1 and a read noise of 5, with stars of FWHM 3 and hot pixels."""
    rng, light = np.random.default_rng(0), np.full((side + 12, side + 12), 200.0)
    star = np.exp(-np.square(np.mgrid[-6:7, -6:7]).sum(axis=0) / (2 * (3 / 2.355) ** 2))
    for top, left in rng.integers(side, size=(side * side // 2000, 2)):
        light[top : top + 13, left : left + 13] += star * 10 ** rng.uniform(1.5, 4)
    counts = rng.poisson(light[6:-6, 6:-6]) + rng.normal(0, 5, (side, side))
    return (counts + (rng.random(counts.shape) < 0.001) * rng.uniform(300, 5000, counts.shape)).astype(
        np.uint16
    )
