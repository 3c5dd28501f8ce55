"""Measure the default's harm and misses on folders of clean pictures, under many kinds of damage.

    python scripts/sweep.py photos/ scans/
    python scripts/sweep.py photos/ --only clean --only bursts

A file named KIND_ANYTHING is of that kind, and any other is of its folder's. Only those of the kind "photo"
get specks, grain, classes and pages. The floor is 0.5 dB below the better of pa1 and a 3x3 median; the column
after it says how often the result is still below it with the flags that the default suggests.
"""

from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
from sweeping.damage import FAMILIES
from sweeping.report import tables, write_contact_sheet
from sweeping.trials import sweep_picture

from spdenoise.cli.inputs import gather_inputs
from spdenoise.io.errors import FileError
from spdenoise.io.reading import open_image


def read_pictures(folders: tuple[str, ...]) -> Iterator[tuple[str, str, np.ndarray]]:
    """Each file's name, its kind and its first frame."""
    for entry in gather_inputs(list(folders)):
        path = Path(entry.path)
        with open_image(entry.path) as image:
            frame = next(image.frames())
            picture, peak = (
                frame.colour[..., : 1 if image.is_grey() else None],
                image.levels()[frame.layout].peak,
            )
        if picture.itemsize == 1 and peak < 255:
            picture = picture * np.uint8(255 // peak)
        kind = path.stem.partition("_")[0] if "_" in path.stem else path.parent.name
        yield path.name, kind, picture


@click.command(help=__doc__)
@click.argument("folders", nargs=-1, required=True, type=click.Path(exists=True))
@click.option(
    "--draws",
    type=click.IntRange(0),
    default=8,
    show_default=True,
    help="Of impulses, and of bursts, for each picture.",
)
@click.option(
    "--only", type=click.Choice(list(FAMILIES)), multiple=True, help="A family of damage; repeat for more."
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option(
    "--sheet", type=click.Path(dir_okay=False, path_type=Path), default="build/sweep.png", show_default=True
)
def main(folders: tuple[str, ...], draws: int, only: tuple[str, ...], seed: int, sheet: Path) -> None:
    try:
        trials = [
            trial
            for named in read_pictures(folders)
            for trial in sweep_picture(*named, draws, seed, only or FAMILIES)
        ]
    except FileError as error:
        raise click.ClickException(str(error)) from None
    if not trials:
        raise click.ClickException("none of these pictures takes that damage")
    click.echo(tables(trials))
    write_contact_sheet(trials, sheet)
    click.echo(f"\nThe worst cases are in {sheet}.")


if __name__ == "__main__":
    main()
