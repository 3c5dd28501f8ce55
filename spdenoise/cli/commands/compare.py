"""`spdenoise compare`"""

import re
from collections.abc import Iterator
from typing import Any

import click

from spdenoise.catalog.algorithms import Algorithm
from spdenoise.catalog.options import OPTIONS, OptionError
from spdenoise.cli import console, flags
from spdenoise.report.design import Contender, Design

_DECIMAL_COMMA = re.compile(r"(?<![\d.])0,(?=\d+(?:$|[,;\s]))")
_SEPARATORS = re.compile(r"[,;\s]+")


class _Densities(click.ParamType):
    name = "densities"

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> list[float]:
        words = _words(_DECIMAL_COMMA.sub("0.", re.sub(r"\s+%", "%", value)))
        return sorted({abs(flags.Share().convert(word, param, ctx)) for word in words})


class _Contenders(click.ParamType):
    """Names and groups, each with any options after colons."""

    name = "names"

    def convert(
        self, value: str, param: click.Parameter | None, ctx: click.Context | None
    ) -> list[Contender]:
        chosen = {}
        for word in _words(value.lower()):
            name, *settings = word.split(":")
            for algorithm in flags.AlgorithmList().convert(name, param, ctx):
                try:
                    contender = Contender(
                        algorithm, algorithm.settle_options(dict(_options(algorithm, settings)))
                    )
                except (OptionError, click.BadParameter) as error:
                    self.fail(f"in {word}, {error}", param, ctx)
                chosen[contender.label] = contender
        return list(chosen.values())


def _words(text: str) -> list[str]:
    return [word for word in _SEPARATORS.split(text) if word] or [text]


def _options(algorithm: Algorithm, settings: list[str]) -> Iterator[tuple[str, object]]:
    for setting in settings:
        key, _, text = setting.partition("=")
        if not (key and text):
            raise OptionError(
                "an option needs a name and a value, as in median:size=5 or pa1:recursive=false"
            )
        name = key.replace("-", "_")
        yield name, click.types.convert_type(OPTIONS[name].type)(text) if name in algorithm.defaults else text


@click.command("compare", short_help="Run algorithms on the same noise, for tables, curves and pictures.")
@click.argument("paths", nargs=-1, required=True, type=flags.PATH, metavar="IMAGE...")
@click.option(
    "--algos",
    type=_Contenders(),
    default="median,papers,auto",
    show_default=True,
    help="Names or the groups recommended, papers, baselines and all. Options follow a colon: median:size=5.",
)
@click.option(
    "--densities",
    type=_Densities(),
    default="0.1,0.3,0.5,0.7,0.9",
    show_default=True,
    help="The noise densities, as 0.3,0.7 or 30%,70%.",
)
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, metavar="N", help="Chooses the noise. 0 by default."
)
@click.option(
    "--repeats", type=click.IntRange(min=1), default=1, metavar="N", help="Average N seeds, from --seed up."
)
@click.option(
    "--out-dir",
    type=flags.PATH,
    metavar="DIR",
    help="Write a CSV, curves, contact sheets and a page into DIR.",
)
@flags.overwrite
@click.option(
    "--sheets",
    type=click.IntRange(min=0),
    default=4,
    metavar="N",
    help="Draw contact sheets of the first N images. 4 by default.",
)
@click.option("--markdown", is_flag=True, help="Print the table as Markdown.")
@click.option("--latex", is_flag=True, help="Print the table as LaTeX.")
@click.option("--json", is_flag=True, help="Print one JSON object a line for each trial, and no table.")
@click.option(
    "--ssim",
    type=click.Choice(["gaussian", "global"], False),
    default="gaussian",
    help="SSIM in Gaussian windows (the default), or in a single window.",
)
@flags.reading
@flags.threads
def command(
    algos: list[Contender], densities: list[float], seed: int, repeats: int, ssim: str, **values: Any
) -> None:
    """Add noise to each clean IMAGE, restore it with each algorithm, and print the mean scores.

    An IMAGE may be a folder. Every algorithm gets the same noisy copy.

    \b
    Examples:
      spdenoise compare photo.png --algos median,pa1,auto --densities 0.3,0.7 --out-dir results
      spdenoise compare photos/ --algos papers,median:size=5 --repeats 3 --latex
    """
    styles = [style for style in ("markdown", "latex", "json") if values.pop(style)]
    if len(styles) > 1:
        raise click.UsageError("choose one of --markdown, --latex and --json")
    if values["out_dir"] in ("", "-"):
        raise click.UsageError("--out-dir needs the name of a folder")

    source = click.get_current_context().get_parameter_source("sheets")
    if not values["out_dir"] and source == click.core.ParameterSource.COMMANDLINE:
        console.say_warning("--sheets has no effect without --out-dir")

    from spdenoise.cli.work.opening import Reading
    from spdenoise.cli.work.run_comparison import run_comparison

    design = Design(algos, densities, range(seed, seed + repeats), ssim)
    reading = Reading(values.pop("data_range"), values.pop("max_pixels"), values.pop("dataset"))
    run_comparison(design, reading, style=styles[0] if styles else "text", **values)
