"""The figures of docs/few-values.md. It needs rasterio, OpenCV and the Tesseract program.

python scripts/few_values.py FOLDER   # the tables of quality
python scripts/few_values.py --speed  # the time of --labels, on an idle machine

FOLDER holds NAME.EXT beside NAME_truth.EXT. A stack is a volume, a name that begins with "qr" is a code, any
other picture of two values is a page, and the rest are class maps.
"""

import argparse
import subprocess
import tempfile
import timeit
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import tifffile
from PIL import Image
from rasterio.features import sieve
from scipy import ndimage

from spdenoise import denoise
from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.frames.levels import Levels
from spdenoise.restore import restore_frame

Pair = tuple[str, np.ndarray, np.ndarray]
SIEVES = [(size, connectivity) for size in range(2, 31) for connectivity in (4, 8)]


def pairs(folder: Path) -> Iterator[Pair]:
    for truth in sorted(folder.glob("*_truth.*")):
        noisy = truth.with_stem(truth.stem.removesuffix("_truth"))
        read = tifffile.imread if truth.suffix == ".tif" else lambda path: np.array(Image.open(path))
        yield noisy.name, read(noisy), read(truth)


def advised(pixels: np.ndarray) -> tuple[np.ndarray, str]:
    """The result of the default, or of the detector that it names; and which it was."""
    auto = ALGORITHMS["auto"]
    restored, finding, _ = restore_frame(pixels[..., None], auto, auto.defaults, Levels(0, 255))
    if finding.suggested_detector:
        return denoise(pixels, detect=finding.suggested_detector), f"`{finding.suggested_flags}`"
    return restored[..., 0], "none"


def wrong(result: np.ndarray, truth: np.ndarray) -> int:
    return int(np.count_nonzero(result != truth))


def invented(noisy: np.ndarray, *results: np.ndarray) -> int:
    return len(np.setdiff1d(np.array([denoise(noisy), denoise(noisy, detect="specks"), *results]), noisy))


def map_row(name: str, noisy: np.ndarray, truth: np.ndarray) -> tuple:
    ours = denoise(noisy, labels=True)
    best = min(wrong(sieve(noisy, size, connectivity=way), truth) for size, way in SIEVES)
    harm = wrong(denoise(truth, labels=True), truth)
    return name, wrong(noisy, truth), best, wrong(ours, truth), harm, invented(noisy, ours)


def volume_row(name: str, noisy: np.ndarray, truth: np.ndarray) -> tuple:
    ours = denoise(noisy, labels=True, across_frames=True)
    parts = (ndimage.label(volume, np.ones((3, 3, 3)))[1] for volume in (ours, truth))
    before, after = wrong(noisy, truth), wrong(ours, truth)
    return (
        name,
        before,
        f"{after} ({after / before:.0%})",
        "{} of {}".format(*parts),
        wrong(denoise(truth), truth),
    )


def read_text(pixels: np.ndarray) -> str:
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(pixels).save(path := Path(folder, "page.png"))
        run = subprocess.run(
            ["tesseract", path, "-", "--psm", "6"], capture_output=True, text=True, check=True
        )
    return " ".join(run.stdout.split())


def character_errors(text: str, right: str) -> str:
    """The edit distance over the length, and 100% at most."""
    costs = list(range(len(right) + 1))
    for row, ours in enumerate(text, 1):
        diagonal, costs[0] = costs[0], row
        for at, theirs in enumerate(right, 1):
            diagonal, costs[at] = (
                costs[at],
                min(costs[at] + 1, costs[at - 1] + 1, diagonal + (ours != theirs)),
            )
    return f"{min(costs[-1] / len(right), 1):.1%}"


def page_row(name: str, noisy: np.ndarray, truth: np.ndarray) -> tuple:
    (ours, flag), median, right = advised(noisy), ndimage.median_filter(noisy, 3), read_text(truth)
    errors = (character_errors(read_text(pixels), right) for pixels in (noisy, median, ours))
    return name, flag, *errors, f"{wrong(ours, truth) / wrong(median, truth):.2f}x", invented(noisy, ours)


def decodes(pixels: np.ndarray) -> bool:
    return bool(cv2.QRCodeDetector().detectAndDecode(pixels)[0])


