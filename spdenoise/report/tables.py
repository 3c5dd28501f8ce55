"""The summary as one table, for a terminal, Markdown or LaTeX."""

from collections.abc import Callable, Iterator

from spdenoise.report.design import percent
from spdenoise.report.means import METRICS, Cell, Summary

_HEADINGS = ["Noise", "Algorithm", *(metric.title for metric in METRICS)]
_TEXT_COLUMNS = 2


def as_text(summary: Summary) -> Iterator[str]:
    headings = [*_HEADINGS[:_TEXT_COLUMNS], *(f"{title} " for title in _HEADINGS[_TEXT_COLUMNS:])]
    header, *rows = _aligned([headings, *_rows(summary, lambda cell: cell.text + " *"[cell.is_best])])
    yield "  ".join(header).rstrip()
    for index, row in enumerate(rows):
        if index and _starts_block(summary, index):
            yield ""
        yield "  ".join(row).rstrip()


def as_markdown(summary: Summary) -> Iterator[str]:
    body = _rows(summary, lambda cell: f"**{cell.text}**" if cell.is_best else cell.text)
    header, *rows = _aligned([_HEADINGS, *body])
    rule = ["-" * (len(title) - 1) + "-:"[index >= _TEXT_COLUMNS] for index, title in enumerate(header)]
    for row in (header, rule, *rows):
        yield f"| {' | '.join(row)} |"


def as_latex(summary: Summary) -> Iterator[str]:
    """A plain ``tabular``, which needs no package."""

    def render(cell: Cell) -> str:
        text = r"$\infty$" if cell.text == "inf" else cell.text
        return rf"\textbf{{{text}}}" if cell.is_best else text

    body = ([noise.replace("%", r"\%"), *rest] for noise, *rest in _rows(summary, render))
    header, *rows = (" & ".join(row) + r" \\" for row in _aligned([_HEADINGS, *body]))
    yield from (rf"\begin{{tabular}}{{ll{'r' * len(METRICS)}}}", r"\hline", header)
    for index, row in enumerate(rows):
        if _starts_block(summary, index):
            yield r"\hline"
        yield row
    yield from (r"\hline", r"\end{tabular}")


def _rows(summary: Summary, render: Callable[[Cell], str]) -> Iterator[list[str]]:
    for density in summary.densities:
        columns = [summary.cells(metric, density) for metric in METRICS]
        for algorithm, *cells in zip(summary.algorithms, *columns, strict=True):
            yield [percent(density), algorithm, *map(render, cells)]


def _starts_block(summary: Summary, row: int) -> bool:
    count = len(summary.algorithms)
    return row == 0 or (count > 1 and row % count == 0)


def _aligned(rows: list[list[str]]) -> list[list[str]]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        [
            (cell.ljust if index < _TEXT_COLUMNS else cell.rjust)(widths[index])
            for index, cell in enumerate(row)
        ]
        for row in rows
    ]
