"""One HTML page that holds a whole comparison, and loads nothing from elsewhere."""

from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import NamedTuple

from spdenoise import __version__
from spdenoise.report.design import Design
from spdenoise.report.means import METRICS, Means, Metric, describe, describe_noise
from spdenoise.report.tables import by_method, with_spread

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>Impulse noise filters compared</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white;
       max-width: 1280px; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ddd }
p, summary, figcaption, li, dd { overflow-wrap: anywhere }
section { display: flex; flex-wrap: wrap; gap: 1rem 3rem; align-items: flex-start; margin: 1rem 0 2rem }
section > div { max-width: 100%; overflow-x: auto }
section > img { flex: 1 1 420px; min-width: 0; max-width: min(100%, 760px); margin-left: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
caption { text-align: left; font-weight: 600; font-size: 1.1rem }
th, td { padding: .2rem .7rem; text-align: right; white-space: nowrap; border-bottom: 1px solid #e6e6e6 }
th:first-child { text-align: left; padding-left: 0 }
tbody th { font-weight: normal }
td.best { font-weight: 700; background: #e3f3e6 }
figure { margin: 1rem 0 }
figure img { max-width: 100% }
figure input { margin-left: 1rem }
figure div { overflow-x: auto }
figure:has(:checked) img { max-width: none }
summary { cursor: pointer }
dl { display: grid; grid-template-columns: auto 1fr; gap: .2rem 1.5rem }
dt { font-weight: 600 }
dd { margin: 0 }
</style>
<h1>Impulse noise filters compared</h1>"""


class Report(NamedTuple):
    design: Design
    means: Means
    csv: bytes
    curves: Mapping[str, bytes]
    """PNG files by the metric's name; empty without matplotlib."""
    sheets: Mapping[str, bytes]
    """PNG files by the image's path."""
    notes: Sequence[str]


def render_page(report: Report) -> bytes:
    return "\n".join(_parts(report)).encode(errors="backslashreplace")


def _parts(report: Report) -> Iterator[str]:
    yield _HEAD
    yield f"<p>Figures: {escape(describe(report.means, report.design))}.</p>"
    yield (
        f"<p>Every algorithm was given the same {describe_noise(report.design.noise)}. "
        "The best figure at each density is marked. Times are for one image, and leave out compiling. "
        f'<a download="results.csv" href="{_data_url("text/csv", report.csv)}">Every trial, as CSV</a>.</p>'
    )
    if report.notes:
        yield "<ul>" + "".join(f"<li>{escape(note)}</li>" for note in report.notes) + "</ul>"
    yield "<h2>Scores</h2>"
    for metric in METRICS:
        curves = report.curves.get(metric.name)
        picture = _picture(curves, f"{metric.title} against noise density") if curves else ""
        yield f"<section>{_table(report.means, metric)}{picture}</section>"
    if report.sheets:
        yield "<h2>Pictures</h2>"
    for path, sheet in report.sheets.items():
        yield f"<figure><figcaption>{escape(path)}"
        yield '<label><input type="checkbox"> full size</label></figcaption>'
        yield f"<div>{_picture(sheet, f'{path}, restored by each algorithm')}</div></figure>"
    yield from _each_image(report.means)
    yield "<h2>Algorithms</h2><dl>"
    for contender in report.design.contenders:
        about = contender.about.removesuffix(".")
        yield f"<dt>{escape(contender.label)}</dt><dd>{escape(about)}.</dd>"
    yield f"</dl><p>Made by spdenoise {__version__}.</p></html>\n"


def _each_image(means: Means) -> Iterator[str]:
    if len(means.images) > 1:
        yield "<h2>Each image</h2>"
        for path, own_means in means.of_each_image().items():
            tables = "".join(_table(own_means, metric) for metric in METRICS)
            yield f"<details><summary>{escape(path)}</summary><section>{tables}</section></details>"


def _table(means: Means, metric: Metric) -> str:
    table, rows = by_method(means, metric), []
    headings = "".join(f"<th>{heading}</th>" for heading in table.headings)
    for (algorithm,), cells in table.blocks[0]:
        figures = (f"<td{' class=best' * cell.is_best}>{with_spread(cell, '±')}</td>" for cell in cells)
        rows.append(f"<tr><th>{escape(algorithm)}</th>{''.join(figures)}</tr>")
    return (
        f"<div><table><caption>{table.title}</caption><thead><tr><th>Noise</th>{headings}</tr></thead>"
        f"<tbody>{''.join(rows)}</tbody></table></div>"
    )


def _picture(png: bytes, description: str) -> str:
    return f'<img alt="{escape(description)}" src="{_data_url("image/png", png)}">'


def _data_url(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{b64encode(content).decode()}"
