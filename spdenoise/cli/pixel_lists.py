"""Defect maps as text: `x y` on each line, as dcraw and RawTherapee keep them, or a table with a header."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import takewhile
from typing import NamedTuple

from spdenoise.cli.spreadsheet import decode
from spdenoise.io.errors import FileError

LIST_EXTENSIONS = (".csv", ".txt", ".badpixels")

# The names of the x and the y column, in order of preference.
_HEADINGS = (("column", "row"), ("col", "row"), ("x", "y"))
_NAME_ENDING = re.compile(
    r"\b(x|y|row|col|column)(?:(?<=\w\w)s|[-_]?(?:pix|coord|pos|ind|idx)[a-z]*)\b", re.I
)
_DELIMITERS = ";\t|,"
_NUMBER = r"[-+]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?"
# What follows a line's first number separates its cells, since a remark after them may hold any mark.
_FIRST_SEPARATOR = re.compile(rf'[\s;|,"]*{_NUMBER}(?:(?<!,)"?\s*([;|])|(?<!,)"?\s+"?[-+\d])')
# A spreadsheet's error cell is no comment.
_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|//)[#/\s]*")
# Excel's hint of the separator, or a Markdown fence or rule.
_DECORATION = re.compile(r"\s*(?:sep=|```|[-:|][-:|\s]*$)")
# Either 1000 with a thousands separator, or 1 with three decimals.
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
# dcraw's third number is 0, or a time in seconds since 1970.
_TIME = re.compile(r"0|\d{9,10}")
_ADD_HEADER = "add a header that names every column, with row and column, or x and y, among them"

_Line = tuple[int, str]


class Point(NamedTuple):
    x: int
    y: int
    line: int


class PixelList(NamedTuple):
    points: list[Point]
    has_header: bool


class _Header(NamedTuple):
    delimiter: str | None
    places: tuple[int, ...]
    """Of x and y."""
    width: int


class _Row(NamedTuple):
    line: int
    cells: list[str]
    has_label: bool = False
    """Only its first cell is a number in quotes, as R writes the name of a row."""


def is_list_name(path: str) -> bool:
    return path.lower().endswith(LIST_EXTENSIONS)


def format_list(path: str, defects: Iterable[tuple[int, int, str]]) -> bytes:
    """The text of (row, column, kind) triples, in the form that the file's name asks for."""
    if path.lower().endswith(".csv"):
        lines = ["row,column,kind", *(f"{row},{column},{kind}" for row, column, kind in defects)]
    else:
        # dcraw skips a line without the time at which the pixel went bad.
        since = " 0" if path.lower().endswith(".badpixels") else ""
        lines = [f"{column} {row}{since}" for row, column, _ in defects]
    return "".join(line + "\n" for line in lines).encode()


def parse_list(data: bytes) -> PixelList:
    """Coordinates count from 0 at the top left. Anything that is not understood is an error."""
    numbered = enumerate(re.split(r"\r\n|\r|\n", decode(data)[0].rstrip("\x1a")), 1)
    lines = [(at, line) for at, line in numbered if line.strip() and not _DECORATION.match(line)]
    comments = [(at, line[mark.end() :]) for at, line in lines if (mark := _COMMENT.match(line))]
    content = [(at, line) for at, line in lines if not _COMMENT.match(line)]
    for index, (at, line) in enumerate(content):
        if header := _read_header(line):
            _check_titles(content[:index], at)
            rows = _rows(content[index + 1 :], header.delimiter, repeated_header=line)
            return PixelList(_points(_in_columns(_without_row_names(list(rows), header), header)), True)
    return _parse_plain(content, comments)


def _parse_plain(content: list[_Line], comments: list[_Line]) -> PixelList:
    """Without a header, a comment above the points may name the columns, as NumPy writes it."""
    rows, offset = list(_rows(content, None)), 0
    if len(rows) > 1 and len(rows[0].cells) == 1 and rows[0].cells[0].isdecimal():
        # RawTherapee adds a number that stands alone on the first line to every coordinate.
        offset = int(rows.pop(0).cells[0])
    headers = {at: header for at, comment in comments if (header := _read_comment(comment))}
    header = next((headers[at] for at in reversed(headers) if not rows or at < rows[0].line), None)
    for at, other in headers.items():
        is_among_points = rows and rows[0].line < at < rows[-1].line
        if is_among_points and other.places != (header.places if header else (0, 1)):
            raise FileError(f"line {at} gives the columns another order than the points above it have")
    if not header or header.width == 2:
        rows = _without_empty_columns(rows)
        _check_plain(rows)
    elif rows and header.delimiter and header.delimiter in content[-1][1]:
        rows = list(_rows([line for line in content if line[0] >= rows[0].line], header.delimiter))
    points = _points(_in_columns(rows, header or _Header(None, (0, 1), 2)))
    return PixelList([Point(x + offset, y + offset, line) for x, y, line in points], header is not None)


def _without_empty_columns(rows: list[_Row]) -> list[_Row]:
    used = {place for row in rows for place, cell in enumerate(row.cells) if cell}
    return [row._replace(cells=[cell for at, cell in enumerate(row.cells) if at in used]) for row in rows]


