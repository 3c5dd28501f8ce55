"""`spdenoise filter`"""

from typing import Any

import click

from spdenoise.catalog.algorithms import Algorithm
from spdenoise.cli import flags
from spdenoise.cli.records import Record
from spdenoise.frames.progress import Progress


@click.command("filter", cls=flags.SectionedCommand, short_help="Remove the noise from images.")
@click.argument("paths", nargs=-1, type=flags.PATH, metavar="IN OUT | IN... --out-dir DIR")
@click.option(
    "--algo",
    "algorithm",
    type=flags.AlgorithmName(),
    default="auto",
    help="auto (the default), best (slower, finer), or a published filter from 'spdenoise algos'.",
)
@click.option(
    "--reference",
    type=flags.PATH,
    metavar="ORIG",
    help="Score the result against this clean image, or its namesake in this folder.",
)
@click.option(
    "--save-mask",
    type=flags.PATH,
    metavar="FILE",
    help="Write an image that is white where pixels changed. With --out-dir, a folder.",
)
@click.option(
    "--preview",
    type=flags.PATH,
    metavar="FILE",
    help="Write a PNG of before, after and what changed. With --out-dir, a folder.",
)
@flags.rewriting
@click.option("--mask", type=flags.PATH, metavar="FILE", help="Fill the pixels that are not black in FILE.")
@flags.algorithm_options
def command(
    algorithm: Algorithm,
    reference: str | None,
    save_mask: str | None,
    preview: str | None,
    mask: str | None,
    **values: Any,
) -> None:
    """Remove impulse noise from IN and write OUT. Depth, alpha, frames and metadata are kept.

    Use - for standard input or output; in a pipe, no paths mean both.

    \b
    Examples:
      spdenoise filter noisy.png clean.png
      spdenoise filter --algo pa2 noisy.png clean.png --reference original.png
      spdenoise filter --detect outliers frames/ --out-dir cleaned/ --summary run.csv
    """
    from spdenoise.cli.inputs import Counterparts
    from spdenoise.cli.plan import Job, Request, plan_jobs

    options = flags.settle_options(algorithm, values, has_mask=bool(mask))
    request = Request(*(values[name] for name in Request._fields))
    if reference == "-" and request.out_dir:
        raise click.UsageError("with --out-dir, --reference must be a file or a folder")
    references = Counterparts(reference) if reference else None
    also_read = [entry.path for entry in references.inputs] if references else []
    jobs = plan_jobs(request, save_mask, also_read + ([mask] if mask else []), preview)

    from spdenoise.cli import batch, console, records
    from spdenoise.cli.work.filter_file import Filtering
    from spdenoise.cli.work.mask_files import DefectMap
    from spdenoise.cli.work.rewriting import Files
    from spdenoise.kernels import runtime

    runtime.limit_threads(request.threads)
    console.announce_compiling()
    filtering = Filtering(algorithm, options, DefectMap(mask, request.max_pixels) if mask else None)
    files = Files.from_request(request)

    def work(job: Job, progress: Progress) -> Record:
        original = references.find(job.source) if references else None
        return filtering.run(files, job, original, progress)

    batch.rewrite_each("filtering", request, jobs, work, records.FILTER_FIELDS, _describe)


def _describe(record: Record) -> list[str]:
    from spdenoise.cli import wording

    lines = [*wording.describe_noise(record), wording.describe_changes(record)]
    lines.append(f"time: {wording.duration(record['seconds'])} with {record['algorithm']}")
    if "psnr" in record:
        lines.append(wording.describe_scores(record))
    if "psnr" in record or record["peak_note"]:
        lines.append(wording.describe_peak(record))
    return lines
