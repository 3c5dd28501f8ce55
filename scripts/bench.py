"""Time spdenoise and its peers in turn, in one run, and print the ratios as Markdown.

python scripts/bench.py                      # everything
python scripts/bench.py kernels commands     # some sections
"""

import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import import_module
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

import click
import imageio.v3 as iio
import numba
import numpy as np

from spdenoise import add_noise, denoise

Task = Callable[[], Any]
Row = tuple[str, ...]

SAMPLE = Path(__file__).parent.parent / "sample_images" / "camera.png"
SPDENOISE = [sys.executable, "-m", "spdenoise"]
PUBLISHED = ("pa1", "pa2", "pa3", "pa4")
# Long enough to even out a busy moment, and at least this many turns.
SECONDS, TURNS = 5.0, 3


def noisy(picture: np.ndarray, height: int, width: int, seed: int = 0) -> np.ndarray:
    margins = [
        (0, max(wanted - size, 0)) for wanted, size in zip((height, width), picture.shape, strict=True)
    ]
    return add_noise(np.pad(picture, margins, mode="symmetric")[:height, :width], 0.5, rng=seed)


def race(*tasks: Task) -> list[float]:
    """The median time of each task, taking turns, after a first turn that is not counted."""
    times: list[list[float]] = [[] for _ in tasks]
    while len(times[0]) <= TURNS or sum(sum(column[1:]) for column in times) < SECONDS:
        for task, column in zip(tasks, times, strict=True):
            start = perf_counter()
            task()
            column.append(perf_counter() - start)
    return [median(column[1:]) for column in times]


def duration(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def versus(work: str, ours: Task, peer: str, theirs: Task | None) -> Row:
    if theirs is None:
        return work, "", peer, "", "skipped: not installed"
    our_time, their_time = race(ours, theirs)
    ratio = our_time / their_time
    verdict = f"{1 / ratio:.3g}x as fast" if ratio < 1 else f"{ratio:.3g}x the time"
    return work, duration(our_time), peer, duration(their_time), verdict


def call(path: str, *arguments: Any, **keywords: Any) -> Task | None:
    module, _, name = path.rpartition(".")
    try:
        return partial(getattr(import_module(module), name), *arguments, **keywords)
    except ImportError:
        return None


def command(*words: Any, status: int = 0, **settings: Any) -> Task | None:
    def run() -> None:
        done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **settings)
        if done.returncode != status:
            raise click.ClickException(f"{words[:4]} exited with {done.returncode}: {done.stderr}")

    return run if shutil.which(words[0]) else None


def ours(*words: Any, **settings: Any) -> Task:
    task = command(*SPDENOISE, *words, **settings)
    assert task
    return task


def kernels(picture: np.ndarray, folder: Path) -> Iterator[Row]:
    yield "Work", "Ours", "Peer", "Theirs", "Ratio"
    large, small = noisy(picture, 4096, 4096), noisy(picture, 512, 512)
    for size in (3, 5, 15):
        peer = call("cv2.medianBlur", large, size)
        yield versus(
            f"`median` {size}x{size}, 4096x4096",
            partial(denoise, large, "median", size=size),
            f"`cv2.medianBlur({size})`",
            peer,
        )
    task, peer = partial(denoise, large, "pa1", recursive=False), call("cv2.medianBlur", large, 3)
    yield versus("`pa1 --no-recursive`, 4096x4096", task, "`cv2.medianBlur(3)`", peer)
    peer = call("scipy.ndimage.median_filter", large, size=3)
    for algo in (*PUBLISHED, "auto"):
        yield versus(
            f"`{algo}`, 4096x4096", partial(denoise, large, algo), "SciPy `median_filter(size=3)`", peer
        )
    peer = call("skimage.restoration.inpaint_biharmonic", small, (small == 0) | (small == 255))
    for algo in ("auto", "best"):
        yield versus(
            f"`{algo}`, 512x512", partial(denoise, small, algo), "scikit-image `inpaint_biharmonic`", peer
        )


def threads(picture: np.ndarray, folder: Path) -> Iterator[Row]:
    yield "Work", "One thread", "Two threads", "Ratio"
    if numba.config.NUMBA_NUM_THREADS < 2:
        yield "", "", "", "skipped: one core"
        return

    def with_threads(count: int, image: np.ndarray, algo: str, options: dict[str, Any]) -> None:
        numba.set_num_threads(count)
        denoise(image, algo, **options)
        numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)

    # Two threads that share nothing show what the machine has to give just now.
    values = np.random.default_rng(0).random((200, 10_000), np.float32)
    with ThreadPoolExecutor(2) as pool:
        one, two = race(
            lambda: list(map(np.sort, [values] * 2)), lambda: list(pool.map(np.sort, [values] * 2))
        )
    yield "Control: two NumPy sorts", duration(one), duration(two), f"{one / two:.2f}x as fast"

    cases = [(algo, {}, 4096) for algo in ("median", *PUBLISHED, "auto")]
    cases.insert(1, ("pa1", {"recursive": False}, 4096))
    for algo, options, side in (*cases, ("auto", {}, 512), ("best", {}, 512)):
        image = noisy(picture, side, side)
        one, two = race(*(partial(with_threads, count, image, algo, options) for count in (1, 2)))
        work = f"`{algo}{' --no-recursive' * bool(options)}`, {side}x{side}"
        yield work, duration(one), duration(two), f"{one / two:.2f}x as fast"