def _check_plain(rows: list[_Row]) -> None:
    """Each row is two coordinates, perhaps a third number, and perhaps a remark."""
    numbers = [_leading_numbers(row.cells) for row in rows]
    # pandas gives numbers to the rows, and to the columns that have no names.
    has_numbered_columns = len(rows) > 1 and rows[0].cells in (
        ["0", "1"],
        ["", "0", "1"],
        ["", "0", "1", "2"],
    )
    if has_numbered_columns and len(numbers[1]) > 2:
        raise FileError(f"line {rows[1].line} may begin with a row number; {_ADD_HEADER}")
    for row, leading in zip(rows, numbers, strict=True):
        if len(row.cells) < 2 or not 0 < len(leading) <= 3:
            raise FileError(f"line {row.line} is not `x y`, and no header names row and column, or x and y")
    if not rows or all(_TIME.fullmatch(third) for leading in numbers for third in leading[2:]):
        return
    is_counted = len(rows) > 1 and _are_counted(rows) and all(len(leading) == 3 for leading in numbers)
    if is_counted or rows[0].has_label:
        raise FileError(f"line {rows[0].line} may begin with a row number; {_ADD_HEADER}")


def _check_titles(lines: list[_Line], header_line: int) -> None:
    """Whatever stands above a header is skipped, so it must not be points."""
    for row in _rows(lines, None):
        cells = list(filter(None, row.cells))
        if len(_leading_numbers(cells)) >= min(2, len(cells)):
            raise FileError(f"line {row.line} has numbers, but the header comes only on line {header_line}")


def _read_comment(comment: str) -> _Header | None:
    """People label the columns freely, as in "Format: (row, col)" or "y_pixel x_pixel"."""
    names = comment.rpartition(":")[2].strip(" \t.()[]<>")
    return _read_header(comment) or _read_header(_NAME_ENDING.sub(r"\1", names))


def _read_header(line: str) -> _Header | None:
    if not re.search("[xXrR]", line):
        return None
    for delimiter in (*_DELIMITERS, None):
        # A unit may follow a name, as in "X (px)".
        names = [re.split(r"[(\[]", cell)[0].strip().lower() for cell in _cells(line, delimiter)]
        names = names if delimiter else [name for name in names if name]
        for pair in _HEADINGS:
            # In a sentence, x and y are only words.
            is_table = delimiter or set(names[:2]) == set(pair) or line.lstrip().startswith('"')
            if set(pair) <= set(names) and is_table:
                return _Header(delimiter, tuple(map(names.index, pair)), len(names))
    return None


def _without_row_names(rows: list[_Row], header: _Header) -> list[_Row]:
    """R and pandas put a name before each row, and leave its column out of the header."""
    shifted = [row._replace(cells=row.cells[1:]) for row in rows]
    is_longer = all(any(row.cells[header.width :]) for row in rows)
    if not rows or not is_longer or not _has_coordinates(shifted, header):
        return rows
    if all(row.has_label for row in rows) or _are_counted(rows) or not _has_coordinates(rows, header):
        return shifted
    if all(_TIME.fullmatch(row.cells[header.width]) for row in rows):
        return rows
    raise FileError(f"line {rows[0].line} has more cells than the header; {_ADD_HEADER}")


def _has_coordinates(rows: list[_Row], header: _Header) -> bool:
    return all(len(_leading_numbers(row.cells)) == 2 for row in _in_columns(rows, header))


def _are_counted(rows: list[_Row]) -> bool:
    firsts = [row.cells[0] for row in rows]
    return any(firsts == list(map(str, range(start, start + len(rows)))) for start in (0, 1))


def _in_columns(rows: list[_Row], header: _Header) -> list[_Row]:
    """Only x and y."""
    return [
        _Row(at, [cells[place] if place < len(cells) else "" for place in header.places])
        for at, cells, _ in rows
    ]


def _leading_numbers(cells: list[str]) -> list[str]:
    return list(takewhile(re.compile(_NUMBER).fullmatch, cells))


def _rows(lines: list[_Line], delimiter: str | None, repeated_header: str = "") -> Iterator[_Row]:
    """Without a delimiter, each line's own is found."""
    remaining = (entry for entry in lines if entry[1] != repeated_header)
    for number, line in remaining:
        if delimiter:
            cells = _cells(_with_quoted_lines(line, number, remaining, delimiter), delimiter)
        else:
            line = re.split("#|//", line)[0].strip() or line
            cells = _cells(line, _separator(line))
        if any(cells):
            yield _Row(number, cells, bool(re.match(r'\s*"\d+"[\s,;]+\d', line)))


def _separator(line: str) -> str | None:
    if first := _FIRST_SEPARATOR.match(line):
        return first[1]
    return next((mark for mark in ",;|" if mark in line), None)


def _with_quoted_lines(line: str, number: int, remaining: Iterator[_Line], delimiter: str) -> str:
    """A quoted cell may run over several lines."""
    parts, rest = [line], line
    while rest.count('"') % 2 and re.search(rf'(?:^|[{delimiter}])"(?:[^"]|"")*+$', rest):
        for _, more in remaining:
            parts.append(more)
            if closing := re.match(r'(?:[^"]|"")*+"', more):
                break
        else:
            closing = None
        rest = parts[-1][closing.end() :].lstrip(" ") if closing else ""
        # A quote in mid-cell opens another stray quotation, and the points between the two would be lost.
        if not closing or rest[:1] not in ("", delimiter):
            raise FileError(f"line {number} opens a quotation that never ends")
    return " ".join(parts)


def _cells(line: str, delimiter: str | None) -> list[str]:
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        if delimiter
        else line.split()
    )
    return [cell.strip().strip('"') for cell in cells]


def _points(rows: list[_Row]) -> list[Point]:
    # ImageJ gives every number three decimals, whereas a thousands separator leaves small numbers bare.
    has_decimals = all(re.search("[.,]", cell) for row in rows for cell in row.cells)
    return [
        Point(_coordinate(x, at, has_decimals), _coordinate(y, at, has_decimals), at)
        for at, (x, y), _ in rows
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
