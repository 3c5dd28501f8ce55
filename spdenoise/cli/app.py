"""The `spdenoise` command, which gathers the others."""

import click

from spdenoise import __version__
from spdenoise.cli.commands import add_noise, algos, compare, filter, inspect, score, warmup
from spdenoise.cli.console import say_error
from spdenoise.io.errors import FileError
from spdenoise.kernels.errors import JitDisabledError


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        """In order of importance rather than of the alphabet."""
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except (FileError, JitDisabledError) as error:
            say_error(str(error))
            ctx.exit(1)


@click.group(
    cls=_Commands,
    commands=[module.command for module in (filter, inspect, add_noise, score, compare, algos, warmup)],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="spdenoise %(version)s")
def cli() -> None:
    """Remove salt-and-pepper noise, hot pixels and other impulses from images.

    \b
    Examples:
      spdenoise filter noisy.png clean.png
      spdenoise filter scans/ --out-dir cleaned/
      spdenoise inspect noisy.png
    """
