"""`spdenoise add-noise`"""

import os
from typing import Any

import click

from spdenoise.catalog.detectors import NOISE_NAMES
from spdenoise.cli import flags
from spdenoise.cli.records import Record
from spdenoise.frames.progress import Progress


@click.command("add-noise", short_help="Corrupt images with impulse noise, for tests.")
@click.argument("paths", nargs=-1, type=flags.PATH, metavar="IN OUT | IN... --out-dir DIR")
@click.option(
    "--density", type=flags.Share(), required=True, help="The chance that a sample is hit, as 0.7 or 70%."
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    metavar="N",
    help="Repeat the same noise. Picked and reported by default.",
)
@click.option("--salt", type=flags.Share(), help="The share of the impulses that are white. 0.5 by default.")
@click.option("--per-pixel", is_flag=True, help="Hit all channels of a pixel together.")
@click.option(
    "--kind",
    type=click.Choice(["salt-and-pepper", "random"], case_sensitive=False),
    default="salt-and-pepper",
    help="Black and white impulses (the default), or impulses of any value.",
)
@flags.rewriting
def command(
    density: float, seed: int | None, salt: float | None, per_pixel: bool, kind: str, **values: Any
) -> None:
    """Add impulse noise to IN and write OUT.

    Use - for standard input or output; in a pipe, no paths mean both.

    \b
    Examples:
      spdenoise add-noise --density 0.7 original.png noisy.png
      spdenoise add-noise --density 30% --seed 1 originals/ --out-dir noisy/
    """
    from spdenoise.cli.plan import Job, Request, plan_jobs

    if salt is not None and kind == "random":
        raise click.UsageError("--salt does not apply to --kind random")
    request = Request(**values)
    jobs = plan_jobs(request)

    from spdenoise.cli import batch, records
    from spdenoise.cli.work.corrupt_file import Corrupting
    from spdenoise.cli.work.rewriting import Files

    chosen_seed = int.from_bytes(os.urandom(4)) if seed is None else seed
    corrupting = Corrupting(density, chosen_seed, 0.5 if salt is None else salt, per_pixel, kind)
    files = Files.from_request(request)

    def work(job: Job, progress: Progress) -> Record:
        name = job.source.relative if request.out_dir else None
        return corrupting.run(files, job.source.path, job.output, name, progress)

    batch.rewrite_each("adding noise", request, jobs, work, records.ADD_NOISE_FIELDS, _describe)


def _describe(record: Record) -> list[str]:
    from spdenoise.cli import wording

    noise = f"{wording.percentage(record['density'])} {NOISE_NAMES[record['noise']]}"
    lines = [f"noise added: {noise}, seed {record['seed']}", wording.describe_changes(record)]
    return [*lines, wording.describe_peak(record)] if record["peak_note"] else lines
