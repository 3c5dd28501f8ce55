"""`spdenoise score`"""

import os
from collections.abc import Mapping, Sequence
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

    ORIG, RESTORED and NOISY may be folders, whose files are paired by name. A result in floats
    for an original in integers needs --data-range, the value of white in the floats.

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
        is_set = references.is_folder or any(map(os.path.isdir, restored))
        console.show(*_table(scored, with_ief=bool(noisy), with_mean=is_set and len(scored) > 1))
    if references.is_folder and any(entry.path not in restored for entry in inputs):
        used = {record.get("reference") for record in results}
        if unused := [entry.path for entry in references.inputs if entry.path not in used]:
            more = f" and {len(unused) - 1} more" if len(unused) > 1 else ""
            console.say_warning(f"nothing was scored against {unused[0]}{more}")
    batch.exit_if_failed(results)


def _table(scored: list[Record], with_ief: bool, with_mean: bool) -> list[str]:
    from spdenoise.cli import batch, console, wording

    shown = 5 if with_ief else 4
    rows = [["PSNR (dB)", *list(wording.score_texts(scored[0]))[1:shown], "peak", "image"]]
    for record in scored:
        scores = list(wording.score_texts(record).values())[:shown]
        rows.append([*scores, wording.number(record["peak"]), record["input"]])
    if with_mean:
        peaks = {record["peak"] for record in scored}
        scores = list(wording.score_texts(_mean(scored)).values())[:shown]
        rows.append(
            [*scores, wording.number(*peaks) if len(peaks) == 1 else "mixed", f"(mean of {len(scored)})"]
        )
    notes = {wording.describe_peak(record): None for record in scored if record["peak_note"]}
    notes |= {line: None for record in scored for line in batch.describe_dataset(record)}
    return [*console.align_columns(rows), *notes]


def _mean(scored: Sequence[Mapping[str, Any]]) -> Record:
    def of(name: str) -> float:
        return sum(record[name] or 0 for record in scored) / len(scored)

    return Record(psnr=of("psnr"), mse=of("mse"), mae=of("mae"), ssim=of("ssim"), ief=of("ief"))
