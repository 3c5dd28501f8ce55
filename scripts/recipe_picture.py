"""Make the picture of docs/recipes.md: a synthetic star field, before and after `--detect cosmic,lines`.

python scripts/recipe_picture.py
"""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
from synthetic_frames import draw_rays, star_field

from spdenoise import denoise

SIDE, ZOOM = 128, 2
BLACK, WHITE = 170, 4000


def shown(frame: np.ndarray) -> np.ndarray:
    stretched = np.sqrt(np.clip((frame.astype(float) - BLACK) / (WHITE - BLACK), 0, 1))
    return np.rint(255 * stretched).astype(np.uint8).repeat(ZOOM, axis=0).repeat(ZOOM, axis=1)


if __name__ == "__main__":
    frame = star_field(2.5, side=SIDE, stars=70, seed=4).truth
    frame += draw_rays(frame.shape, 10, 300, 5000, np.random.default_rng(0)).astype(np.uint16)
    frame[40:, 90] += 600
    frame[30] = 0
    gap = np.full((ZOOM * SIDE, 8), 255, np.uint8)
    picture = np.hstack([shown(frame), gap, shown(denoise(frame, detect="cosmic,lines"))])
    iio.imwrite(Path(__file__).parent.parent / "docs" / "images" / "cosmic.png", picture, optimize=True)
