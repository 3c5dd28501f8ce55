"""Seeded test images, chosen to reach every branch and border of the filters."""

from functools import cache

import numpy as np

DEPTHS = {
    "8-bit": ("uint8", 255),
    "12-bit": ("uint16", 4095),
    "16-bit": ("uint16", 65535),
    "float32": ("float32", 1.0),
}


def corrupted(rng, shades, density, salt=0.5):
    draws = rng.random(shades.shape)
    return np.select([draws < density * salt, draws < density], [1.0, 0.0], shades)


def to_depth(shades, depth):
    dtype, peak = DEPTHS[depth]
    pixels = (shades * peak if dtype.startswith("float") else np.rint(shades * peak)).astype(dtype)
    pixels.flags.writeable = False
    return pixels


def noisy_plane(shape, density, depth, seed=0):
    rng = np.random.default_rng(seed)
    return to_depth(corrupted(rng, rng.random(shape), density), depth)


@cache
def hard_planes(depth):
    rng = np.random.default_rng(2024)
    step = 1 / 255 if depth == "float32" else 1 / DEPTHS[depth][1]

    def rough(shape, density, salt=0.5):
        return corrupted(rng, rng.random(shape), density, salt)

    def smooth(shape, density):
        return corrupted(
            rng, 0.5 + 0.2 * np.sin(np.indices(shape).sum(0) / 5) + rng.random(shape) / 20, density
        )

    regions = rng.random((20, 26))
    regions[:14, :12], regions[8:, 16:] = 0, 1
    lone = np.zeros((9, 14))
    lone[7, 12] = 0.4
    shades = {
        "1x1 black": np.zeros((1, 1)),
        "1x1 white": np.ones((1, 1)),
        "1x1 grey": np.full((1, 1), 0.4),
        "2x2": np.array([[0, 0.3], [1, 0.9]]),
        "one row": rough((1, 70), 0.6),
        "one column": rough((70, 1), 0.6),
        "two columns": rough((19, 2), 0.7),
        "all black": np.zeros((4, 5)),
        "all white": np.ones((5, 4)),
        "all noise": rough((7, 9), 1),
        "one clean pixel": lone,
        "clean": rough((6, 9), 0),
        "real black and white": corrupted(rng, regions, 0.15),
        "mostly pepper": rough((10, 12), 0.9, salt=0.1),
        "mostly salt": rough((10, 12), 0.9, salt=0.9),
        "next to black": corrupted(rng, rng.integers(1, 3, (8, 10)) * step, 0.7, salt=0.05),
        "next to white": corrupted(rng, 1 - rng.integers(1, 3, (8, 10)) * step, 0.7, salt=0.95),
        "10%, 63 wide": smooth((3, 63), 0.1),
        "35%, 64 wide": smooth((3, 64), 0.35),
        "60%, 65 wide": rough((4, 65), 0.6),
        "80%, 66 wide": smooth((4, 66), 0.8),
        "50%, 127 wide": smooth((2, 127), 0.5),
        "70%, 128 wide": rough((2, 128), 0.7),
        "90%, 130 wide": rough((3, 130), 0.9),
        "97%": smooth((16, 17), 0.97),
    }
    return {name: to_depth(plane, depth) for name, plane in shades.items()}
