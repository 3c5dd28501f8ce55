"""The cross of damages, and seeded draws from it. It shares no code with the training data."""

import io
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageFilter

from .bursts import Burst, any_burst, burst_area
from .few_values import class_map, thresholded_page
from .product import add_noise

DENSITIES = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 0.5, 0.8, 0.95)
SOFT_SPECKS = ("dust", "hot pixels", "fireflies")
OTHER_LEVELS = {
    "CT values": ("int16", -1024, 3071),
    "counts above a bias": ("uint16", 500, 16000),
    "video levels": ("uint8", 16, 235),
    "standardised": ("float32", (-2.118, -2.036, -1.804), (2.249, 2.429, 2.640)),
}
"""The sample type, black and white. The last has ImageNet's usual means and deviations, by channel."""
_DEPTHS = {"uint8": ("uint8", 0, 255), "uint16": ("uint16", 0, 65535), "float32": ("float32", 0, 1)}
_SALT_SHARES = {"both": 0.5, "salt": 1.0, "pepper": 0.0}
_AFTERWARDS = {"exact": 0.76, "JPEG 90": 0.06, "JPEG 70": 0.06, "JPEG 50": 0.03, "x0.8": 0.04, "x1.5": 0.05}
_SIDE = 384


class Damage(NamedTuple):
    density: float = 0.0
    per_pixel: bool = False
    polarity: str = "both"
    grey: bool = False
    depth: str = "uint8"
    """A sample type, or a key of ``OTHER_LEVELS``."""
    side: int | None = None
    """That of a crop; None for the whole picture."""
    in_panel: bool = False
    afterwards: str = "exact"
    specks: str | None = None
    burst: Burst | None = None
    """It comes on top of ``density``."""
    grain: int = 0
    """The standard deviation of Gaussian noise under the impulses."""
    few_values: str | None = None
    """Either "class map" or "thresholded page"."""

    def __str__(self) -> str:
        noise = f"{self.density:.1%} {self.polarity} in {'pixels' if self.per_pixel else 'samples'}"
        words = (
            "clean" if self.is_clean else self.specks or self.few_values or noise,
            str(self.burst or ""),
            f"grain {self.grain}" * bool(self.grain),
            "grey" * self.grey,
            "panel" * self.in_panel,
        )
        return ", ".join(filter(None, (*words, self.depth, self.afterwards)))

    @property
    def is_clean(self) -> bool:
        return not (self.density or self.specks or self.burst or self.grain)

    def stored(self, picture: np.ndarray) -> np.ndarray:
        """An 8-bit picture in this damage's type and levels."""
        dtype, low, high = self._levels(picture)
        values = low + picture / 255 * (high - low)
        return (values if dtype == "float32" else np.rint(values)).astype(dtype)

    def as_shares(self, picture: np.ndarray) -> np.ndarray:
        """A stored picture, from 0 at black to 1 at white."""
        _, low, high = self._levels(picture)
        return np.nan_to_num((picture - low) / (high - low))

    def _levels(self, picture: np.ndarray) -> tuple[str, np.ndarray, np.ndarray]:
        dtype, *ends = (_DEPTHS | OTHER_LEVELS)[self.depth]
        low, high = (np.resize(np.array(end, float), picture.shape[2]) for end in ends)
        return dtype, low, high


def _any_impulses(rng: np.random.Generator, densities: tuple[float, ...]) -> Damage:
    return Damage(
        density=float(rng.choice(densities)),
        per_pixel=rng.random() < 0.5,
        polarity=str(rng.choice(list(_SALT_SHARES), p=(0.6, 0.2, 0.2))),
        grey=rng.random() < 0.3,
        side=_SIDE,
    )


def _any_even_noise(rng: np.random.Generator) -> Damage:
    afterwards = str(rng.choice(list(_AFTERWARDS), p=list(_AFTERWARDS.values())))
    is_exact = afterwards == "exact"
    side = int(rng.choice((28, 32, 64, 128, _SIDE), p=(0.06, 0.08, 0.1, 0.2, 0.56)))
    return _any_impulses(rng, DENSITIES if is_exact else DENSITIES[1:-2])._replace(
        depth=str(rng.choice(list(_DEPTHS), p=(0.7, 0.15, 0.15))) if is_exact else "uint8",
        side=side,
        in_panel=side > 128 and rng.random() < 0.2,
        afterwards=afterwards,
    )


