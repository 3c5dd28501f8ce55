"""Carry out `spdenoise compare`: check the outputs, run the trials, print the tables, write the files."""

import os
import shlex
import sys
from collections.abc import Iterator, Sequence
from importlib.util import find_spec

import click

from spdenoise.cli import batch, console
from spdenoise.cli.inputs import Input, check_standard_input, gather_inputs
from spdenoise.cli.records import Record, csv_line, json_line
from spdenoise.cli.work.opening import Reading
from spdenoise.compiler.runtime import limit_threads
from spdenoise.frames.progress import Progress
from spdenoise.io.errors import FileError, blaming
from spdenoise.io.formats import STANDARD_STREAM, source_name
from spdenoise.io.target import check_target, open_target
from spdenoise.report import tables
from spdenoise.report.design import Design, OwnResults, Presentation
from spdenoise.report.exchange import without_extension
from spdenoise.report.experiment import Exchange, Failure, Trial, load_original, run_trials
from spdenoise.report.means import METRICS, Means, describe
from spdenoise.report.page import Report, render_page
from spdenoise.report.sheet import ContactSheet

_CSV, _PAGE, _CURVES, _SHEET = "results.csv", "index.html", "curves-{}.{}", "sheet-{}.png"


def run_comparison(
    design: Design,
    reading: Reading,
    shown: Presentation,
    *,
    paths: Sequence[str],
    out_dir: str | None,
    save_noisy: str | None,
    overwrite: bool,
    threads: int | None,
) -> None:
    check_standard_input(paths)
    exchanged = [entry.folder for entry in design.contenders if isinstance(entry, OwnResults)]
    exchanged += [save_noisy] if save_noisy else []
    # An image named twice would count twice in the means.
    found = gather_inputs(paths, exclude=[out_dir, *exchanged])
    by_file = {os.path.realpath(entry.path): entry for entry in found}
    inputs = list(by_file.values())
    if exchanged:
        _check_names_differ(inputs)
    if save_noisy:
        _check_apart(save_noisy, paths)
        batch.make_folder(save_noisy)
    if out_dir:
        _prepare_folder(
            out_dir, shown._replace(sheets=min(shown.sheets, len(inputs))), set(by_file), overwrite
        )
    limit_threads(threads)
    console.announce_compiling()
    drawn: dict[str, bytes] = {}
    trials: list[Trial] = []
    failures: dict[tuple[str, str, str], str] = {}

    def work(entry: Input, progress: Progress) -> Record:
        entry.check()
        with reading.open(entry.path) as image:
            original = load_original(entry.path, image, reading.data_range)
        wants_sheet = out_dir and len(drawn) < shown.sheets
        sheet = ContactSheet(original, console.printable(entry.path), shown.crop) if wants_sheet else None
        own_trials, warnings = [], {*image.warnings, *(sheet.warnings if sheet else ())}
        exchange = Exchange(_picture_name(entry), reading.open, save_noisy, overwrite)
        for outcome in run_trials(original, design, progress, exchange):
            if isinstance(outcome, Failure):
                # The same fault at another density is not news.
                if (key := (entry.path, outcome.algorithm, outcome.cause)) not in failures:
                    failures[key] = f"{source_name(entry.path)}: {outcome}"
                    console.say_error(failures[key])
                continue
            own_trials.append(outcome.trial)
            warnings |= outcome.warnings
            if sheet and outcome.trial.seed == design.seeds[0]:
                sheet.add(outcome)
        if sheet and not sheet.is_empty:
            drawn[entry.path] = sheet.draw()
        trials.extend(own_trials)
        return {"warnings": sorted(warnings)}

    # One image at a time, or the times would measure the contest for the cores.
    records = list(batch.run_each("comparing", inputs, batch.name_input, work, workers=1))
    if save_noisy and any(record["status"] == "ok" for record in records):
        console.say(f"the noisy copies are in {save_noisy}")
    if trials:
        means = Means(trials, shown.spread, [contender.label for contender in design.contenders])
        _print_results(means, design, shown)
        if out_dir:
            errors = [record["error"] for record in records if record["status"] == "failed"]
            notes = [f"Left out: {error}" for error in (*errors, *failures.values())]
            _write_files(out_dir, overwrite, Report(design, means, _csv(trials), {}, drawn, notes), shown)
    batch.exit_if_failed([{"status": "failed"}] if failures else records)


