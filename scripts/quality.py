"""Print the mean PSNR of algorithms on folders of clean images, as Markdown. Nothing is told about the noise.

python scripts/quality.py photos/ scans/ --densities 0.1,0.5,0.9
python scripts/quality.py --text --densities 0.05,0.3
python scripts/quality.py lena512.png --jpeg 75
python scripts/quality.py lena512.png --kind random
python scripts/quality.py --smeared grey/ colour/
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import click
import imageio.v3 as iio
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from spdenoise import add_noise, denoise, score
from spdenoise.cli.inputs import gather_inputs
from spdenoise.io.errors import FileError
from spdenoise.io.reading import open_image

# A column with several algorithms shows the best of them, picture by picture.
COLUMNS: dict[str, list[tuple[str, dict[str, Any]]]] = {
    "Better of the 3x3 and 5x5 medians": [("median", {"size": 3}), ("median", {"size": 5})],
    "Best of pa1 to pa4": [(f"pa{number}", {}) for number in range(1, 5)],
    "auto": [("auto", {})],
    "best": [("best", {})],
}


class Damage(NamedTuple):
    label: str
    density: float
    colour: bool = False
    scale: float = 1
    method: str = "NEAREST"
    jpeg: int | None = None
    kind: str = "salt-and-pepper"
    per_pixel: bool = False


SMEARED = (
    Damage("Grey 10%, bicubic x0.9", 0.1, scale=0.9, method="BICUBIC"),
    Damage("Grey 10%, bilinear x1.25", 0.1, scale=1.25, method="BILINEAR"),
    Damage("Grey 5%, nearest x2", 0.05, scale=2),
    Damage("Grey 10%, bicubic x1.5, JPEG 80", 0.1, scale=1.5, method="BICUBIC", jpeg=80),
    Damage("Grey 10%, JPEG 50", 0.1, jpeg=50),
    Damage("Grey 10%, JPEG 75", 0.1, jpeg=75),
    Damage("Grey 20%, random values", 0.2, kind="random"),
    Damage("Colour 5% per channel, JPEG 95", 0.05, colour=True, jpeg=95),
    Damage("Colour 20% per channel, JPEG 75", 0.2, colour=True, jpeg=75),
    Damage("Colour 10% per pixel, JPEG 75", 0.1, colour=True, jpeg=75, per_pixel=True),
)
WORDS = (
    "The quick brown fox jumps over the lazy dog. Pack my box with 5 dozen liquor jugs, it weighs 12.4 kg."
)


def render_text(size: int, bilevel: bool) -> np.ndarray:
    page = Image.new("L", (512, 384), 255)
    draw, font, rng = ImageDraw.Draw(page), ImageFont.load_default(size), np.random.default_rng(size)
    draw.fontmode = "1" if bilevel else "L"
    for top in range(12, 384 - size, int(1.4 * size)):
        draw.text((12, top), " ".join(rng.choice(WORDS.split(), 20)), font=font, fill=0)
    return np.array(page)[..., None]


def read_pictures(path: str) -> Iterator[np.ndarray]:
    for entry in gather_inputs([path]):
        with open_image(entry.path) as image:
            yield from (frame[..., :1] if image.is_grey() else frame for frame in image.colours())


def damaged(clean: np.ndarray, damage: Damage, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The truth, resized as the noisy picture is, and that picture."""
    noisy = add_noise(
        clean, damage.density, rng=seed, kind=damage.kind, per_pixel=damage.per_pixel, channel_axis=-1
    )
    if damage.scale != 1:
        size = round(clean.shape[1] * damage.scale), round(clean.shape[0] * damage.scale)
        pictures = (Image.fromarray(picture.squeeze()) for picture in (clean, noisy))
        clean, noisy = (
            np.atleast_3d(picture.resize(size, Image.Resampling[damage.method])) for picture in pictures
        )
    if damage.jpeg:
        encoded = iio.imwrite("<bytes>", noisy.squeeze(), extension=".jpg", quality=damage.jpeg)
        noisy = iio.imread(encoded).reshape(clean.shape)
    return clean, noisy


