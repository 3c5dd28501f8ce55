"""`spdenoise defects`"""

from typing import Any

import click

from spdenoise.catalog.options import OPTIONS
from spdenoise.cli import flags
from spdenoise.cli.records import Record
from spdenoise.frames.progress import Progress


@click.command("defects", short_help="Map a sensor's bad pixels from dark frames or flat fields.")
@click.argument("darks", nargs=-1, required=True, type=flags.PATH, metavar="DARKS...")
@click.argument("output", type=flags.PATH, metavar="MAP")
@click.option(
    "--threshold",
    type=flags.Positive(float),
    metavar="N",
    help="How far a defect stands from its surroundings, in the image's units. Follows the noise by default.",
)
@flags.algorithm_flag(OPTIONS["mosaic"])
@flags.ignore
@flags.overwrite
@click.option("--json", "as_json", is_flag=True, help="Print the report as one JSON object.")
@flags.dataset
@flags.max_pixels
@flags.threads
def command(
    darks: tuple[str, ...],
    output: str,
    threshold: float | None,
    mosaic: str | None,
    overwrite: bool,
    as_json: bool,
    threads: int | None,
    **reading: Any,
) -> None:
    """Find the pixels that are hot, dead or flickering in DARKS, and write them to MAP for `filter --mask`.

    DARKS are files, folders or stacks, all of one exposure. MAP is an image that is white at each defect,
    or a list if its name ends in .csv, .txt or .badpixels.

    \b
    Examples:
      spdenoise defects darks/ defects.png
      spdenoise defects --mosaic RGGB --threshold 200 darks.tif camera.badpixels
    """
    from spdenoise.cli.plan import plan_defect_map

    inputs = plan_defect_map(darks, output)

    from spdenoise.cli import batch, console, records
    from spdenoise.cli.work.map_defects import map_defects
    from spdenoise.cli.work.opening import Reading
    from spdenoise.compiler import runtime

    runtime.limit_threads(threads)
    console.announce_compiling()

    def work(path: str, progress: Progress) -> Record:
        return map_defects(inputs, path, overwrite, Reading(**reading), threshold, mosaic, progress)

    (record,) = batch.run_each("mapping", [output], lambda path: {"input": darks[0], "output": path}, work)
    if as_json:
        console.show_verbatim(records.json_line(record, records.DEFECTS_FIELDS))
    elif record["status"] == "ok":
        lines = [*batch.describe_dataset(record), *_describe(record)]
        console.show(output, *(f"  {line}" for line in lines))
    batch.exit_if_failed([record])


def _describe(record: Record) -> list[str]:
    from spdenoise.cli import wording

    count, frames = record["hot"] + record["dead"] + record["flickering"], record["frames"]
    return [
        f"defects in {frames} frame{'s' * (frames > 1)}: "
        f"{record['hot']:,} hot, {record['dead']:,} dead, {record['flickering']:,} flickering",
        f"pixels flagged: {count:,} of {record['width'] * record['height']:,} "
        f"({wording.percentage(record['density'])} of the sensor)",
        f"threshold: {wording.number(record['threshold'] or 0)} in the image's units",
        *filter(None, [record["note"]]),
    ]