def _picture_name(entry: Input) -> str:
    return "stdin" if entry.path == STANDARD_STREAM else without_extension(entry.relative)


def _check_names_differ(inputs: Sequence[Input]) -> None:
    seen: dict[str, str] = {}
    for entry in inputs:
        # Many file systems ignore letter case.
        if (
            not entry.problem
            and (other := seen.setdefault(_picture_name(entry).lower(), entry.path)) != entry.path
        ):
            raise click.UsageError(f"the noisy copies of {other} and {entry.path} would have the same names")


def _check_apart(folder: str, paths: Sequence[str]) -> None:
    if os.path.realpath(folder) in map(os.path.realpath, paths):
        raise click.UsageError(
            f"{folder} is an input, so a later run would take its noisy copies for originals"
        )


def _prepare_folder(folder: str, shown: Presentation, inputs: set[str], overwrite: bool) -> None:
    """Fail now, not after the trials."""
    formats = ("png", *shown.curves) if find_spec("matplotlib") else ()
    curves = [_CURVES.format(metric.name, extension) for metric in METRICS for extension in formats]
    names = [_CSV, _PAGE, *curves, *(_SHEET.format(number + 1) for number in range(shown.sheets))]
    outputs = [os.path.join(folder, name) for name in names]
    for path in outputs:
        if os.path.realpath(path) in inputs:
            raise click.UsageError(f"{path} is an input, but a result would be written to it")
    batch.make_folder(folder)
    if not os.access(folder, os.W_OK):
        raise FileError("the folder is read-only", folder)
    for path in outputs:
        check_target(path, overwrite)


def _print_results(means: Means, design: Design, shown: Presentation) -> None:
    if shown.style == "json":
        console.show_verbatim("\n".join(json_line(trial._asdict(), Trial._fields) for trial in means.trials))
        return
    lines, caption = tables.lay_out(list(_tables(means, shown)), shown.style), describe(means, design)
    if shown.style == "text":
        console.show(*lines, "", caption + ("; * marks the best" if len(means.algorithms) > 1 else ""))
    else:
        console.show(*lines)
        console.say(caption)


def _tables(means: Means, shown: Presentation) -> Iterator[tables.Table]:
    metrics = [metric for name in shown.metrics for metric in METRICS if metric.name == name]
    if shown.layout != "paper":
        yield tables.by_density(means, metrics)
        return
    subjects = {f"mean of {len(means.images)} images": means} if len(means.images) > 1 else {}
    for subject, part in (subjects | means.of_each_image()).items():
        yield from (tables.by_method(part, metric, console.printable(subject)) for metric in metrics)


def _csv(trials: list[Trial]) -> bytes:
    lines = [",".join(Trial._fields), *(csv_line(trial._asdict(), Trial._fields) for trial in trials)]
    return "".join(line + "\n" for line in lines).encode()


def _write_files(folder: str, overwrite: bool, report: Report, shown: Presentation) -> None:
    def write(name: str, content: bytes) -> None:
        with open_target(os.path.join(folder, name), overwrite) as stream:
            stream.write(content)

    write(_CSV, report.csv)
    for number, sheet in enumerate(report.sheets.values(), 1):
        write(_SHEET.format(number), sheet)
    try:
        from spdenoise.report.curves import draw_curves
    except ImportError:
        install = shlex.join([sys.executable, "-m", "pip", "install", "matplotlib"])
        console.say_warning(f"the curves need matplotlib, the plot extra; add it with: {install}")
        report = report._replace(notes=[*report.notes, "There are no curves, since matplotlib was missing."])
    else:
        for metric in METRICS:
            with blaming(folder, "the curves cannot be drawn"):
                files = draw_curves(report.means, metric, ("png", *shown.curves))
            for extension, content in files.items():
                write(_CURVES.format(metric.name, extension), content)
            report = report._replace(curves={**report.curves, metric.name: files["png"]})
    write(_PAGE, render_page(report))
    console.say(f"results written; open {os.path.join(folder, _PAGE)}")
