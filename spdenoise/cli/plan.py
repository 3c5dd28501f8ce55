"""Settle every input and output of a run before anything is written."""

import os
import sys
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import click

from spdenoise.cli.inputs import Input, check_standard_input, gather_inputs
from spdenoise.io.formats import (
    FORMATS,
    OTHER_ARCHIVES,
    STANDARD_STREAM,
    Format,
    archive_extension,
    format_of_name,
)
from spdenoise.io.target import is_standard_output, is_stream

if TYPE_CHECKING:
    from spdenoise.frames.levels import DataRange, Levels

# Their frames may be many, or differ in size, so their masks are TIFFs.
_STACK_FORMATS = ("tiff", "fits", "mrc", "npy", "hdf5")


class Request(NamedTuple):
    """The paths and the ``flags.rewriting`` of one run."""

    paths: Sequence[str]
    out_dir: str | None
    overwrite: bool
    skip_existing: bool
    file_format: Format | None
    compress: bool
    summary: str | None
    as_json: bool
    data_range: "DataRange | None"
    max_pixels: int
    dataset: str | None
    threads: int | None
    ignore: tuple[float, ...] = ()
    channel: str = "colour"


class Series(NamedTuple):
    """What a single frame needs of the other files in its series."""

    neighbours: tuple[str, ...]
    levels: "Levels | None"


class Job(NamedTuple):
    source: Input
    output: str
    mask_output: str | None = None
    preview: str | None = None
    reference: str | None = None
    series: Series | None = None

    def located(self, locate: Callable[[str], str]) -> "Job":
        """The same job, with every path passed through ``locate``."""
        source = self.source._replace(path=locate(self.source.path))
        mask, preview, reference = (
            path and locate(path) for path in (self.mask_output, self.preview, self.reference)
        )
        series = self.series and self.series._replace(neighbours=tuple(map(locate, self.series.neighbours)))
        return Job(source, locate(self.output), mask, preview, reference, series)

    @property
    def outputs(self) -> list[str]:
        return [self.output, *filter(None, (self.mask_output, self.preview))]


def plan_jobs(
    request: Request, save_mask: str | None = None, also_read: Iterable[str] = (), preview: str | None = None
) -> list[Job]:
    """Pair inputs with outputs. ``also_read`` names the other files that the run must not write over."""
    if request.overwrite and request.skip_existing:
        raise click.UsageError("--overwrite and --skip-existing contradict each other")
    if request.summary and _is_packed(request.summary):
        raise click.UsageError("--summary writes plain text; end its name in .csv or .jsonl")
    jobs = (_plan_one if request.out_dir is None else _plan_batch)(request, save_mask, preview)
    also_read = list(also_read)
    check_standard_input([*(job.source.path for job in jobs), *also_read])
    _check_clashes(jobs, request.summary, also_read)
    return jobs


def _plan_one(request: Request, save_mask: str | None, preview: str | None) -> list[Job]:
    paths = request.paths or (STANDARD_STREAM, STANDARD_STREAM)
    if paths[0] != STANDARD_STREAM and os.path.isdir(paths[0]):
        raise click.UsageError(f"{paths[0]} is a folder; say where its images go with --out-dir DIR")
    if len(paths) == 1:
        raise click.UsageError("no output: add a file name, - for standard output, or --out-dir DIR")
    if len(paths) > 2:
        raise click.UsageError(f"got {len(paths)} paths; give IN OUT, or several inputs with --out-dir DIR")
    source, output = paths
    if output != STANDARD_STREAM and (os.path.isdir(output) or output.endswith(os.sep)):
        raise click.UsageError(f"{output} is a folder; to write into it, use --out-dir {output}")
    check_standard_input([source])
    if not request.file_format and not is_stream(output) and not format_of_name(output):
        raise click.UsageError(
            f"cannot tell a format from the name {output}; "
            f"use an extension or --format, with one of {', '.join(FORMATS)}"
        )
    if save_mask and not is_stream(save_mask) and format_of_name(save_mask) in (None, FORMATS["jpeg"]):
        raise click.UsageError("--save-mask needs the extension of a lossless format, such as .png or .tif")
    if preview is not None and not is_stream(preview) and not _is_plain_png(preview):
        raise click.UsageError("--preview writes a PNG, so its name must end in .png")
    job = Job(Input(source, os.path.basename(source)), output, save_mask, preview)
    if any(map(is_standard_output, job.outputs)) and sys.stdout.isatty():
        raise click.UsageError("standard output is a terminal; name an output file, or redirect it")
    return [job]


