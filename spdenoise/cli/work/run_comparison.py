"""Carry out `spdenoise compare`: check the outputs, run the trials, print the table, write the files."""

import os
import shlex
import sys
from collections.abc import Sequence
from importlib.util import find_spec

import click

from spdenoise.cli import batch, console
from spdenoise.cli.inputs import Input, check_standard_input, gather_inputs
from spdenoise.cli.records import Record, csv_line, json_line
from spdenoise.cli.work.opening import Reading
from spdenoise.compiler.runtime import limit_threads
from spdenoise.frames.progress import Progress
from spdenoise.io.errors import FileError, blaming
from spdenoise.io.target import check_target, open_target
from spdenoise.report import tables
from spdenoise.report.design import Design
from spdenoise.report.experiment import Trial, load_original, run_trials
from spdenoise.report.means import METRICS, Means, describe
from spdenoise.report.page import Report, render_page
from spdenoise.report.sheet import ContactSheet

_CSV, _PAGE, _CURVES, _SHEET = "results.csv", "index.html", "curves-{}.png", "sheet-{}.png"


def run_comparison(
    design: Design,
    reading: Reading,
    *,
    paths: Sequence[str],
    style: str,
    out_dir: str | None,
    overwrite: bool,
    sheets: int,
    threads: int | None,
) -> None:
    check_standard_input(paths)
    # An image named twice would count twice in the means.
    by_file = {os.path.realpath(entry.path): entry for entry in gather_inputs(paths, exclude=[out_dir])}
    inputs = list(by_file.values())
    if out_dir:
        _prepare_folder(out_dir, min(sheets, len(inputs)), set(by_file), overwrite)
    limit_threads(threads)
    console.announce_compiling()
    drawn: dict[str, bytes] = {}
    trials: list[Trial] = []

    def work(entry: Input, progress: Progress) -> Record:
        entry.check()
        with reading.open(entry.path) as image:
            original = load_original(entry.path, image, reading.data_range)
        wants_sheet = out_dir and len(drawn) < sheets
        sheet = ContactSheet(original, console.printable(entry.path)) if wants_sheet else None
        own_trials, warnings = [], set()
        for outcome in run_trials(original, design, progress):
            own_trials.append(outcome.trial)
            warnings |= outcome.warnings
            if sheet and outcome.trial.seed == design.seeds[0]:
                sheet.add(outcome)
        if sheet:
            drawn[entry.path] = sheet.draw()
        trials.extend(own_trials)
        return {"warnings": sorted(warnings)}

    # One image at a time, or the times would measure the contest for the cores.
    records = list(batch.run_each("comparing", inputs, batch.name_input, work, workers=1))
    if trials:
        _print_results(trials, design, style)
        if out_dir:
            notes = [f"Left out: {record['error']}" for record in records if record["status"] == "failed"]
            _write_files(out_dir, overwrite, Report(design, trials, _csv(trials), {}, drawn, notes))
    batch.exit_if_failed(records)


def _prepare_folder(folder: str, sheets: int, inputs: set[str], overwrite: bool) -> None:
    """Fail now, not after the trials."""
    curves = [_CURVES.format(metric.name) for metric in METRICS] if find_spec("matplotlib") else []
    names = [_CSV, _PAGE, *curves, *(_SHEET.format(number + 1) for number in range(sheets))]
    outputs = [os.path.join(folder, name) for name in names]
    for path in outputs:
        if os.path.realpath(path) in inputs:
            raise click.UsageError(f"{path} is an input, but a result would be written to it")
    batch.make_folder(folder)
    if not os.access(folder, os.W_OK):
        raise FileError("the folder is read-only", folder)
    for path in outputs:
        check_target(path, overwrite)


def _print_results(trials: list[Trial], design: Design, style: str) -> None:
    if style == "json":
        console.show_verbatim("\n".join(json_line(trial._asdict(), Trial._fields) for trial in trials))
        return
    means, caption = Means(trials), describe(trials, design)
    if style == "text":
        legend = "; * marks the best" if len(means.algorithms) > 1 else ""
        console.show(*tables.as_text(means), "", caption + legend)
    else:
        console.show(*(tables.as_markdown if style == "markdown" else tables.as_latex)(means))
        console.say(caption)


def _csv(trials: list[Trial]) -> bytes:
    lines = [",".join(Trial._fields), *(csv_line(trial._asdict(), Trial._fields) for trial in trials)]
    return "".join(line + "\n" for line in lines).encode()


def _write_files(folder: str, overwrite: bool, report: Report) -> None:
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
        means = Means(report.trials)
        with blaming(folder, "the curves cannot be drawn"):
            report = report._replace(curves={metric.name: draw_curves(means, metric) for metric in METRICS})
    for name, curves in report.curves.items():
        write(_CURVES.format(name), curves)
    write(_PAGE, render_page(report))
    console.say(f"results written; open {os.path.join(folder, _PAGE)}")