def psnr(clean: np.ndarray, result: np.ndarray) -> float:
    return score(clean, result, channel_axis=-1, ssim="global")["psnr"]


def print_smeared(pictures: list[np.ndarray], crop: slice) -> None:
    print(
        "| Damage | Input | Best of the 3, 5, 7 medians | `--detect extremes` | Default |\n|---|"
        + "---:|" * 4
    )
    for damage in SMEARED:
        chosen = [picture for picture in pictures if (picture.shape[2] > 1) == damage.colour]
        rows = []
        for seed, picture in enumerate(chosen):
            clean, noisy = damaged(picture[crop, crop] if damage.colour else picture, damage, seed)
            medians = (denoise(noisy, "median", size=size, channel_axis=-1) for size in (3, 5, 7))
            results = (denoise(noisy, detect=detector, channel_axis=-1) for detector in ("extremes", None))
            best_median = max(psnr(clean, median) for median in medians)
            rows.append([psnr(clean, noisy), best_median, *(psnr(clean, result) for result in results)])
        if rows:
            print(
                f"| {damage.label} | {' | '.join(f'{value:.2f}' for value in np.mean(rows, axis=0))} |",
                flush=True,
            )


def mean_scores(pictures: list[np.ndarray], density: float, kind: str, jpeg: int | None) -> np.ndarray:
    rows = []
    for seed, picture in enumerate(pictures):
        clean, noisy = damaged(picture, Damage("", density, kind=kind, jpeg=jpeg), seed)
        row = []
        for name, choices in COLUMNS.items():
            detector = {"detect": "random"} if kind == "random" and name in ("auto", "best") else {}
            results = (
                denoise(noisy, algo, channel_axis=-1, **options, **detector) for algo, options in choices
            )
            row.append(max(psnr(clean, result) for result in results))
        rows.append(row)
    return np.mean(rows, axis=0)


@click.command(help=__doc__)
@click.argument("paths", nargs=-1, type=click.Path(exists=True))
@click.option("--densities", default="0.01,0.1,0.5,0.9,0.99", show_default=True)
@click.option("--kind", type=click.Choice(["salt-and-pepper", "random"]), default="salt-and-pepper")
@click.option(
    "--jpeg", type=click.IntRange(1, 100), help="Pass the noisy images through JPEG at this quality."
)
@click.option("--text", is_flag=True, help="Add rendered text, antialiased and bilevel.")
@click.option("--smeared", is_flag=True, help="Print the table of resized and compressed noise instead.")
@click.option(
    "--crop", nargs=2, type=int, help="With --smeared: the first and last row and column of colour pictures."
)
def main(
    paths: tuple[str, ...],
    densities: str,
    kind: str,
    jpeg: int | None,
    text: bool,
    smeared: bool,
    crop: tuple[int, int] | None,
) -> None:
    try:
        sets = [(Path(path).name, list(read_pictures(path))) for path in paths]
    except FileError as error:
        raise click.ClickException(str(error)) from None
    if text:
        for name, bilevel in (("Antialiased text", False), ("Bilevel text", True)):
            sets.append((name, [render_text(size, bilevel) for size in (12, 18, 28, 48)]))
    if not sets:
        raise click.UsageError("give images, folders or --text")
    if smeared:
        kept = slice(crop[0], crop[1] + 1) if crop else slice(None)
        return print_smeared([picture for _, pictures in sets for picture in pictures], kept)
    print("| Images | Density | " + " | ".join(COLUMNS) + " |\n|---|---:|" + "---:|" * len(COLUMNS))
    for name, pictures in sets:
        for density in map(float, densities.split(",")):
            cells = " | ".join(f"{value:.2f}" for value in mean_scores(pictures, density, kind, jpeg))
            print(f"| {name} | {100 * density:g}% | {cells} |", flush=True)


if __name__ == "__main__":
    main()