def _plan_batch(request: Request, mask_folder: str | None, preview_folder: str | None) -> list[Job]:
    if not request.paths or STANDARD_STREAM in request.paths:
        raise click.UsageError("--out-dir needs files or folders as its inputs")
    if not request.out_dir:
        raise click.UsageError("--out-dir is empty")
    if mask_folder and format_of_name(mask_folder):
        raise click.UsageError("with --out-dir, --save-mask names a folder, which gets a mask for each image")
    if preview_folder is not None and (
        format_of_name(preview_folder) or preview_folder in ("", STANDARD_STREAM)
    ):
        raise click.UsageError("with --out-dir, --preview names a folder, which gets a PNG for each image")
    jobs = []
    for source in gather_inputs(request.paths, exclude=[request.out_dir, mask_folder, preview_folder]):
        name, named_format = source.relative, format_of_name(source.relative)
        stem = os.path.splitext(name)[0] if named_format else name
        if request.file_format and request.file_format != named_format:
            name = stem + request.file_format.extensions[0]
        mask_name = stem + (".tif" if named_format and named_format.name in _STACK_FORMATS else ".png")
        mask_output = os.path.join(mask_folder, mask_name) if mask_folder else None
        # The extension stays in the name, so that a.tif and a.jpg each get their own.
        preview_name = source.relative + ".png" * (not _is_plain_png(source.relative))
        preview = os.path.join(preview_folder, preview_name) if preview_folder else None
        jobs.append(Job(source, os.path.join(request.out_dir, name), mask_output, preview))
    # A file named twice, as by overlapping globs, is still one job.
    return list({(os.path.abspath(job.source.path), job.output): job for job in jobs}.values())


def _is_packed(path: str) -> bool:
    return bool(archive_extension(path)) or path.lower().endswith(OTHER_ARCHIVES)


def _is_plain_png(path: str) -> bool:
    return format_of_name(path) == FORMATS["png"] and not _is_packed(path)


def plan_defect_map(paths: Sequence[str], output: str) -> list[Input]:
    """The dark frames. The map may lie in their folder, and is then not one of them."""
    from spdenoise.cli.pixel_lists import LIST_EXTENSIONS, is_list_name

    if not is_list_name(output) and format_of_name(output) in (None, FORMATS["jpeg"]):
        raise click.UsageError(
            f"the last path is the map to write, but {output} is neither a lossless image, "
            f"such as .png or .tif, nor a list: {', '.join(LIST_EXTENSIONS)}"
        )
    if STANDARD_STREAM in paths:
        raise click.UsageError("the darks are read twice, so they cannot come from standard input")
    if _identity(output) in map(_identity, paths):
        raise click.UsageError(f"{output} is an input, but the map would be written to it")
    # A dark that is named twice would make its cosmic rays look steady.
    darks = {_identity(dark.path): dark for dark in gather_inputs(paths)}
    darks.pop(_identity(output), None)
    if not darks:
        raise click.UsageError(f"there are no darks beside the map {output}")
    return list(darks.values())


def check_for_cluster(request: Request, jobs: list[Job], also_read: Iterable[str]) -> None:
    if request.out_dir is None:
        raise click.UsageError("--scheduler is for batches: give the inputs, and --out-dir DIR")
    if any(path == STANDARD_STREAM or is_stream(path) for path in also_read):
        raise click.UsageError("--scheduler needs files that its workers can open, and not a pipe")
    if any(_identity(job.source.path) == _identity(job.output) for job in jobs):
        # A file whose worker dies is done again, and might then be filtered twice.
        raise click.UsageError("--scheduler cannot replace its inputs; choose another --out-dir")


def _identity(path: str) -> Hashable:
    """Equal for any two names of one file, through links too."""
    try:
        status = os.stat(path)
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    return status.st_dev, status.st_ino


def _check_clashes(jobs: list[Job], summary: str | None, also_read: list[str]) -> None:
    jobs = [job for job in jobs if not job.source.problem]
    readers: dict[Hashable, list[Job | None]] = {_identity(path): [None] for path in also_read}
    for job in jobs:
        readers.setdefault(_identity(job.source.path), []).append(job)
    # Each output, what is bound for it, and the job that may be reading it: filtering in place is fine.
    planned: list[tuple[str | None, str, Job | None]] = [(job.output, job.source.path, job) for job in jobs]
    planned += [(job.mask_output, f"the mask of {job.source.path}", None) for job in jobs]
    planned += [(job.preview, f"the preview of {job.source.path}", None) for job in jobs]
    writers: dict[Hashable, str] = {}
    for path, content, owner in [*planned, (summary, "the summary", None)]:
        if path is None or (is_stream(path) and not is_standard_output(path)):
            continue
        key = STANDARD_STREAM if is_standard_output(path) else _identity(path)
        if key in writers:
            raise click.UsageError(f"{writers[key]} and {content} would both be written to {path}")
        writers[key] = content
        if any(reader is None or reader is not owner for reader in readers.get(key, ())):
            raise click.UsageError(f"{path} is an input, but {content} would be written to it")
