"""`spdenoise compare`"""

import os
import re
from collections.abc import Iterator, Sequence
from typing import Any

import click

from spdenoise.catalog.algorithms import Algorithm
from spdenoise.catalog.options import OPTIONS, OptionError
from spdenoise.cli import console, flags, noise_flags
from spdenoise.report.design import (
    METRIC_NAMES,
    AnyContender,
    Contender,
    Design,
    OwnFunction,
    OwnResults,
    Presentation,
    Rectangle,
)

_DECIMAL_COMMA = re.compile(r"(?<![\d.])0,(?=\d+(?:$|[,;\s]))")
_WITH_FORMS = "NAME=FILE.py:FUNCTION, NAME=MODULE:FUNCTION or NAME=FOLDER"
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
        for word in [] if value.lower() == "none" else _words(value.lower()):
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


class _Choices(click.Choice[str]):
    """Any of them, joined by commas."""

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return list(dict.fromkeys(click.Choice.convert(self, word, param, ctx) for word in _words(value)))


class _Crop(click.ParamType):
    name = "crop"

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> Rectangle:
        numbers = [int(word) if word.isdecimal() else -1 for word in _words(value)]
        if len(numbers) not in (3, 4) or min(numbers) < 0 or 0 in numbers[2:]:
            self.fail(
                f"{value!r} is not X,Y,SIDE or X,Y,WIDTH,HEIGHT in pixels, such as 200,120,64", param, ctx
            )
        return Rectangle(numbers[0], numbers[1], numbers[2], numbers[-1])


def _own_filter(text: str) -> OwnFunction | OwnResults:
    name, _, source = text.partition("=")
    place, _, function = source.rpartition(":")
    if not (name.strip() and source and name.isprintable()):
        raise click.UsageError(f"--with {text}: write {_WITH_FORMS}")
    if os.path.isdir(source):
        return OwnResults(name, f"The results in {source}", source)
    if not (place and all(part.isidentifier() for part in function.split("."))):
        raise click.UsageError(
            f"--with {text}: {source} is no folder and names no function; write {_WITH_FORMS}"
        )

    from spdenoise.report.own_functions import OwnFilterError, load_function

    try:
        return OwnFunction(name, f"The function {function} in {place}", load_function(place, function))
    except OwnFilterError as error:
        raise click.UsageError(console.printable(f"--with {text}: {error}")) from error


def _all_contenders(algos: Sequence[Contender], own: Sequence[str]) -> list[AnyContender]:
    contenders: dict[str, AnyContender] = {contender.label: contender for contender in algos}
    for text in own:
        if (name := text.partition("=")[0]) in contenders:
            raise click.UsageError(f"--with {text}: another row is already named {name}")
        contenders[name] = _own_filter(text)
    return list(contenders.values())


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
    help="Names, or the groups recommended, papers, recent, baselines, all and none. "
    "Options follow a colon: median:size=5.",
)
@click.option(
    "--with",
    "own",
    multiple=True,
    metavar="NAME=FILTER",
    help="Add your own filter: FILE.py:FUNCTION, MODULE:FUNCTION, or a folder of its results. It may repeat.",
)
@click.option(
    "--save-noisy",
    type=flags.PATH,
    metavar="DIR",
    help="Write the noisy copies into DIR. --with takes results under the same names.",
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
@noise_flags.noise_model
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
@click.option(
    "--crop",
    type=_Crop(),
    metavar="X,Y,W[,H]",
    help="The part that the sheets enlarge. A detailed one by default.",
)
@click.option(
    "--curves",
    type=_Choices(["pdf", "svg"], False),
    metavar="pdf,svg",
    help="Write the curves in these formats too.",
)
@click.option(
    "--layout",
    type=click.Choice(["single", "paper"], False),
    default="single",
    help="One table (the default), or as in papers: one for each metric and image, densities across.",
)
@click.option(
    "--metrics",
    type=_Choices(METRIC_NAMES, False),
    default=",".join(METRIC_NAMES),
    show_default=True,
    metavar="NAMES",
    help="The metrics to print.",
)
@click.option(
    "--std", "spread", is_flag=True, help="Show the standard deviation over the seeds of --repeats."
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
    algos: list[Contender],
    own: tuple[str, ...],
    densities: list[float],
    seed: int,
    repeats: int,
    ssim: str,
    **values: Any,
) -> None:
    """Add noise to each clean IMAGE, restore it with each algorithm, and print the mean scores.

    An IMAGE may be a folder. Every algorithm gets the same noisy copy.

    \b
    Examples:
      spdenoise compare photo.png --algos median,pa1,auto --densities 0.3,0.7 --out-dir results
      spdenoise compare photos/ --algos papers,median:size=5 --repeats 3 --latex
      spdenoise compare photos/ --algos recent --with Ours=mine.py:restore --layout paper --latex
    """
    styles = [style for style in ("markdown", "latex", "json") if values.pop(style)]
    if len(styles) > 1:
        raise click.UsageError("choose one of --markdown, --latex and --json")
    for name in ("out_dir", "save_noisy"):
        if values[name] in ("", "-"):
            raise click.UsageError(f"--{name.replace('_', '-')} needs the name of a folder")
    if values["spread"] and repeats < 2:
        raise click.UsageError("--std needs --repeats 2 or more")
    if not (algos or own or values["save_noisy"]):
        raise click.UsageError("--algos none leaves nothing to do without --with or --save-noisy")
    for name in () if values["out_dir"] else ("sheets", "crop", "curves"):
        if click.get_current_context().get_parameter_source(name) == click.core.ParameterSource.COMMANDLINE:
            console.say_warning(f"--{name} has no effect without --out-dir")
    noise = noise_flags.take_noise_model(values)
    values |= {"style": styles[0] if styles else "text", "curves": values["curves"] or ()}
    shown = Presentation(**{name: values.pop(name) for name in Presentation._fields})

    from spdenoise.cli.work.opening import Reading
    from spdenoise.cli.work.run_comparison import run_comparison

    design = Design(_all_contenders(algos, own), densities, range(seed, seed + repeats), ssim, noise)
    reading = Reading(values.pop("data_range"), values.pop("max_pixels"), values.pop("dataset"))
    run_comparison(design, reading, shown, **values)
