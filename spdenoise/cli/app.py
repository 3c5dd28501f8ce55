"""The `spdenoise` command, which gathers the others."""

import os
from collections.abc import Iterator, Mapping
from importlib import import_module

import click

from spdenoise import __version__
from spdenoise.cli.console import printable, say_error
from spdenoise.compiler.errors import JitDisabledError
from spdenoise.io.errors import FileError
from spdenoise.io.formats import format_of_name

# In order of importance rather than of the alphabet.
_NAMES = ("filter", "inspect", "defects", "add-noise", "score", "compare", "algos", "warmup")


class _LazyCommands(Mapping[str, click.Command]):
    """A run imports only its own command."""

    def __getitem__(self, name: str) -> click.Command:
        if name not in _NAMES:
            raise KeyError(name)
        command: click.Command = import_module(f"spdenoise.cli.commands.{name.replace('-', '_')}").command
        return command

    def __iter__(self) -> Iterator[str]:
        return iter(_NAMES)

    def __len__(self) -> int:
        return len(_NAMES)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_NAMES)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Someone who names files and no command is shown the command that they meant."""
        names_command = any(word in (*_NAMES, "--version", *ctx.help_option_names) for word in args)
        starts_with_file = args and (format_of_name(args[0]) or os.path.exists(args[0]))
        starts_with_flag = args and args[0].startswith("-") and any(map(format_of_name, args))
        if (starts_with_file or starts_with_flag) and not names_command and not ctx.resilient_parsing:
            from spdenoise.cli.quoting import join_command

            meant = join_command(["spdenoise", "inspect" if len(args) == 1 else "filter", *args])
            raise click.UsageError(f"a command comes first; did you mean: {printable(meant)}", ctx)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except (FileError, JitDisabledError) as error:
            say_error(str(error))
            ctx.exit(1)


@click.group(
    cls=_Commands,
    commands=_LazyCommands(),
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
