"""Batches, colour, small frames and the slower published filters, in about two minutes."""

import compileall
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import imageio.v3 as iio
import numpy as np

from benchmarks.pictures import ROOT, colour, noisy
from benchmarks.timing import Row, Task, call, command, compared, ours, race, versus
from spdenoise import add_noise, denoise
from spdenoise.catalog.algorithms import ALGORITHMS, algorithms_in

SCIPY = "SciPy `median_filter(size=3)`"
FRAMES = 500


def everyday(picture: np.ndarray, folder: Path, release: Path | None = None) -> Iterator[Row]:
    yield "Work", "Ours", "Peer", "Theirs", "Ratio"
    # An installed package has its bytecode, and starts slower without it.
    for home in filter(None, (ROOT, release)):
        compileall.compile_dir(home / "spdenoise", quiet=1)
    yield from _batch(picture, folder, release)
    yield from _colour()
    yield from _small_frames(picture)
    yield from _published(picture)
    yield from _one_file(picture, folder, release)


def _run_in(home: Path, *words: object) -> Task:
    return ours(*words, cwd=home, env=os.environ | {"PYTHONPATH": str(home)})


def _beside_release(work: str, words: tuple[object, ...], release: Path | None) -> Row:
    if release is None:
        return work, "", "The release", "", "skipped: no --release"
    return versus(work, _run_in(ROOT, *words), "The release", _run_in(release, *words))


def _batch(picture: np.ndarray, folder: Path, release: Path | None) -> Iterator[Row]:
    files = [folder / f"{seed}.png" for seed in range(100)]
    for seed, path in enumerate(files):
        iio.imwrite(path, noisy(picture, 512, 512, seed), compress_level=1)
    work, words = "100 files of 512x512, `filter --out-dir`", ("filter", "-f", "--out-dir", folder / "out")
    halves = [_run_in(ROOT, *words, "--threads", 1, *files[half::2]) for half in range(2)]

    def side_by_side() -> None:
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda half: half(), halves))

    yield versus(work, _run_in(ROOT, *words, *files), "Two one-thread commands on half each", side_by_side)
    yield _beside_release(work, (*words, *files), release)


def _colour() -> Iterator[Row]:
    frame = noisy(colour(), 1080, 1920)
    for algo in ("median", "pa2"):
        for kind, samples in (("colour", frame), ("grey", frame[..., 1:2].copy())):
            task, peer = partial(denoise, samples, algo, channel_axis=-1), call("cv2.medianBlur", samples, 3)
            yield versus(f"`{algo}`, 1920x1080 {kind}", task, "`cv2.medianBlur(3)`", peer)
    sparse = noisy(colour(), 1080, 1920, density=0.05)
    peer = call("scipy.ndimage.median_filter", sparse, size=(3, 3, 1))
    yield versus("`auto` at 5%, 1920x1080 colour", partial(denoise, sparse, channel_axis=-1), SCIPY, peer)


def _small_frames(picture: np.ndarray) -> Iterator[Row]:
    corners = np.random.default_rng(0).integers(np.subtract(picture.shape, 31), size=(FRAMES, 2))
    stack = add_noise([picture[top : top + 32, left : left + 32] for top, left in corners], 0.5, rng=0)
    peer = call("scipy.ndimage.median_filter", stack, size=(1, 3, 3))
    for algo in ("pa2", "auto"):
        yield versus(f"`{algo}`, {FRAMES} frames of 32x32", partial(denoise, stack, algo), SCIPY, peer)


def _published(picture: np.ndarray) -> Iterator[Row]:
    """All are timed, in one race. Of those without a row of their own, the slowest gets one."""
    frame = noisy(picture, 1024, 1024)
    peer = call("scipy.ndimage.median_filter", frame, size=3)
    if peer is None:
        yield "The published filters", "", SCIPY, "", "skipped: not installed"
        return
    names = [name for name, algorithm in ALGORITHMS.items() if not algorithm.fills_masks]
    theirs, *seconds = race(peer, *(partial(denoise, frame, name) for name in names))
    times = dict(zip(names, seconds, strict=True))
    for name in ("bdnd", *(algorithm.name for algorithm in algorithms_in("recent"))):
        yield compared(f"`{name}`, 1024x1024", times.pop(name), SCIPY, theirs)
    slowest = max(times, key=times.__getitem__)
    yield compared(f"`{slowest}`, the slowest of the other {len(times)}", times[slowest], SCIPY, theirs)


def _one_file(picture: np.ndarray, folder: Path, release: Path | None) -> Iterator[Row]:
    source, output = folder / "small.png", folder / "restored.png"
    iio.imwrite(source, noisy(picture, 512, 512))
    work, words = "One 512x512 file, `pa2`", ("filter", "-f", "--algo", "pa2", source, output)
    yield versus(
        work, _run_in(ROOT, *words), "`vips rank 3 3 4`", command("vips", "rank", source, output, 3, 3, 4)
    )
    yield _beside_release(work, words, release)