def commands(picture: np.ndarray, folder: Path) -> Iterator[Row]:
    yield "Whole process", "Ours", "Peer", "Theirs", "Ratio"
    files, out = [folder / f"{seed}.png" for seed in range(100)], folder / "out"
    for seed, path in enumerate(files):
        iio.imwrite(path, noisy(picture, 512, 512, seed))
    out.mkdir()
    importing = {name: command(sys.executable, "-c", f"import {name}") for name in ("click", "numba")}
    for words, status in (
        (["--help"], 0),
        (["--version"], 0),
        (["filter", "--algo", "nonesuch", "a", "b"], 2),
    ):
        work = "A usage error" if status else f"`{words[0]}`"
        yield versus(work, ours(*words, status=status), "`import click`", importing["click"])
    single = {algo: ours("filter", "-f", "--algo", algo, files[0], out / "a.png") for algo in ("pa2", "auto")}
    for algo, task in single.items():
        yield versus(f"One 512x512 file, `{algo}`", task, "`import numba`", importing["numba"])
    vips = ("vips", "rank", files[0], out / "a.png", 3, 3, 4)
    yield versus("One 512x512 file, `auto`", single["auto"], "`vips rank 3 3 4`", command(*vips))
    mogrify = command("mogrify", "-path", out, "-statistic", "median", "3x3", *files)
    batch = ours("filter", "-f", "--out-dir", out, *files)
    yield versus("100 such files, `auto --out-dir`", batch, "`mogrify -statistic median 3x3`", mogrify)
    large = folder / "large.png"
    iio.imwrite(large, noisy(picture, 4096, 4096), compress_level=1)
    task = ours("filter", "-f", "--algo", "median", large, out / "a.png")
    yield versus(
        "One 4096x4096 file, `median`", task, "`vips rank 3 3 4`", command(*vips[:2], large, *vips[3:])
    )


def compiling(picture: np.ndarray, folder: Path) -> Iterator[Row]:
    yield "First run, empty cache", "Time"
    iio.imwrite(folder / "in.png", noisy(picture, 512, 512))
    for algo in ("median", *PUBLISHED, "auto", "best"):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / algo)}
        start = perf_counter()
        ours("filter", "-f", "--algo", algo, folder / "in.png", folder / "out.png", env=environment)()
        yield f"`{algo}`", duration(perf_counter() - start)


def memory(picture: np.ndarray, folder: Path) -> Iterator[Row]:
    yield "Whole process, grey PNG", "5 megapixels", "50 megapixels", "Ratio", "Peak memory at 50"
    for side in (2236, 7071):
        iio.imwrite(folder / f"{side}.png", noisy(picture, side, side), compress_level=1)
    # A child's peak starts from its parent's size, so a small process starts it and prints its ru_maxrss.
    watcher = "import os, sys; print(os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)[2][2])"
    for algo in ("auto", "best"):
        times = []
        for side in (2236, 2236, 7071):
            words = [
                *SPDENOISE,
                "filter",
                "-f",
                "--algo",
                algo,
                str(folder / f"{side}.png"),
                str(folder / "out.png"),
            ]
            start = perf_counter()
            printed = subprocess.run(
                [sys.executable, "-c", watcher, *words], capture_output=True, check=True
            ).stdout
            times.append(perf_counter() - start)
        peak = int(printed.split()[-1]) * (1 if sys.platform == "darwin" else 1024)
        yield (
            f"`{algo}`",
            *map(duration, times[1:]),
            f"{times[2] / times[1]:.1f}x the time",
            f"{peak / 1e6:.0f} MB",
        )


SECTIONS = {section.__name__: section for section in (kernels, threads, commands, compiling, memory)}


@click.command(help=__doc__)
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option(
    "--image", type=click.Path(exists=True), default=SAMPLE, help="An 8-bit grey picture, mirrored to size."
)
def main(sections: tuple[str, ...], image: str) -> None:
    picture = iio.imread(image, mode="L")
    versions = f"Python {platform.python_version()}, Numba {numba.__version__}"
    print(f"{platform.machine()}, {os.cpu_count()} cores, {versions}")
    for name in sections or SECTIONS:
        print()
        with tempfile.TemporaryDirectory() as folder:
            for number, row in enumerate(SECTIONS[name](picture, Path(folder))):
                print("| " + " | ".join(row) + " |", flush=True)
                if not number:
                    print("|---" * len(row) + "|")


if __name__ == "__main__":
    main()
