"""`spdenoise warmup`"""

import click

from spdenoise.catalog.algorithms import ALGORITHMS, Algorithm
from spdenoise.cli import flags
from spdenoise.cli.records import Record
from spdenoise.frames.progress import Progress

_DTYPES = ("uint8", "uint16", "float32", "int8", "int16", "int32", "uint32", "float16", "float64")


@click.command("warmup", short_help="Compile ahead of time, for containers and clusters.")
@click.option(
    "--algo",
    "algorithms",
    type=flags.AlgorithmList(),
    multiple=True,
    default=["recommended,papers,median"],
    help="Names or groups (recommended, papers, baselines, all), joined by commas. "
    "By default auto, best, the four papers' filters and median.",
)
@click.option(
    "--dtype",
    "dtypes",
    type=click.Choice(_DTYPES, case_sensitive=False),
    metavar="TYPE",
    multiple=True,
    default=["uint8"],
    help="The sample type: uint8 (the default), uint16, float32 and so on. Repeat it for several.",
)
def command(algorithms: tuple[list[Algorithm], ...], dtypes: tuple[str, ...]) -> None:
    """Compile the kernels into the disk cache now, so that no later run has to.

    \b
    Examples:
      spdenoise warmup
      spdenoise warmup --algo auto --dtype uint16 --dtype float32
    """
    from spdenoise.cli import batch, console
    from spdenoise.cli.work.warm_up import warm_up
    from spdenoise.compiler import fast_start

    names = dict.fromkeys(algorithm.name for group in algorithms for algorithm in group)
    steps = [(name, dtype) for name in names for dtype in dict.fromkeys(dtypes)]

    def work(step: tuple[str, str], _progress: Progress) -> Record:
        warm_up(ALGORITHMS[step[0]], step[1])
        return {}

    console.announce_compiling()
    results = []
    for record in batch.run_each("compiling", steps, lambda step: {"input": " for ".join(step)}, work):
        results.append(record)
        if record["status"] == "ok":
            console.show(f"{record['input']} is ready")
    batch.exit_if_failed(results)
    if obstacle := fast_start.obstacle():
        console.say(f"the fast start is not in use, so every run imports Numba: {obstacle}")
    else:
        console.say("the fast start is in use: runs load these kernels without importing Numba")
