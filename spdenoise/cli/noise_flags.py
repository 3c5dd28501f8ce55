"""The flags that choose a model of noise, which `add-noise` and `compare` share."""

from typing import Any

import click

from spdenoise.catalog.noise_models import KINDS, NoiseModel
from spdenoise.cli import flags


class _Deviation(click.ParamType):
    name = "number"

    def convert(self, value: float, param: click.Parameter | None, ctx: click.Context | None) -> float:
        deviation = click.FLOAT.convert(value, param, ctx)
        if not 0 <= deviation < float("inf"):
            self.fail(f"{value} is not a number of at least 0", param, ctx)
        return deviation


noise_model = flags.combined(
    click.option(
        "--salt", type=flags.Share(), help="The share of the impulses that are white. 0.5 by default."
    ),
    click.option("--per-pixel", is_flag=True, help="Hit all channels of a pixel together."),
    click.option(
        "--kind",
        type=click.Choice(KINDS, case_sensitive=False),
        default=KINDS[0],
        help="Black and white impulses (the default), or impulses of any value.",
    ),
    click.option(
        "--grain",
        type=_Deviation(),
        default=0.0,
        metavar="SIGMA",
        help="First add Gaussian grain of this standard deviation, in the image's units.",
    ),
)


def take_noise_model(values: dict[str, Any]) -> NoiseModel:
    """Remove those flags from a command's values."""
    given = {name: value for name in NoiseModel._fields if (value := values.pop(name)) is not None}
    if "salt" in given and given["kind"] == "random":
        raise click.UsageError("--salt does not apply to --kind random")
    return NoiseModel(**given)
