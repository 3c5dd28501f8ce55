"""`spdenoise algos`"""

import click

from spdenoise.catalog.algorithms import ALGORITHMS, Algorithm
from spdenoise.catalog.options import OPTIONS

_HEADINGS = {
    "recommended": "Recommended",
    "papers": "The four papers' filters",
    "baselines": "Baselines that those and more recent papers compare against",
}


@click.command("algos", short_help="List the algorithms, with their options and sources.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line for each algorithm.")
def command(as_json: bool) -> None:
    """List the values of --algo, with their aliases, options and sources.

    \b
    Example:
      spdenoise algos
    """
    if as_json:
        import json

        for algorithm in ALGORITHMS.values():
            click.echo(json.dumps(_record(algorithm)))
        return
    formatter = click.get_current_context().make_formatter()
    width = max(map(len, ALGORITHMS))
    for group, heading in _HEADINGS.items():
        with formatter.section(click.style(heading, bold=True)):
            members = (algorithm for algorithm in ALGORITHMS.values() if algorithm.group == group)
            formatter.write_dl([row for algorithm in members for row in _rows(algorithm, width)])
    click.echo(formatter.getvalue(), nl=False)


def _record(algorithm: Algorithm) -> dict[str, object]:
    return {
        "name": algorithm.name,
        "group": algorithm.group,
        "aliases": algorithm.aliases,
        "summary": algorithm.summary,
        "options": dict(algorithm.defaults),
        "source": algorithm.source,
    }


def _rows(algorithm: Algorithm, width: int) -> list[tuple[str, str]]:
    options = [_with_default(name, value) for name, value in algorithm.defaults.items()]
    details = {
        "aliases": ", ".join(algorithm.aliases),
        "options": ", ".join([*options, "--mask"] if algorithm.fills_masks else options),
        "source": algorithm.source,
    }
    name = click.style(algorithm.name.ljust(width), fg="cyan")
    return [(name, algorithm.summary), *(("", f"{label}: {text}") for label, text in details.items() if text)]


def _with_default(name: str, default: object) -> str:
    flag = OPTIONS[name].flag
    if default is True:
        return f"--no-{flag[2:]}"
    return flag if default is None or default is False else f"{flag} {default}"
