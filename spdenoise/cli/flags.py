"""The flags and value types that several commands share."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from math import isfinite
from typing import Any

import click

from spdenoise.catalog.algorithms import ALGORITHMS, Algorithm, algorithms_in, find_algorithm
from spdenoise.catalog.options import OPTIONS, Option, OptionError, Options, settle_ignored
from spdenoise.io.formats import FORMATS, MAX_PIXELS, Format, format_of_name

_Command = Callable[..., None]
_Decorator = Callable[[_Command], _Command]


class Share(click.ParamType):
    """A share from 0 to 1, written as 0.7, 0,7 or 70%."""

    name = "share"

    def convert(self, value: str | float, param: click.Parameter | None, ctx: click.Context | None) -> float:
        text = str(value).strip().replace(",", ".")
        is_percentage = text.endswith("%")
        try:
            # Shifting the exponent gives 70.6% exactly the value of 0.706, which dividing does not.
            share = float(text[:-1].strip() + "e-2" if is_percentage else text)
        except ValueError:
            self.fail(f"{value!r} is not a number; write it as 0.7 or 70%", param, ctx)
        if not is_percentage and 1 < share <= 100:
            self.fail(f"{value} is above 1; did you mean {share:g}% or {share / 100:g}?", param, ctx)
        if not 0 <= share <= 1:
            self.fail(f"{value} is not between 0 and 1 (0% and 100%)", param, ctx)
        return share


class AlgorithmName(click.ParamType):
    name = "name"

    def convert(
        self, value: str | Algorithm, param: click.Parameter | None, ctx: click.Context | None
    ) -> Algorithm:
        try:
            return value if isinstance(value, Algorithm) else find_algorithm(value)
        except OptionError as error:
            self.fail(str(error), param, ctx)


class AlgorithmList(click.ParamType):
    """Names and groups of algorithms, joined by commas."""

    name = "names"

    def convert(
        self, value: str | list[Algorithm], param: click.Parameter | None, ctx: click.Context | None
    ) -> list[Algorithm]:
        if isinstance(value, list):
            return value
        chosen: dict[str, Algorithm] = {}
        for word in value.lower().split(","):
            group = algorithms_in(word.strip())
            chosen |= {entry.name: entry for entry in group or [AlgorithmName().convert(word, param, ctx)]}
        return list(chosen.values())


class _Several(click.Choice[str]):
    """Choices joined by commas."""

    def __init__(self, choices: tuple[str, ...]) -> None:
        super().__init__(choices, case_sensitive=False)

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> str:
        return ",".join([click.Choice.convert(self, word.strip(), param, ctx) for word in value.split(",")])


class _FormatName(click.ParamType):
    name = "format"

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> Format:
        found = format_of_name(f"name.{value}")
        return found or self.fail(f"{value!r} is not one of {', '.join(FORMATS)}", param, ctx)


class Positive(click.ParamType):
    """A number above zero, also in a form such as 2e9."""

    name = "number"

    def __init__(self, kind: type[float] | type[int]) -> None:
        self.kind = kind

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = click.FLOAT.convert(value, param, ctx)
        if not isfinite(number) or self.kind(number) <= 0:
            self.fail(f"{value} is not a positive number", param, ctx)
        return self.kind(number)


class _SampleValue(click.ParamType):
    """A whole number stays one, since a float cannot hold them all."""

    name = "value"

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> float:
        for parse in (int, lambda text: int(text, 0), float):
            with suppress(ValueError):
                return parse(value)
        self.fail(f"{value!r} is not a number; repeat the flag for several", param, ctx)


class _DataRange(click.ParamType):
    name = "range"

    def convert(
        self, value: str, param: click.Parameter | None, ctx: click.Context | None
    ) -> float | tuple[float, float]:
        if ":" not in str(value):
            return Positive(float).convert(value, param, ctx)
        with suppress(ValueError):
            low, high = map(float, value.split(":"))
            if isfinite(low) and isfinite(high) and low < high:
                return low, high
        self.fail(f"{value!r} is not black and then a higher white, such as -1024:3071", param, ctx)


def combined(*decorators: _Decorator) -> _Decorator:
    """One decorator that lists the given flags in the given order."""

    def apply(command: _Command) -> _Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


PATH = click.Path(readable=False, allow_dash=True)
"""Completes file names and checks nothing: a bad file is that file's failure, not a usage error."""

