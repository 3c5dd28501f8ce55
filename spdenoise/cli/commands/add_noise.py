"""`spdenoise add-noise`"""

import os
from typing import Any

import click

from spdenoise.catalog.detectors import NOISE_NAMES
from spdenoise.cli import flags, noise_flags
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
@noise_flags.noise_model
@flags.rewriting
def command(density: float, seed: int | None, **values: Any) -> None:
    """Add impulse noise to IN and write OUT.

    Use - for standard input or output; in a pipe, no paths mean both.

    \b
    Examples:
      spdenoise add-noise --density 0.7 original.png noisy.png
      spdenoise add-noise --density 30% --seed 1 originals/ --out-dir noisy/
    """
    from spdenoise.cli.plan import Job, Request, plan_jobs

    model = noise_flags.take_noise_model(values)
    request = Request(**values)
    jobs = plan_jobs(request)

    from spdenoise.cli import batch, records
    from spdenoise.cli.work.corrupt_file import Corrupting
    from spdenoise.cli.work.rewriting import Files

    chosen_seed = int.from_bytes(os.urandom(4)) if seed is None else seed
    corrupting = Corrupting(density, chosen_seed, model)
    files = Files.from_request(request)

    def work(job: Job, progress: Progress) -> Record:
        name = job.source.relative if request.out_dir else None
        return corrupting.run(files, job.source.path, job.output, name, progress)

    batch.rewrite_each("adding noise", request, jobs, work, records.ADD_NOISE_FIELDS, _describe)


def _describe(record: Record) -> list[str]:
    from spdenoise.cli import wording

    noise = f"{wording.percentage(record['density'])} {NOISE_NAMES[record['noise']]}"
    noise += f" over grain of {wording.number(record['grain'])}" if record["grain"] else ""
    lines = [f"noise added: {noise}, seed {record['seed']}", wording.describe_changes(record)]
    return [*lines, wording.describe_peak(record)] if record["peak_note"] else lines
