"""Print each paper's figures beside ours, as Markdown.

python scripts/reproduce_papers.py lena256.png lena512.png
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import click
import numpy as np
from paper_figures import PRINTED

from spdenoise import add_noise, denoise, score
from spdenoise.io.errors import FileError
from spdenoise.io.reading import open_image

Filter = tuple[str, dict[str, Any]]


class Paper(NamedTuple):
    size: int
    percents: Sequence[int]
    columns: dict[str, Filter]
    """The filter that stands for each of the paper's columns."""
    saturates: bool = False
    """Its PSNR comes from saturating arithmetic."""


TENS = range(10, 100, 10)
PAPERS = {
    "pa1": Paper(256, TENS, {"MDBUTMF": ("pa1", {}), "SMF": ("median", {}), "DBA": ("dba", {})}),
    "pa2": Paper(
        512,
        TENS,
        {
            "PA": ("pa2", {}),
            "Mean": ("mean", {}),
            "Midpoint": ("midpoint", {}),
            "ATMF": ("atmf", {}),
            # The paper lists this column among its linear filters, as the trimmed mean.
            "UTMF": ("utmean", {}),
            "SMF 3x3": ("median", {}),
            "SMF 5x5": ("median", {"size": 5}),
            "AMF": ("amf", {}),
            "PSMF": ("psmf", {}),
            "CWF": ("cwm", {}),
            "TDF": ("tdf", {}),
            "Mean DET": ("mean-det", {}),
            "DBA": ("dba", {}),
            "MDBUTMF": ("pa1", {}),
            "CUDBMPF": ("cudbmpf", {}),
            "CUTMF": ("cutmf", {}),
        },
    ),
    "pa3": Paper(512, TENS, {"PA": ("pa3", {})}),
    "pa4": Paper(
        512,
        (60, 70, 80, 90, 95, 97, 99),
        {
            "PA": ("pa4", {}),
            "MDBUTMF": ("pa1", {"recursive": False}),
            "MDBUTMF_GM": ("mdbutmf-gm", {}),
            "DBPTGMF": ("dbptgmf", {}),
            "DBUTWMF": ("dbutwmf", {}),
        },
        saturates=True,
    ),
}
DECIMALS = {"psnr": 2, "ief": 1, "mse": 1, "mae": 2, "ssim": 3}


def saturated_psnr(original: np.ndarray, restored: np.ndarray) -> float:
    """PSNR as 8-bit saturating arithmetic gives it: negative errors vanish, and squares stop at 255."""
    error = np.clip(original.astype(int) - restored, 0, None)
    with np.errstate(divide="ignore"):
        return float(10 * np.log10(255**2 / np.minimum(error**2, 255).mean()))


def measure(original: np.ndarray, chosen: Filter, percents: Sequence[int], repeats: int) -> dict[str, Any]:
    """Each metric at each density, as the mean over the seeds 0 to ``repeats`` - 1."""

    def trial(percent: int, seed: int) -> dict[str, float]:
        noisy = add_noise(original, percent / 100, rng=seed)
        restored = denoise(noisy, chosen[0], **chosen[1])
        return {**score(original, restored, noisy=noisy), "saturated": saturated_psnr(original, restored)}

    trials = [[trial(percent, seed) for seed in range(repeats)] for percent in percents]
    return {key: np.mean([[one[key] for one in row] for row in trials], axis=1) for key in trials[0][0]}


def command_of(chosen: Filter) -> str:
    flags = (f"--no-{name}" if value is False else f"--{name} {value}" for name, value in chosen[1].items())
    return f"`{' '.join([chosen[0], *flags])}`"


def rows_of(metric: str, printed: Any, ours: dict[str, Any], saturates: bool) -> Iterator[list[str]]:
    def row(label: str, values: Any, sign: str = "") -> list[str]:
        return [label, *(f"{value:{sign}z.{DECIMALS[metric]}f}" for value in values)]

    compared = ours["saturated" if saturates else metric]
    if printed:
        yield row("paper", printed)
    yield row("ours, saturated" if saturates else "ours", compared)
    if printed:
        yield row("difference", compared - printed, "+")
    if saturates:
        yield row("ours, true", ours[metric])


def markdown(rows: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rule = ["-" * width if index < 2 else "-" * (width - 1) + ":" for index, width in enumerate(widths)]
    for row in (rows[0], rule, *rows[1:]):
        cells = [*map(str.ljust, row[:2], widths), *map(str.rjust, row[2:], widths[2:])]
        yield f"| {' | '.join(cells)} |"


def report(name: str, original: np.ndarray, repeats: int) -> Iterator[str]:
    paper = PAPERS[name]
    ours = {column: measure(original, how, paper.percents, repeats) for column, how in paper.columns.items()}
    # There are no printed figures for pa3, so its tables hold ours alone.
    tables = PRINTED.get(name) or {metric: {"PA": None} for metric in ("psnr", "mae", "ssim")}
    for metric, columns in tables.items():
        rows = [["Column: our filter", "", *(f"{percent}%" for percent in paper.percents)]]
        for column, printed in columns.items():
            first, *rest = rows_of(metric, printed, ours[column], paper.saturates and metric == "psnr")
            rows += [[f"{column}: {command_of(paper.columns[column])}", *first], *(["", *r] for r in rest)]
        yield from (f"### {name}: {metric.upper()} on Lena {paper.size}", "", *markdown(rows), "")


def read_grey(path: str, size: int) -> np.ndarray:
    try:
        with open_image(path) as image:
            frame = next(image.frames())
            if not image.is_grey() or frame.layout.depth != "8-bit" or frame.colour.shape[:2] != (size, size):
                raise FileError(f"this is {frame.layout}, but {size}x{size} 8-bit grey is needed", path)
            return frame.colour[..., 0]
    except FileError as error:
        raise click.ClickException(str(error)) from error


@click.command(help="Print the figures of the four papers beside ours, given the grey Lena at both sizes.")
@click.argument("lena256")
@click.argument("lena512")
@click.option("--paper", "names", type=click.Choice(list(PAPERS)), multiple=True, help="Only this paper.")
@click.option(
    "--repeats", type=click.IntRange(min=1), default=3, help="Noise seeds to average; 3 by default."
)
def main(lena256: str, lena512: str, names: Sequence[str], repeats: int) -> None:
    originals = {256: read_grey(lena256, 256), 512: read_grey(lena512, 512)}
    for name in names or PAPERS:
        click.echo("\n".join(report(name, originals[PAPERS[name].size], repeats)))


if __name__ == "__main__":
    main()