def spotted_codes(module: int, as_jpeg: bool) -> Iterator[np.ndarray]:
    """Grey scans of six codes that decode when clean, with clumped pinholes in a tenth of their ink."""
    rng, count = np.random.default_rng(module), 0
    while count < 6:
        bits = cv2.QRCodeEncoder.create().encode(f"parcel {rng.integers(10**9)} goes to dock {count}")
        clean = np.pad(bits, 2, constant_values=255).repeat(module, axis=0).repeat(module, axis=1)
        field = ndimage.gaussian_filter(rng.normal(size=clean.shape), 0.8)
        scans = []
        for printed in (clean, np.where(field > 1.3 * field.std(), 255, clean)):
            grey = 30 + 0.8 * ndimage.gaussian_filter(printed * 1.0, 0.5) + rng.normal(0, 3, clean.shape)
            scan = grey.astype(np.uint8)
            packed = cv2.imencode(".jpg", scan, [cv2.IMWRITE_JPEG_QUALITY, 75])[1]
            scans.append(cv2.imdecode(packed, cv2.IMREAD_GRAYSCALE) if as_jpeg else scan)
        if decodes(scans[0]):
            count += 1
            yield scans[1]


def code_row(name: str, codes: list[np.ndarray]) -> tuple:
    ways = np.asarray, partial(ndimage.median_filter, size=5), lambda code: advised(code)[0]
    return name, *(f"{sum(decodes(way(code)) for code in codes)} of {len(codes)}" for way in ways)


def print_table(heads: str, rows: list[tuple]) -> None:
    for row in (heads.split(", "), ["---"] * len(heads.split(", ")), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print()


def measure_quality(folder: Path) -> None:
    maps, volumes, pages, codes = [], [], [], []
    for name, noisy, truth in pairs(folder):
        if noisy.ndim == 3:
            volumes.append(volume_row(name, noisy, truth))
        elif name.startswith("qr"):
            codes.append(code_row(name, [noisy]))
        elif len(np.unique(noisy)) == 2:
            pages.append(page_row(name, noisy, truth))
        else:
            maps.append(map_row(name, noisy, truth))
    for module, as_jpeg in ((6, False), (8, False), (8, True)):
        name = f"Drawn, {module} pixels to a module" + ", as JPEG" * as_jpeg
        codes.append(code_row(name, list(spotted_codes(module, as_jpeg))))
    print_table("Wrong pixels, Input, Best sieve, `--labels`, The same on the truth, New values", maps)
    print_table("Wrong voxels, Input, Left, Connected parts, The default on the truth", volumes)
    print_table(
        "Character errors, Flag, Input, 3x3 median, Ours, Wrong pixels against median, New values", pages
    )
    print_table("Codes that decode, Input, 5x5 median, Ours", codes)


def measure_speed(largest: int) -> None:
    """On six classes in patches, with 3% of the pixels misclassified."""
    rng, rows = np.random.default_rng(0), []
    patches = ndimage.gaussian_filter(rng.normal(size=(6, 512, 512)), (0, 8, 8), mode="wrap").argmax(axis=0)
    for side in (largest // 4, largest // 2, largest):
        labels = np.tile(patches.astype(np.uint8), (side // 512 + 1,) * 2)[:side, :side].copy()
        struck = rng.random(labels.shape, np.float32) < 0.03
        labels[struck] = rng.integers(6, size=struck.sum())
        ours, theirs = partial(denoise, labels, labels=True), partial(sieve, labels, 4, connectivity=8)
        seconds = [min(timeit.repeat(run, number=1, repeat=4)) for run in (ours, theirs)]
        tracemalloc.start()
        ours()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append((f"{side}x{side}", *(f"{1000 * one:.0f} ms" for one in seconds), f"{peak / 1e6:.0f} MB"))
    print_table("Size, `--labels`, GDAL's sieve, Our peak memory", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--speed", type=int, nargs="?", const=4096, metavar="SIDE")
    arguments = parser.parse_args()
    if not arguments.folder and not arguments.speed:
        parser.error("give a folder, or --speed")
    if arguments.folder:
        measure_quality(arguments.folder)
    if arguments.speed:
        measure_speed(arguments.speed)
