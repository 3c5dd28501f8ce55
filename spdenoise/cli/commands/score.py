"""`spdenoise score`"""

from typing import Any

import click

from spdenoise.cli import flags
from spdenoise.cli.records import Record
from spdenoise.frames.progress import Progress


@click.command("score", short_help="Measure restored images against the original.")
@click.argument("reference", type=flags.PATH, metavar="ORIG")
@click.argument("restored", nargs=-1, required=True, type=flags.PATH)
@click.option(
    "--noisy", type=flags.PATH, metavar="NOISY", help="The image before restoring, which IEF needs."
)
@click.option(
    "--ssim",
    type=click.Choice(["gaussian", "global"], case_sensitive=False),
    default="gaussian",
    help="SSIM in Gaussian windows (the default), or in one window over the whole image.",
)
@flags.as_json
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
@flags.reading
def command(
    reference: str,
    restored: tuple[str, ...],
    noisy: str | None,
    ssim: str,
    as_json: bool,
    as_csv: bool,
    **reading: Any,
) -> None:
    """Give PSNR, MSE, MAE, SSIM and, with --noisy, IEF for each RESTORED image against ORIG.

    ORIG, RESTORED and NOISY may be folders, whose files are paired by name.

    \b
    Examples:
      spdenoise score original.png clean.png --noisy noisy.png
      spdenoise score originals/ cleaned/ --csv > scores.csv
    """
    from spdenoise.cli.inputs import Counterparts, Input, check_standard_input, gather_inputs

    if as_json and as_csv:
        raise click.UsageError("choose one of --json and --csv")
    check_standard_input([reference, *restored, noisy])
    references, noisy_images = Counterparts(reference), Counterparts(noisy) if noisy else None
    inputs = gather_inputs(restored, exclude=[reference, noisy])
    if len(inputs) > 1 and "-" in (reference, noisy):
        raise click.UsageError("standard input (-) can be compared with only one image")

    from spdenoise.cli import batch, console, records
    from spdenoise.cli.work.opening import Reading
    from spdenoise.cli.work.score_files import score_files

    def work(entry: Input, _progress: Progress) -> Record:
        entry.check()
        original, before = references.find(entry), noisy_images.find(entry) if noisy_images else None
        scores = score_files(original, entry.path, before, ssim, Reading(**reading))
        return {"reference": original, "noisy": before, **scores}

    results = list(batch.run_each("scoring", inputs, batch.name_input, work, batch.count_workers(None)))
    fields = records.SCORE_FIELDS
    if as_json:
        console.show_verbatim("\n".join(records.json_line(record, fields) for record in results))
    elif as_csv:
        console.show_verbatim(
            "\n".join([",".join(fields), *(records.csv_line(row, fields) for row in results)])
        )
    elif scored := [record for record in results if record["status"] == "ok"]:
        console.show(*_table(scored, with_ief=bool(noisy)))
    if references.is_folder and any(entry.path not in restored for entry in inputs):
        used = {record.get("reference") for record in results}
        if unused := [entry.path for entry in references.inputs if entry.path not in used]:
            more = f" and {len(unused) - 1} more" if len(unused) > 1 else ""
            console.say_warning(f"nothing was scored against {unused[0]}{more}")
    batch.exit_if_failed(results)


def _table(scored: list[Record], with_ief: bool) -> list[str]:
    from spdenoise.cli import console, wording

    shown = 5 if with_ief else 4
    rows = [["PSNR (dB)", *list(wording.score_texts(scored[0]))[1:shown], "peak", "image"]]
    for record in scored:
        scores = list(wording.score_texts(record).values())[:shown]
        rows.append([*scores, wording.number(record["peak"]), record["input"]])
    notes = {wording.describe_peak(record): None for record in scored if record["peak_note"]}
    return [*console.align_columns(rows), *notes]
