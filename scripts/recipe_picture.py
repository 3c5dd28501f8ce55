"""Make the pictures of docs/recipes.md, each a drawn frame before and after its recipe.

python scripts/recipe_picture.py
"""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
from scipy.ndimage import gaussian_filter
from synthetic_frames import draw_rays, star_field

from spdenoise import denoise

SIDE, ZOOM = 128, 2
BLACK, WHITE = 170, 4000
# Forest, grass, crops, water, town and road.
LAND = np.array(
    [(40, 110, 60), (150, 200, 110), (235, 210, 120), (70, 130, 200), (190, 90, 80), (30, 30, 30)], np.uint8
)


def cosmic() -> list[np.ndarray]:
    frame = star_field(2.5, side=SIDE, stars=70, seed=4).truth
    frame += draw_rays(frame.shape, 10, 300, 5000, np.random.default_rng(0)).astype(np.uint16)
    frame[40:, 90] += 600
    frame[30] = 0
    shares = (np.array([frame, denoise(frame, detect="cosmic,lines")], float) - BLACK) / (WHITE - BLACK)
    return list(np.rint(255 * np.sqrt(shares.clip(0, 1))).astype(np.uint8))


def class_map() -> list[np.ndarray]:
    rng, along = np.random.default_rng(1), np.arange(SIDE)
    classes = gaussian_filter(rng.normal(size=(5, SIDE, SIDE)), (0, 9, 9)).argmax(axis=0)
    classes[along, 20 + along * 2 // 3] = classes[90 - along // 4, along] = 5
    for top, left, height, width, wrong in rng.integers((0, 0, 1, 1, 0), (SIDE, SIDE, 3, 3, 5), (400, 5)):
        classes[top : top + height, left : left + width] = wrong
    return [LAND[classes], LAND[denoise(classes, labels=True)]]


if __name__ == "__main__":
    for draw in (cosmic, class_map):
        before, after = (panel.repeat(ZOOM, axis=0).repeat(ZOOM, axis=1) for panel in draw())
        picture = np.hstack([before, np.full_like(before[:, :8], 255), after])
        name = draw.__name__.replace("_", "-")
        iio.imwrite(Path(__file__).parent.parent / "docs" / "images" / f"{name}.png", picture, optimize=True)
