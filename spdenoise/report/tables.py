"""The means as tables, for a terminal, Markdown or LaTeX."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from spdenoise.report.design import percent
from spdenoise.report.means import METRICS, Cell, Means, Metric

_MARKDOWN_MARKS = re.compile(r"[\\`*_\[\]<>|&~$]")
_LATEX_MARKS = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    # After the end of a row, a bracket or a star would be an argument.
    | {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "*": "{*}"}
)


class Row(NamedTuple):
    labels: Sequence[str]
    cells: Sequence[Cell]


class Table(NamedTuple):
    title: str
    labels: Sequence[str]
    """The headings of the columns of text, which come before those of the figures."""
    headings: Sequence[str]
    blocks: Sequence[Sequence[Row]]


def by_density(means: Means, metrics: Sequence[Metric] = METRICS) -> Table:
    """One table: a block of algorithms for each density, with the metrics across."""
    blocks = []
    for density in means.densities:
        columns = [means.cells(metric, density) for metric in metrics]
        rows = zip(means.algorithms, *columns, strict=True)
        blocks.append([Row((percent(density), algorithm), cells) for algorithm, *cells in rows])
    if len(means.algorithms) == 1:
        blocks = [[row for (row,) in blocks]]
    return Table("", ("Noise", "Algorithm"), [metric.title for metric in metrics], blocks)


def by_method(means: Means, metric: Metric, subject: str = "") -> Table:
    """As the papers have it: one metric, with the algorithms down and the densities across."""
    columns = [means.cells(metric, density) for density in means.densities]
    rows = [Row((algorithm,), cells) for algorithm, *cells in zip(means.algorithms, *columns, strict=True)]
    title = f"{metric.title}, {subject}" if subject else metric.title
    return Table(title, ("Algorithm",), list(map(percent, means.densities)), [rows])


def as_text(table: Table) -> Iterator[str]:
    marked = table._replace(headings=[f"{heading} " for heading in table.headings])
    header, blocks = _aligned(marked, str, lambda cell: with_spread(cell, "±") + " *"[cell.is_best])
    yield from [table.title] * bool(table.title)
    yield "  ".join(header).rstrip()
    for index, block in enumerate(blocks):
        yield from [""] * bool(index)
        yield from ("  ".join(row).rstrip() for row in block)


def as_markdown(table: Table) -> Iterator[str]:
    def escape(text: str) -> str:
        return _MARKDOWN_MARKS.sub(r"\\\g<0>", text)

    def render(cell: Cell) -> str:
        return with_spread(cell._replace(text=f"**{cell.text}**") if cell.is_best else cell, "±")

    header, blocks = _aligned(table, escape, render)
    rule = ["-" * (len(title) - 1) + "-:"[index >= len(table.labels)] for index, title in enumerate(header)]
    yield from [escape(table.title), ""] * bool(table.title)
    for row in (header, rule, *(row for block in blocks for row in block)):
        yield f"| {' | '.join(row)} |"


def as_latex(table: Table) -> Iterator[str]:
    """A plain ``tabular``, which needs no package."""

    def escape(text: str) -> str:
        return text.translate(_LATEX_MARKS)

    def render(cell: Cell) -> str:
        text = r"$\infty$" if cell.text == "inf" else cell.text
        return with_spread(cell._replace(text=rf"\textbf{{{text}}}" if cell.is_best else text), r"$\pm$")

    header, blocks = _aligned(table, escape, render)
    yield rf"\begin{{tabular}}{{{'l' * len(table.labels)}{'r' * len(table.headings)}}}"
    if table.title:
        # Without a width, so that a long title does not stretch the last column.
        yield rf"\multicolumn{{{len(header)}}}{{l}}{{\makebox[0pt][l]{{{escape(table.title)}}}}} \\"
    for block in ([header], *blocks):
        yield r"\hline"
        yield from (" & ".join(row) + r" \\" for row in block)
    yield from (r"\hline", r"\end{tabular}")


def lay_out(tables: Sequence[Table], style: str) -> Iterator[str]:
    """One after another, in the style 'text', 'markdown' or 'latex'."""
    for index, table in enumerate(tables):
        if index:
            yield from ("", r"\bigskip") if style == "latex" else ("",)
        yield from {"text": as_text, "markdown": as_markdown, "latex": as_latex}[style](table)


def with_spread(cell: Cell, sign: str) -> str:
    return f"{cell.text} {sign} {cell.spread}" if cell.spread else cell.text


def _aligned(
    table: Table, escape: Callable[[str], str], render: Callable[[Cell], str]
) -> tuple[list[str], list[list[list[str]]]]:
    """The header and the blocks of rows, as text in columns of even width."""
    header = list(map(escape, (*table.labels, *table.headings)))
    blocks = [
        [[*map(escape, row.labels), *map(render, row.cells)] for row in block] for block in table.blocks
    ]
    columns = zip(header, *(row for block in blocks for row in block), strict=True)
    widths = [max(map(len, column)) for column in columns]

    def pad(row: list[str]) -> list[str]:
        return [
            (text.ljust if index < len(table.labels) else text.rjust)(widths[index])
            for index, text in enumerate(row)
        ]

    return pad(header), [list(map(pad, block)) for block in blocks]
