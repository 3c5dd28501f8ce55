"""Defect maps as text: `x y` on each line, as dcraw and RawTherapee keep them, or a table with a header."""

import csv
import os
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from spdenoise.cli.spreadsheet import decode
from spdenoise.io.errors import FileError

LIST_EXTENSIONS = (".csv", ".txt", ".badpixels")

# The names of the x and the y column, in order of preference.
_HEADINGS = (("column", "row"), ("col", "row"), ("x", "y"))
_DELIMITERS = ";\t|,"
# As in "12,0 34,0", where the commas do not separate.
_DECIMAL_COMMAS = re.compile(r"\d+,\d+\s+\d")
# A comment, Excel's hint of the separator, or a Markdown fence. A spreadsheet's error cell is no comment.
_SKIPPED = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|sep=|```)")
# Either 1000 with a thousands separator, or 1 with three decimals.
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


class Point(NamedTuple):
    x: int
    y: int
    line: int


class PixelList(NamedTuple):
    points: list[Point]
    has_header: bool


def is_list_name(path: str) -> bool:
    return path.lower().endswith(LIST_EXTENSIONS)


def format_list(path: str, defects: Iterable[tuple[int, int, str]]) -> bytes:
    """The text of (row, column, kind) triples, in the form that the file's name asks for."""
    if path.lower().endswith(".csv"):
        lines = ["row,column,kind", *(f"{row},{column},{kind}" for row, column, kind in defects)]
    else:
        # dcraw's own file also needs the time at which each pixel went bad.
        since = " 0" if os.path.basename(path) == ".badpixels" else ""
        lines = [f"{column} {row}{since}" for row, column, _ in defects]
    return "".join(line + "\n" for line in lines).encode()


def parse_list(data: bytes) -> PixelList:
    """Coordinates count from 0 at the top left. Anything that is not understood is an error."""
    lines = list(enumerate(re.split(r"\r\n|\r|\n", decode(data)[0].rstrip("\x1a")), 1))
    for number, line in lines:
        if table := _find_columns(line.lstrip("# ")):
            delimiter, places = table
            rows = list(_rows(lines[number:], delimiter))
            pairs = [
                (at, [cells[place] if place < len(cells) else "" for place in places]) for at, cells in rows
            ]
            return PixelList(_points(pairs), True)
    rows = [(at, [cell for cell in cells if cell]) for at, cells in _rows(lines, None)]
    offset = 0
    if len(rows) > 1 and len(rows[0][1]) == 1 and rows[0][1][0].isdecimal():
        # RawTherapee adds a number that stands alone on the first line to every coordinate.
        offset = int(rows.pop(0)[1][0])
    for at, cells in rows:
        # dcraw's third number is a time.
        if len(cells) not in (2, 3):
            raise FileError(f"line {at} is not `x y`, and no header names row and column, or x and y")
    points = _points([(at, cells[:2]) for at, cells in rows])
    return PixelList([Point(x + offset, y + offset, line) for x, y, line in points], False)


def _find_columns(line: str) -> tuple[str | None, list[int]] | None:
    """If the line is a header: its delimiter, and the places of x and y."""
    if not re.search("[xXrR]", line):
        return None
    for delimiter in (*_DELIMITERS, None):
        # A unit may follow a name, as in "X (px)".
        names = [re.sub(r"\s*[(\[].*", "", cell).lower() for cell in _cells(line, delimiter)]
        for pair in _HEADINGS:
            # In a sentence, x and y are only words.
            if set(pair) <= set(names) and (delimiter or set(names[:2]) == set(pair)):
                return delimiter, [names.index(name) for name in pair]
    return None


def _rows(lines: list[tuple[int, str]], delimiter: str | None) -> Iterator[tuple[int, list[str]]]:
    """The cells of each line that is not empty or a comment. Without a delimiter, each line's is found."""
    remaining = iter(lines)
    for number, line in remaining:
        if _SKIPPED.match(line):
            continue
        if delimiter:
            # A quoted cell may run over several lines.
            while re.search(rf'(^|[{delimiter}])"([^"]|"")*$', line) and line.count('"') % 2:
                if (more := next(remaining, None)) is None:
                    raise FileError(f"line {number} opens a quotation that never ends")
                line += " " + more[1]
        else:
            line = re.sub(r"(?<=.)#.*", "", line.strip())
        marks = ";|" if _DECIMAL_COMMAS.match(line) else ";|,"
        cells = _cells(line, delimiter or next((mark for mark in marks if mark in line), None))
        if any(cells):
            yield number, cells


def _cells(line: str, delimiter: str | None) -> list[str]:
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        if delimiter
        else line.split()
    )
    return [cell.strip().strip('"') for cell in cells]


def _points(rows: list[tuple[int, list[str]]]) -> list[Point]:
    # ImageJ gives every number three decimals, whereas a thousands separator leaves small numbers bare.
    has_decimals = all(re.search("[.,]", cell) for _, cells in rows for cell in cells)
    return [
        Point(_coordinate(x, at, has_decimals), _coordinate(y, at, has_decimals), at) for at, (x, y) in rows
    ]


def _coordinate(cell: str, line: int, has_decimals: bool) -> int:
    if _MAYBE_THOUSANDS.fullmatch(cell) and not has_decimals:
        raise FileError(f"line {line} has {cell}; write coordinates without a thousands separator")
    try:
        value = float(cell.partition("#")[0].replace(",", "."))
    except ValueError:
        value = float("nan")
    if not value.is_integer():
        raise FileError(f"line {line} has {cell[:30]!r} where a whole number belongs")
    return int(value)
