"""Time spdenoise and its peers in turn, in one run, and print the ratios as Markdown.

python scripts/bench.py                      # everything
python scripts/bench.py kernels commands     # some sections
"""

import os
import platform
import tempfile
from pathlib import Path

import click
import imageio.v3 as iio
import numba
from benchmarks.in_process import kernels, threads, types
from benchmarks.pictures import SAMPLES
from benchmarks.processes import commands, memory
from benchmarks.release import release

SAMPLE = SAMPLES / "camera.png"
SECTIONS = {section.__name__: section for section in (kernels, types, threads, commands, release, memory)}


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
