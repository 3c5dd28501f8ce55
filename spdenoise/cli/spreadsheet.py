"""A CSV file as a spreadsheet may have saved it, read so that it can be saved the same way again."""

import codecs
import csv
import io
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Self

# UTF-32's mark starts with UTF-16's.
_MARKED_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_MARK = "\ufeff"
_DELIMITERS = ",;\t|"
_DECIMAL_COMMA = re.compile(r"-?\d+,\d+(?:[eE][-+]?\d+)?")


def decode(data: bytes) -> tuple[str, str, str]:
    """The text, its encoding and its byte-order mark.

    Any code page is taken for cp1252. If it is another, its bytes still survive being saved again.
    """
    for encoding in _MARKED_ENCODINGS:
        if data.startswith(_MARK.encode(encoding)):
            return data.decode(encoding, "surrogateescape").lstrip(_MARK), encoding, _MARK
    if b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
        return data.decode(encoding), encoding, ""
    try:
        return data.decode(), "utf-8", ""
    except UnicodeDecodeError:
        return data.decode("cp1252", "surrogateescape"), "cp1252", ""


def _column_name(heading: str) -> str:
    return "_".join(heading.lower().split())


@dataclass
class Sheet:
    header: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    preamble: str = ""
    """Whatever stands above the header, such as a title."""
    delimiter: str = ","
    newline: str = "\n"
    encoding: str = "utf-8"
    mark: str = ""
    has_decimal_commas: bool = False

    @classmethod
    def parse(cls, data: bytes, required: Collection[str]) -> Self:
        """The header is the first line that names all the ``required`` columns."""
        text, encoding, mark = decode(data)
        if not text.strip():
            return cls()
        lines = io.StringIO(text, newline="").readlines()
        for number, line in enumerate(lines):
            for delimiter in _DELIMITERS:
                names = {_column_name(heading.replace('"', "")) for heading in line.split(delimiter)}
                if names.issuperset(required):
                    header, *rows = csv.reader(lines[number:], delimiter=delimiter, strict=True)
                    newline = line[len(line.rstrip("\r\n")) :] or "\n"
                    has_commas = delimiter != "," and any(
                        _DECIMAL_COMMA.fullmatch(c) for r in rows for c in r
                    )
                    return cls(
                        header, rows, "".join(lines[:number]), delimiter, newline, encoding, mark, has_commas
                    )
        raise ValueError(f"no line names the columns {', '.join(required)}")

    def columns(self, names: Collection[str]) -> dict[str, int]:
        """The place of each named column. Those that are missing are added on the right."""
        self.header += [""] * (max(map(len, self.rows), default=0) - len(self.header))
        present = list(map(_column_name, self.header))
        missing = [name for name in names if name not in present]
        self.header += missing
        for row in self.rows:
            row += [""] * (len(self.header) - len(row)) if row else []
        return {name: [*present, *missing].index(name) for name in names}

    def fill(self, row: list[str], cells: Mapping[int, object]) -> None:
        row += [""] * (len(self.header) - len(row))
        for place, value in cells.items():
            text = "" if value is None else str(value)
            row[place] = (
                text.replace(".", ",") if self.has_decimal_commas and isinstance(value, float) else text
            )

    def encoded(self) -> bytes:
        text = self.preamble + "".join(map(self._line, [self.header, *self.rows]))
        try:
            return (self.mark + text).encode(self.encoding, "surrogateescape")
        except UnicodeEncodeError:
            # A new name is beyond the code page. With the mark, spreadsheets recognise UTF-8.
            return codecs.BOM_UTF8 + text.encode(errors="backslashreplace")

    def _line(self, row: list[str]) -> str:
        line = io.StringIO()
        # With its default ending, the writer quotes both kinds of line break.
        csv.writer(line, delimiter=self.delimiter).writerow(row)
        return line.getvalue().removesuffix("\r\n") + self.newline
