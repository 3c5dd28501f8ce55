"""This code beside the last release, which git supplies."""

import io
import os
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

import imageio.v3 as iio
import numpy as np

from benchmarks.pictures import ROOT, colour, mirrored, noisy
from benchmarks.timing import Row, compared, ours

RELEASE, COMMIT = "0.1.0", "60c68ac"
_TIMER = """
import sys, timeit, numpy as np, spdenoise
image = np.atleast_3d(np.load(sys.argv[1]))
timer = timeit.Timer(lambda: spdenoise.denoise(image, sys.argv[2], channel_axis=-1))
spdenoise.denoise(image[:160, :160], sys.argv[2], channel_axis=-1)
print(np.median(timer.repeat(int(sys.argv[3]), 1)))
"""


def release(picture: np.ndarray, folder: Path) -> Iterator[Row]:
    yield "Work", "Ours", "Peer", "Theirs", "Ratio"
    archive = subprocess.run(["git", "archive", COMMIT, "spdenoise"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        yield "", "", RELEASE, "", "skipped: it is not in this checkout's history"
        return
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    # Python looks for the package in the working folder first.
    homes, cache = (ROOT, folder), os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}

    iio.imwrite(folder / "in.png", noisy(picture, 512, 512))
    times = []
    for home in homes:
        start = perf_counter()
        ours("filter", "-f", folder / "in.png", folder / "out.png", cwd=home, env=cache)()
        times.append(perf_counter() - start)
    yield compared("The first `filter`, on an empty cache", times[0], RELEASE, times[1])

    for work, pixels, algo, turns in (
        ("`auto`, a clean 512x512", mirrored(picture, 512, 512), "auto", 200),
        ("`auto`, a clean 2048x2048 in colour", mirrored(colour(), 2048, 2048), "auto", 15),
        ("`auto`, 512x512", noisy(picture, 512, 512), "auto", 60),
        ("`best`, 512x512", noisy(picture, 512, 512), "best", 5),
        ("`best`, 768x512 in colour", noisy(colour(), 512, 768), "best", 3),
    ):
        np.save(folder / "in.npy", pixels)
        words = [sys.executable, "-c", _TIMER, str(folder / "in.npy"), algo, str(turns)]
        times = [float(subprocess.check_output(words, cwd=home, env=cache)) for home in homes]
        yield compared(work, times[0], RELEASE, times[1])
