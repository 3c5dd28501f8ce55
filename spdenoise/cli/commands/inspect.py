"""`spdenoise inspect`"""

import os
from typing import Any

import click

from spdenoise.cli import flags
from spdenoise.cli.records import Record
from spdenoise.frames.progress import Progress


@click.command("inspect", short_help="Report what noise images have, and change nothing.")
@click.argument("paths", nargs=-1, type=flags.PATH, metavar="IMAGE...")
@flags.as_json
@flags.ignore
@flags.channel
@flags.reading
@flags.threads
def command(paths: tuple[str, ...], as_json: bool, threads: int | None, **reading: Any) -> None:
    """Report each image's format, depth, peak and noise, and the command that would clean it.

    \b
    Examples:
      spdenoise inspect noisy.png
      spdenoise inspect --json scans/
    """
    from spdenoise.cli.inputs import Input, check_standard_input, gather_inputs

    paths = paths or ("-",)
    check_standard_input(paths)
    inputs = gather_inputs(paths)

    from spdenoise.cli import batch, console, records
    from spdenoise.cli.work.inspect_file import inspect_file
    from spdenoise.cli.work.opening import Reading
    from spdenoise.compiler import runtime

    runtime.limit_threads(threads)
    console.announce_compiling()

    def work(entry: Input, progress: Progress) -> Record:
        entry.check()
        record = inspect_file(entry.path, Reading(**reading), progress)
        return record | {"suggested_command": _suggest_command(entry.path, record, reading)}

    results = []
    for record in batch.run_each("inspecting", inputs, batch.name_input, work, batch.count_workers(threads)):
        results.append(record)
        if as_json:
            console.show_verbatim(records.json_line(record, records.INSPECT_FIELDS))
        elif record["status"] == "ok":
            lines = [*batch.describe_dataset(record), *_describe(record)]
            console.show(record["input"], *(f"  {line}" for line in lines))
    batch.exit_if_failed(results)


def _suggest_command(path: str, record: Record, reading: dict[str, Any]) -> str | None:
    from spdenoise.cli.quoting import join_command
    from spdenoise.io.formats import FORMATS

    if record["noise"] == "none" and not record["suggested_flags"]:
        return None
    words = ["spdenoise", "filter"]
    words += (record["suggested_flags"] or "").split()
    words += [word for value in reading["ignore"] for word in ("--ignore", str(value))]
    words += ["--channel", "alpha"] if reading["channel"] == "alpha" else []
    words += ["--dataset", reading["dataset"]] if reading["dataset"] else []
    if given := reading["data_range"]:
        ends = given if isinstance(given, tuple) else [given]
        words += ["--data-range", ":".join(str(end).removesuffix(".0") for end in ends)]
    # Restoring makes new colours, which JPEG would blur and GIF might not hold.
    lossless = {"jpeg": "tiff" if record["channels"] > 3 else "png", "gif": "png"}
    extension = FORMATS[lossless.get(record["format"], record["format"])].extensions[0]
    source = os.path.join(os.curdir, path) if path.startswith("-") and path != "-" else path
    stem = "clean" if path == "-" else os.path.splitext(source)[0] + "-clean"
    return join_command([*words, source, stem + extension])


def _describe(record: Record) -> list[str]:
    from spdenoise.cli import wording

    parts = [record["format"].upper(), record["layout"] + (" with alpha" if record["alpha"] else "")]
    parts += [f"{record['frames']} frames"] if record["frames"] > 1 else []
    lines = [", ".join(parts), wording.describe_peak(record), *wording.describe_noise(record)]
    return [*lines, f"try: {record['suggested_command']}"] if record["suggested_command"] else lines