class Family(NamedTuple):
    draw: Callable[[np.random.Generator], Damage]
    is_repeated: bool = False
    """A picture gets ``--draws`` of these, and one of any other."""
    needs_photograph: bool = False


FAMILIES = {
    "clean": Family(lambda rng: _any_even_noise(rng)._replace(density=0.0, in_panel=False)),
    "impulses": Family(_any_even_noise, is_repeated=True),
    "bursts": Family(
        lambda rng: _any_impulses(rng, (0, 0, 0.02, 0.1))._replace(burst=any_burst(rng)), is_repeated=True
    ),
    "levels": Family(
        lambda rng: _any_impulses(rng, DENSITIES[2:-2])._replace(depth=str(rng.choice(list(OTHER_LEVELS))))
    ),
    "specks": Family(
        lambda rng: Damage(side=_SIDE, specks=str(rng.choice(SOFT_SPECKS))), needs_photograph=True
    ),
    "grain": Family(
        lambda rng: _any_impulses(rng, (0, 0.05, 0.1, 0.3))._replace(grain=int(rng.choice((10, 20, 25)))),
        needs_photograph=True,
    ),
    "classes": Family(
        lambda rng: Damage(float(rng.choice((0.01, 0.03, 0.1))), side=_SIDE, few_values="class map"),
        needs_photograph=True,
    ),
    "pages": Family(
        lambda rng: Damage(float(rng.choice((0.01, 0.05, 0.15))), side=_SIDE, few_values="thresholded page"),
        needs_photograph=True,
    ),
}


def apply_damage(
    picture: np.ndarray, damage: Damage, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """From (rows, columns, channels) to a truth and its damaged copy, all of 8 bits."""
    if damage.side:
        top, left = (rng.integers(max(size - damage.side, 0) + 1) for size in picture.shape[:2])
        picture = picture[top : top + damage.side, left : left + damage.side]
    if damage.few_values == "class map":
        return class_map(_as_image(picture).convert("L"), damage.density, rng)
    if damage.few_values:
        return thresholded_page(damage.density, rng)
    truth = np.atleast_3d(_as_image(picture).convert("L")) if damage.grey else picture
    if damage.specks:
        return truth, _with_specks(truth, damage.specks, rng)
    noisy = _with_impulses(truth, damage, rng)
    if damage.afterwards.startswith("x"):
        size = [max(round(length * float(damage.afterwards[1:])), 1) for length in truth.shape[1::-1]]
        truth, noisy = (np.atleast_3d(_as_image(part).resize(size)) for part in (truth, noisy))
    elif damage.afterwards.startswith("JPEG"):
        stream = io.BytesIO()
        _as_image(noisy).save(stream, "JPEG", quality=int(damage.afterwards.split()[1]))
        noisy = np.atleast_3d(Image.open(stream))
        truth = truth if damage.density else noisy
    return truth, noisy


def _with_impulses(truth: np.ndarray, damage: Damage, rng: np.random.Generator) -> np.ndarray:
    def struck(part: np.ndarray, density: float) -> np.ndarray:
        salt = _SALT_SHARES[damage.polarity]
        return add_noise(part, density, salt=salt, per_pixel=damage.per_pixel, rng=rng, channel_axis=-1)

    noisy = truth.copy()
    if damage.grain:
        noisy = np.rint(rng.normal(truth, damage.grain)).clip(0, 255).astype(np.uint8)
    area = np.s_[len(truth) // 2 :, : truth.shape[1] // 2] if damage.in_panel else np.s_[:]
    noisy[area] = struck(noisy[area], damage.density)
    if damage.burst:
        exposed = burst_area(damage.burst, truth[..., :1].shape if damage.per_pixel else truth.shape, rng)
        np.copyto(noisy, struck(truth, damage.burst.density), where=exposed)
    return noisy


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
