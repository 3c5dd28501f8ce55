"""The work that matters most, in one table that takes about three minutes."""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import imageio.v3 as iio
import numpy as np

from benchmarks.pictures import colour, noisy, star_field
from benchmarks.timing import Row, call, command, compared, once, ours, versus
from spdenoise import add_noise, denoise


def headline(picture: np.ndarray, folder: Path) -> Iterator[Row]:
    yield "Work", "Ours", "Peer", "Theirs", "Ratio"
    large = noisy(picture, 4096, 4096)
    for algo in ("pa2", "pa3"):
        peer = call("cv2.medianBlur", large, 3)
        yield versus(f"`{algo}`, 4096x4096", partial(denoise, large, algo), "`cv2.medianBlur(3)`", peer)
    sparse = noisy(picture, 4096, 4096, density=0.01)
    peer = call("scipy.ndimage.median_filter", sparse, size=3)
    yield versus("`auto` at 1%, 4096x4096", partial(denoise, sparse), "SciPy `median_filter(size=3)`", peer)
    small = noisy(picture, 512, 512)
    peer = call("skimage.restoration.inpaint_biharmonic", small, (small == 0) | (small == 255))
    for algo in ("auto", "best"):
        task = partial(denoise, small, algo)
        yield versus(f"`{algo}`, 512x512", task, "scikit-image `inpaint_biharmonic`", peer)
    yield _outliers()
    grey = noisy(picture, 2048, 2048)
    floats, whole = (partial(denoise, frame, "median") for frame in (grey / np.float32(255), grey))
    yield versus("`median` on float32, 2048x2048", floats, "`median` on 8 bits", whole)
    yield _batch(picture, folder)
    yield _first_run(folder)


def _outliers() -> Row:
    frame = star_field(2048)
    median = call("cv2.medianBlur", frame, 5)

    def median_rule() -> np.ndarray:
        background = median()
        distance = np.maximum(frame, background) - np.minimum(frame, background)
        return np.where(distance > 100, background, frame)

    work, task = "`--detect outliers`, 2048x2048, 16 bits", partial(denoise, frame, detect="outliers")
    return versus(work, task, "`cv2.medianBlur(5)` and a threshold", median and median_rule)


def _batch(picture: np.ndarray, folder: Path) -> Row:
    files, out = [folder / f"{seed}.png" for seed in range(100)], folder / "out"
    for seed, path in enumerate(files):
        iio.imwrite(path, noisy(picture, 512, 512, seed))
    out.mkdir()
    work, peer = "100 files of 512x512, `filter --out-dir`", "`mogrify -statistic median 3x3`"
    mogrify = command("mogrify", "-path", out, "-statistic", "median", "3x3", *files)
    if mogrify is None:
        return work, "", peer, "", "skipped: not installed"
    batch = ours("filter", "-f", "--out-dir", out, *files)
    # The first run may compile.
    batch()
    return compared(work, once(batch), peer, once(mogrify))


def _first_run(folder: Path) -> Row:
    """The README's first example, beside the same once its kernels are cached."""
    iio.imwrite(folder / "in.png", add_noise(colour(), 0.7, rng=0, channel_axis=-1))
    cache = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    task = ours("filter", "-f", folder / "in.png", folder / "out.png", env=cache)
    return compared("The first `filter`, on an empty cache", once(task), "The second", once(task))
