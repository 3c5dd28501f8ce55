"""`spdenoise filter`"""

import os
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import click

from spdenoise.catalog.algorithms import Algorithm
from spdenoise.catalog.options import Options
from spdenoise.cli import flags
from spdenoise.cli.filter_help import SectionedCommand
from spdenoise.cli.records import FILTER_FIELDS, Record
from spdenoise.frames.progress import Progress

if TYPE_CHECKING:
    from spdenoise.cli.plan import Request
    from spdenoise.cli.work.cluster import Cluster
    from spdenoise.cli.work.filter_file import Filtering
    from spdenoise.cli.work.processes import Processes


@click.command("filter", cls=SectionedCommand, short_help="Remove the noise from images.")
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
@click.option(
    "--mask",
    type=flags.PATH,
    metavar="FILE",
    help="Fill the pixels that are not black in FILE, or that it lists. 'spdenoise defects' makes one.",
)
@flags.ignore
@flags.channel
@click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Send the files to this Dask cluster, which shares the file system.",
)
@flags.algorithm_options
def command(
    algorithm: Algorithm,
    reference: str | None,
    save_mask: str | None,
    preview: str | None,
    mask: str | None,
    scheduler: str | None,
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
    from spdenoise.cli import batch
    from spdenoise.cli.inputs import Counterparts
    from spdenoise.cli.plan import Job, Request, check_for_cluster, plan_jobs

    options = flags.settle_options(algorithm, values, has_mask=bool(mask))
    request = Request(*(values[name] for name in Request._fields))
    if reference == "-" and request.out_dir:
        raise click.UsageError("with --out-dir, --reference must be a file or a folder")
    references = Counterparts(reference) if reference else None
    also_read = [entry.path for entry in references.inputs] if references else []
    also_read += [mask] if mask else []
    jobs = plan_jobs(request, save_mask, also_read, preview)
    if scheduler == "":
        raise click.UsageError("--scheduler is empty")
    if scheduler:
        check_for_cluster(request, jobs, also_read)

    with ExitStack() as stack:
        helpers: Processes | Cluster | None = None
        cluster = None
        if request.out_dir and not scheduler:
            from spdenoise.cli.work.processes import share_cores

            # This comes before the slow imports, which the workers then do at the same time.
            helpers = stack.enter_context(share_cores(request, jobs, also_read))
        filtering = _prepare(algorithm, options, request, mask)
        if scheduler:
            from spdenoise.cli.work.cluster import connect

            helpers = cluster = stack.enter_context(connect(scheduler, request.threads))
        if options.get("across_frames") and request.out_dir:
            from spdenoise.cli.work.series import link_series

            jobs = link_series(jobs, filtering.files.reading, options, request.skip_existing)

        def work(job: Job, progress: Progress) -> Record:
            job = job._replace(reference=references.find(job.source) if references else None)
            return helpers.run(filtering, job, progress) if helpers else filtering.run(job, progress)

        check = cluster.check if cluster else lambda: None
        workers = helpers.files_in_hand if helpers else None
        batch.rewrite_each("filtering", request, jobs, work, FILTER_FIELDS, _describe, workers, check)


def _prepare(algorithm: Algorithm, options: Options, request: "Request", mask: str | None) -> "Filtering":
    from spdenoise.cli import console
    from spdenoise.cli.work.filter_file import Filtering
    from spdenoise.cli.work.rewriting import Files
    from spdenoise.compiler import runtime

    runtime.limit_threads(request.threads)
    console.announce_compiling()
    filtering = Filtering(algorithm, options, Files.from_request(request), mask, run_id=os.urandom(8))
    if mask:
        from spdenoise.cli.work.mask_files import load_mask

        # A bad mask stops the run before any file is begun.
        load_mask(mask, request.max_pixels, filtering.run_id)
    return filtering


def _describe(record: Record) -> list[str]:
    from spdenoise.cli import wording

    lines = [*wording.describe_noise(record), wording.describe_changes(record)]
    lines.append(f"time: {wording.duration(record['seconds'])} with {record['algorithm']}")
    if "psnr" in record:
        lines.append(wording.describe_scores(record))
    if "psnr" in record or record["peak_note"]:
        lines.append(wording.describe_peak(record))
    return lines
