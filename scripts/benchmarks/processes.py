"""Whole commands beside other programs."""

import subprocess
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from time import perf_counter

import imageio.v3 as iio
import numpy as np

from benchmarks.pictures import colour, noisy
from benchmarks.timing import SPDENOISE, Row, command, duration, ours, versus


def commands(picture: np.ndarray, folder: Path) -> Iterator[Row]:
    yield "Whole process", "Ours", "Peer", "Theirs", "Ratio"
    small, out = folder / "small.png", folder / "out"
    iio.imwrite(small, noisy(picture, 512, 512))
    out.mkdir()
    importing = command(sys.executable, "-c", "import click")
    for words, status in (
        (["--help"], 0),
        (["--version"], 0),
        (["filter", "--algo", "nonesuch", "a", "b"], 2),
    ):
        work = "A usage error" if status else f"`{words[0]}`"
        yield versus(work, ours(*words, status=status), "`import click`", importing)
    single = {algo: ours("filter", "-f", "--algo", algo, small, out / "a.png") for algo in ("pa2", "auto")}
    convert = command("convert", small, "-statistic", "median", "3x3", out / "a.png")
    for algo, task in single.items():
        yield versus(f"One 512x512 file, `{algo}`", task, "`convert -statistic median 3x3`", convert)
    vips = ("vips", "rank", small, out / "a.png", 3, 3, 4)
    yield versus("One 512x512 file, `auto`", single["auto"], "`vips rank 3 3 4`", command(*vips))
    large = folder / "large.png"
    iio.imwrite(large, noisy(picture, 4096, 4096), compress_level=1)
    task = ours("filter", "-f", "--algo", "median", large, out / "a.png")
    yield versus(
        "One 4096x4096 file, `median`", task, "`vips rank 3 3 4`", command(*vips[:2], large, *vips[3:])
    )
    if find_spec("distributed"):
        yield _on_a_cluster(picture, folder)


def _on_a_cluster(picture: np.ndarray, folder: Path) -> Row:
    """The files are so small that the difference is the cluster's overhead."""
    from distributed import LocalCluster

    (folder / "tiny").mkdir()
    for seed in range(200):
        iio.imwrite(folder / "tiny" / f"{seed}.png", noisy(picture, 32, 32, seed))
    words = "filter", "-f", "--algo", "median", folder / "tiny", "--out-dir", folder / "out"
    with LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as cluster:
        sent = ours(*words, "--scheduler", cluster.scheduler_address)
        return versus("200 files of 32x32, `--scheduler`", sent, "the same without", ours(*words))


def memory(picture: np.ndarray, folder: Path) -> Iterator[Row]:
    yield "Whole process, PNG", "Time", "Peak memory"
    photograph = noisy(colour(), 3000, 4000, density=0.1)
    compressed = iio.imread(iio.imwrite("<bytes>", photograph, extension=".jpg", quality=75))
    cases = (
        ("`auto`, 12 megapixels in colour, 10% noise", photograph, "auto"),
        ("`auto`, the same after JPEG 75", compressed, "auto"),
        ("`auto`, 50 megapixels in grey", noisy(picture, 7071, 7071), "auto"),
        ("`best`, 12 megapixels in grey", noisy(picture, 3000, 4000), "best"),
    )
    # A child's peak starts from its parent's size, so a small process starts it and prints its ru_maxrss.
    watcher = "import os, sys; print(os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)[2][2])"
    for work, pixels, algo in cases:
        words = [*SPDENOISE, "filter", "-f", "--algo", algo, str(folder / "in.png"), str(folder / "out.png")]
        # A corner of it first, so that nothing is compiled on the clock.
        for part in (pixels[:600, :600], pixels):
            iio.imwrite(folder / "in.png", part, compress_level=1)
            start = perf_counter()
            printed = subprocess.run(
                [sys.executable, "-c", watcher, *words], capture_output=True, check=True
            ).stdout
        peak = int(printed.split()[-1]) * (1 if sys.platform == "darwin" else 1024)
        yield work, duration(perf_counter() - start), f"{peak / 1e6:.0f} MB"
