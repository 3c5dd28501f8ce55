"""The cross of damages, and a seeded draw from it. It shares no code with the training data."""

import io
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageFilter

from spdenoise import add_noise

DENSITIES = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 0.5, 0.8, 0.95)
SOFT_SPECKS = ("dust", "hot pixels", "fireflies")
_SALT_SHARES = {"both": 0.5, "salt": 1.0, "pepper": 0.0}
_PEAKS = {"uint8": 255, "uint16": 65535, "float32": 1.0}
_AFTERWARDS = {"exact": 0.76, "JPEG 90": 0.06, "JPEG 70": 0.06, "JPEG 50": 0.03, "x0.8": 0.04, "x1.5": 0.05}


class Damage(NamedTuple):
    density: float = 0.0
    per_pixel: bool = False
    polarity: str = "both"
    grey: bool = False
    depth: str = "uint8"
    side: int | None = None
    """That of a crop; None for the whole picture."""
    in_panel: bool = False
    afterwards: str = "exact"
    specks: str | None = None

    def __str__(self) -> str:
        noise = f"{self.density:.1%} {self.polarity} in {'pixels' if self.per_pixel else 'samples'}"
        words = (
            self.specks or (noise if self.density else "clean"),
            "grey" * self.grey,
            "panel" * self.in_panel,
        )
        return ", ".join(filter(None, (*words, self.depth, self.afterwards)))


def any_damage(rng: np.random.Generator, is_clean: bool = False) -> Damage:
    afterwards = str(rng.choice(list(_AFTERWARDS), p=list(_AFTERWARDS.values())))
    is_exact = afterwards == "exact"
    side = int(rng.choice((28, 32, 64, 128, 384), p=(0.06, 0.08, 0.1, 0.2, 0.56)))
    return Damage(
        density=0.0 if is_clean else float(rng.choice(DENSITIES if is_exact else DENSITIES[1:-2])),
        per_pixel=rng.random() < 0.5,
        polarity=str(rng.choice(list(_SALT_SHARES), p=(0.6, 0.2, 0.2))),
        grey=rng.random() < 0.3,
        depth=str(rng.choice(list(_PEAKS), p=(0.7, 0.15, 0.15))) if is_exact else "uint8",
        side=side,
        in_panel=not is_clean and side > 128 and rng.random() < 0.2,
        afterwards=afterwards,
    )


def apply_damage(
    picture: np.ndarray, damage: Damage, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """From 8-bit (rows, columns, channels) to a truth and its damaged copy."""
    if damage.side:
        top, left = (rng.integers(max(size - damage.side, 0) + 1) for size in picture.shape[:2])
        picture = picture[top : top + damage.side, left : left + damage.side]
    truth = np.atleast_3d(_as_image(picture).convert("L")) if damage.grey else picture
    if damage.specks:
        return truth, _with_specks(truth, damage.specks, rng)
    area = np.s_[len(truth) // 2 :, : truth.shape[1] // 2] if damage.in_panel else np.s_[:]
    noisy, salt = truth.copy(), _SALT_SHARES[damage.polarity]
    noisy[area] = add_noise(
        truth[area], damage.density, salt=salt, per_pixel=damage.per_pixel, rng=rng, channel_axis=-1
    )
    if damage.afterwards.startswith("x"):
        size = [max(round(length * float(damage.afterwards[1:])), 1) for length in truth.shape[1::-1]]
        truth, noisy = (np.atleast_3d(_as_image(part).resize(size)) for part in (truth, noisy))
    elif damage.afterwards.startswith("JPEG"):
        stream = io.BytesIO()
        _as_image(noisy).save(stream, "JPEG", quality=int(damage.afterwards.split()[1]))
        noisy = np.atleast_3d(Image.open(stream))
        truth = truth if damage.density else noisy
    truth, noisy = (
        (part / 255 * _PEAKS[damage.depth] + 0.5 * (damage.depth != "float32")) for part in (truth, noisy)
    )
    return truth.astype(damage.depth), noisy.astype(damage.depth)


def _as_image(picture: np.ndarray) -> Image.Image:
    return Image.fromarray(picture[..., 0] if picture.shape[2] == 1 else picture)


def _with_specks(truth: np.ndarray, kind: str, rng: np.random.Generator) -> np.ndarray:
    height, width, channels = truth.shape
    cover, count = np.zeros(truth.shape, np.float32), max(height * width // 1200, 3)
    rows, columns = np.ogrid[:height, :width]
    for row, column in rng.integers((height, width), size=(count, 2)):
        if kind == "dust":
            disc = np.hypot(rows - row, columns - column) < rng.uniform(1, 3.5)
            cover[disc] = 1
        elif kind == "hot pixels":
            tent = np.maximum(2 - np.abs(rows - row), 0) * np.maximum(2 - np.abs(columns - column), 0) / 4
            cover[..., rng.integers(channels)] += tent * rng.uniform(0.6, 1)
        else:
            cover[row, column] = rng.uniform(0.5, 1) * rng.uniform(0.85, 1, channels)
    if kind == "dust":
        blurred = _as_image((255 * cover).astype(np.uint8)).filter(ImageFilter.GaussianBlur(0.6))
        cover = np.atleast_3d(blurred) / 255
    return np.rint(truth + cover.clip(0, 1) * (255.0 - truth)).astype(np.uint8)