as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line for each image.")
overwrite = click.option("-f", "--overwrite", is_flag=True, help="Replace outputs that exist.")
threads = click.option(
    "--threads", type=click.IntRange(min=1), metavar="N", help="Use at most N threads. All cores by default."
)
data_range = click.option(
    "--data-range",
    type=_DataRange(),
    metavar="PEAK|LOW:HIGH",
    help="The value of white, such as 4095, or those of black and white, such as -1024:3071. "
    "Follows the file by default.",
)
max_pixels = click.option(
    "--max-pixels",
    type=Positive(int),
    default=MAX_PIXELS,
    metavar="N",
    help="Refuse a frame of more pixels. One gigapixel by default.",
)
dataset = click.option(
    "--dataset", metavar="PATH", help="The array to read in an HDF5 file, such as /exchange/data."
)
ignore = click.option(
    "--ignore",
    type=_SampleValue(),
    multiple=True,
    help="Samples with this value hold no data: never change them or use them. Repeat it for several.",
)
channel = click.option(
    "--channel",
    type=click.Choice(["colour", "alpha"], case_sensitive=False),
    default="colour",
    help="Work on the colours (the default), or only on the transparency.",
)
reading = combined(dataset, data_range, max_pixels)
"""The flags of a command that reads images; they fill an ``opening.Reading``."""
rewriting = combined(
    click.option(
        "--out-dir", type=PATH, metavar="DIR", help="Take every path as an input, and write into DIR."
    ),
    overwrite,
    click.option("--skip-existing", is_flag=True, help="Leave outputs that exist, to resume a run."),
    click.option(
        "--format",
        "file_format",
        type=_FormatName(),
        help=f"Write {', '.join(FORMATS)}. Follows the output's extension by default.",
    ),
    click.option("--compress", is_flag=True, help="Take longer, for smaller PNG, TIFF and WebP files."),
    click.option(
        "--summary", type=PATH, metavar="FILE", help="Write a row for each file, as .csv or .jsonl."
    ),
    as_json,
    reading,
    threads,
)
"""The flags of a command that turns images into images; they fill a ``plan.Request``."""


def algorithm_flag(option: Option) -> _Decorator:
    takers = {
        name: entry.defaults.get(option.name)
        for name, entry in ALGORITHMS.items()
        if option.name in entry.defaults
    }
    defaults = set(takers.values())
    notes = [] if "auto" in takers else [", ".join(takers)]
    settings: dict[str, Any] = {"type": option.type, "metavar": "N"}
    flag = option.flag
    if option.type is bool:
        settings = {"is_flag": True, "default": None}
        flag += f"/--no-{flag[2:]}" if True in defaults else ""
        notes += ["on by default"] if defaults == {True} else []
    elif len(defaults) > 1 and None not in defaults:
        notes = [f"{name}: default {default}" for name, default in takers.items()]
    elif len(defaults) == 1 and None not in defaults and "default" not in option.help:
        notes.append(f"default {defaults.pop()}")
    if option.several:
        settings = {"type": _Several(option.choices), "metavar": "NAME[,NAME]"}
    elif option.choices:
        settings = {"type": click.Choice(option.choices, case_sensitive=False)}
    return click.option(flag, help=option.help + (f" [{'; '.join(notes)}]" if notes else ""), **settings)


algorithm_options = combined(*map(algorithm_flag, OPTIONS.values()))


def settle_options(algorithm: Algorithm, values: Mapping[str, object], has_mask: bool) -> Options:
    """Check the algorithm flags that the user gave, and complete them with the defaults."""
    given = {name: values[name] for name in OPTIONS if values.get(name) is not None}
    if foreign := [name for name in given if name not in algorithm.defaults]:
        takes = ", ".join(OPTIONS[name].flag for name in algorithm.defaults) or "none"
        raise click.UsageError(
            f"{OPTIONS[foreign[0]].flag} is not an option of {algorithm.name}, which takes {takes}"
        )
    try:
        if has_mask:
            algorithm.check_takes_mask()
        options = algorithm.settle_options(given)
        settle_ignored(values.get("ignore"), options)
        return options
    except OptionError as error:
        flag = f"--{error.option.replace('_', '-')} " if error.option else ""
        raise click.UsageError(flag + error.problem.replace("when detect is", "with --detect")) from error
