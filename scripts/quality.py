"""Print the mean PSNR of algorithms on folders of clean images, as Markdown. Nothing is told about the noise.

python scripts/quality.py photos/ scans/ --densities 0.1,0.5,0.9
python scripts/quality.py --text --densities 0.05,0.3
python scripts/quality.py lena512.png --jpeg 75
python scripts/quality.py lena512.png --kind random
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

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


def mean_scores(pictures: list[np.ndarray], density: float, kind: str, jpeg: int | None) -> np.ndarray:
    rows = []
    for seed, clean in enumerate(pictures):
        noisy = add_noise(clean, density, rng=seed, kind=kind, channel_axis=-1)
        if jpeg:
            encoded = iio.imwrite("<bytes>", noisy.squeeze(), extension=".jpg", quality=jpeg)
            noisy = iio.imread(encoded).reshape(clean.shape)
        row = []
        for name, choices in COLUMNS.items():
            detector = {"detect": "random"} if kind == "random" and name in ("auto", "best") else {}
            results = (
                denoise(noisy, algo, channel_axis=-1, **options, **detector) for algo, options in choices
            )
            row.append(max(score(clean, result, channel_axis=-1)["psnr"] for result in results))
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
def main(paths: tuple[str, ...], densities: str, kind: str, jpeg: int | None, text: bool) -> None:
    try:
        sets = [(Path(path).name, list(read_pictures(path))) for path in paths]
    except FileError as error:
        raise click.ClickException(str(error)) from None
    if text:
        for name, bilevel in (("Antialiased text", False), ("Bilevel text", True)):
            sets.append((name, [render_text(size, bilevel) for size in (12, 18, 28, 48)]))
    if not sets:
        raise click.UsageError("give images, folders or --text")
    print("| Images | Density | " + " | ".join(COLUMNS) + " |\n|---|---:|" + "---:|" * len(COLUMNS))
    for name, pictures in sets:
        for density in map(float, densities.split(",")):
            cells = " | ".join(f"{value:.2f}" for value in mean_scores(pictures, density, kind, jpeg))
            print(f"| {name} | {100 * density:g}% | {cells} |", flush=True)


if __name__ == "__main__":
    main()
