"""The means as one table, for a terminal, Markdown or LaTeX."""

from collections.abc import Callable, Iterator

from spdenoise.report.design import percent
from spdenoise.report.means import METRICS, Cell, Means

_HEADINGS = ["Noise", "Algorithm", *(metric.title for metric in METRICS)]
_TEXT_COLUMNS = 2


def as_text(means: Means) -> Iterator[str]:
    headings = [*_HEADINGS[:_TEXT_COLUMNS], *(f"{title} " for title in _HEADINGS[_TEXT_COLUMNS:])]
    header, *rows = _aligned([headings, *_rows(means, lambda cell: cell.text + " *"[cell.is_best])])
    yield "  ".join(header).rstrip()
    for index, row in enumerate(rows):
        if index and _starts_block(means, index):
            yield ""
        yield "  ".join(row).rstrip()


def as_markdown(means: Means) -> Iterator[str]:
    body = _rows(means, lambda cell: f"**{cell.text}**" if cell.is_best else cell.text)
    header, *rows = _aligned([_HEADINGS, *body])
    rule = ["-" * (len(title) - 1) + "-:"[index >= _TEXT_COLUMNS] for index, title in enumerate(header)]
    for row in (header, rule, *rows):
        yield f"| {' | '.join(row)} |"


def as_latex(means: Means) -> Iterator[str]:
    """A plain ``tabular``, which needs no package."""

    def render(cell: Cell) -> str:
        text = r"$\infty$" if cell.text == "inf" else cell.text
        return rf"\textbf{{{text}}}" if cell.is_best else text

    body = ([noise.replace("%", r"\%"), *rest] for noise, *rest in _rows(means, render))
    header, *rows = (" & ".join(row) + r" \\" for row in _aligned([_HEADINGS, *body]))
    yield from (rf"\begin{{tabular}}{{ll{'r' * len(METRICS)}}}", r"\hline", header)
    for index, row in enumerate(rows):
        if _starts_block(means, index):
            yield r"\hline"
        yield row
    yield from (r"\hline", r"\end{tabular}")


def _rows(means: Means, render: Callable[[Cell], str]) -> Iterator[list[str]]:
    for density in means.densities:
        columns = [means.cells(metric, density) for metric in METRICS]
        for algorithm, *cells in zip(means.algorithms, *columns, strict=True):
            yield [percent(density), algorithm, *map(render, cells)]


def _starts_block(means: Means, row: int) -> bool:
    count = len(means.algorithms)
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
