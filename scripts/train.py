"""Train one of the package's networks from a folder of photographs. It needs the ``train`` extra.

    python scripts/train.py smeared PICTURES

Run the same command again to go on from the last checkpoint.
"""

from importlib import import_module
from pathlib import Path

import click
import numpy as np
import torch
from training.loop import train
from training.model import load
from training.pictures import open_albums

from spdenoise.kernels.runtime import limit_threads


@click.command(help=__doc__)
@click.argument("network", type=click.Choice(["smeared", "judge", "refiner"]))
@click.argument("pictures", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--out-dir", type=click.Path(file_okay=False, path_type=Path), default="build/training")
@click.option("--steps", type=click.IntRange(1), help="By default, as many as the shipped weights had.")
@click.option("--threads", type=click.IntRange(1), default=1, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option(
    "--start",
    type=(click.Path(exists=True, dir_okay=False, path_type=Path), click.IntRange(0)),
    metavar="WEIGHTS STEP",
    help="Go on from these weights, as if they had reached this step. It must be a multiple of 2000.",
)
def main(
    network: str,
    pictures: Path,
    out_dir: Path,
    steps: int | None,
    threads: int,
    seed: int,
    start: tuple[Path, int] | None,
) -> None:
    torch.set_num_threads(threads)
    limit_threads(threads)
    torch.manual_seed(seed)
    course = import_module(f"training.{network}")
    lesson = course.lesson(*open_albums(pictures, seed), np.random.default_rng(seed))
    if start:
        load(lesson.model, start[0])
    out_dir.mkdir(parents=True, exist_ok=True)
    weights = out_dir / f"{network}.npz"
    done = start[1] if start else 0
    train(lesson, done, steps or course.STEPS, seed, out_dir / f"{network}.checkpoint", weights)
    click.echo(f"Copy {weights} to spdenoise/networks/weights/ to use it.")


if __name__ == "__main__":
    main()
