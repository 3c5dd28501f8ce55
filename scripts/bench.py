"""Time spdenoise and its peers in turn, in one run, and print the ratios as Markdown.

\b
python scripts/bench.py                           # every table
python scripts/bench.py library commands          # some tables
python scripts/bench.py everyday --release OLD    # beside the source tree of a release
python scripts/bench.py --avx2 headline           # as on a machine without AVX-512
"""

import os
import platform
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import click
import imageio.v3 as iio
import numba
from benchmarks.everyday import everyday
from benchmarks.headline import headline
from benchmarks.in_process import library, threads, types
from benchmarks.pictures import SAMPLES
from benchmarks.processes import commands, memory
from numpy._core._multiarray_umath import __cpu_dispatch__

from spdenoise.compiler.cores import usable_cores
from spdenoise.kernels.intrinsics import register_bytes

SAMPLE = SAMPLES / "camera.png"
TABLES = {table.__name__: table for table in (headline, everyday, commands, library, types, threads, memory)}
AVX2_ONLY = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2,+f16c,+lzcnt,+popcnt",
    "OPENCV_CPU_DISABLE": "AVX512F,AVX512-COMMON,AVX512-SKX,AVX512-CNL,AVX512-CLX,AVX512-ICL",
    "OPENCV_IPP": "avx2",
    "OPENBLAS_CORETYPE": "Haswell",
    "NPY_DISABLE_CPU_FEATURES": " ".join(name for name in __cpu_dispatch__ if "512" in name or "V4" in name),
}


@click.command(help=__doc__)
@click.argument("tables", nargs=-1, type=click.Choice(list(TABLES)))
@click.option(
    "--image", type=click.Path(exists=True), default=SAMPLE, help="An 8-bit grey picture, mirrored to size."
)
@click.option("--avx2", is_flag=True, help="Hold spdenoise, OpenCV, NumPy and OpenBLAS to 32-byte vectors.")
@click.option(
    "--release",
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    help="A folder with a release's spdenoise/, for the rows of `everyday` that compare with it.",
)
def main(tables: tuple[str, ...], image: str, avx2: bool, release: Path | None) -> None:
    if release and not (release / "spdenoise" / "__main__.py").is_file():
        raise click.BadParameter(f"{release} holds no spdenoise/", param_hint="--release")
    if avx2 and not AVX2_ONLY.items() <= os.environ.items():
        # The libraries read these settings when they are imported.
        sys.exit(subprocess.call([sys.executable, *sys.argv], env=os.environ | AVX2_ONLY))
    picture = iio.imread(image, mode="L")
    versions = f"Python {platform.python_version()}, Numba {numba.__version__}"
    print(f"{platform.machine()}, {usable_cores()} cores, {register_bytes()}-byte vectors, {versions}")
    for name in tables or TABLES:
        print()
        table = partial(everyday, release=release) if name == "everyday" else TABLES[name]
        with tempfile.TemporaryDirectory() as folder:
            for number, row in enumerate(table(picture, Path(folder))):
                print("| " + " | ".join(row) + " |", flush=True)
                if not number:
                    print("|---" * len(row) + "|")


if __name__ == "__main__":
    main()
