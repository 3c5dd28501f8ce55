"""Train one of the package's networks from a folder of photographs. It needs the ``train`` extra.

    python scripts/train.py smeared PICTURES

Run the same command again to go on from the last checkpoint.
"""

from importlib import import_module
from pathlib import Path

import click
import numpy as np
import torch
from training.dataset import open_datasets
from training.loop import train

from spdenoise.compiler.runtime import limit_threads

# One recipe teaches both smeared impulses and soft specks.
RECIPES = {"classifier": "classifier", "smeared": "smeared", "specks": "smeared", "refiner": "refiner"}


@click.command(help=__doc__)
@click.argument("network", type=click.Choice(list(RECIPES)))
@click.argument("pictures", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--out-dir", type=click.Path(file_okay=False, path_type=Path), default="build/training")
@click.option("--steps", type=click.IntRange(1), help="By default, as many as the recipe names.")
@click.option("--threads", type=click.IntRange(1), default=1, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
def main(network: str, pictures: Path, out_dir: Path, steps: int | None, threads: int, seed: int) -> None:
    torch.set_num_threads(threads)
    limit_threads(threads)
    torch.manual_seed(seed)
    recipe = import_module(f"training.{RECIPES[network]}")
    task = recipe.task(*open_datasets(pictures, seed), np.random.default_rng(seed))
    out_dir.mkdir(parents=True, exist_ok=True)
    weights = out_dir / f"{network}.npz"
    train(task, steps or recipe.STEPS, seed, out_dir / f"{network}.checkpoint", weights)
    click.echo(f"To use it, copy {weights} into spdenoise/networks/weights/.")


if __name__ == "__main__":
    main()
