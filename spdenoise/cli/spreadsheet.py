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
# Those that spreadsheets save in: Western, Chinese, Japanese, Korean, Windows' others, and DOS and Mac.
_CODE_PAGES = (
    *("cp1252", "gbk", "cp950", "cp932", "cp949", "cp874"),
    *(f"cp{number}" for number in (1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258)),
    *("cp850", "cp866", "mac-roman"),
)
_STRAY_BYTE, _BEYOND_ASCII = re.compile("[\udc80-\udcff]"), re.compile("[^\0-\x7f\udc80-\udcff]")
# A part of a path, or of a cell.
_WORD = re.compile(r'[^\s\\/,;|"]+')
_MARK = "\ufeff"
_DELIMITERS = ",;\t|"
_DECIMAL_COMMA = re.compile(r"-?\d+,\d+(?:[eE][-+]?\d+)?")


def decode(data: bytes, names: Collection[str] = ()) -> tuple[str, str, str]:
    """The text, its encoding and its byte-order mark.

    A code page has no mark, so it is told by the file ``names`` that the text is expected to hold. If the
    guess is wrong, the bytes still survive being saved again.
    """
    for encoding in _MARKED_ENCODINGS:
        if data.startswith(_MARK.encode(encoding)):
            return data.decode(encoding, "surrogateescape").lstrip(_MARK), encoding, _MARK
    if b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
        return data.decode(encoding), encoding, ""
    text = data.decode("utf-8", "surrogateescape")
    # A stray byte or two do not stop a file from being UTF-8.
    is_utf_8 = len(_STRAY_BYTE.findall(text)) <= len(_BEYOND_ASCII.findall(text))
    encodings = ["utf-8", *_CODE_PAGES] if is_utf_8 else [*_CODE_PAGES, "utf-8"]
    expected = {word for name in names for word in _WORD.findall(name) if not word.isascii()}

    def names_found(encoding: str) -> int:
        return len(expected.intersection(_WORD.findall(data.decode(encoding, "replace"))))

    encoding = max(encodings, key=names_found) if expected and not data.isascii() else encodings[0]
    return data.decode(encoding, "surrogateescape"), encoding, ""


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
    def parse(cls, data: bytes, required: Collection[str], file_names: Collection[str] = ()) -> Self:
        """The header is the first line that names all the ``required`` columns."""
        text, encoding, mark = decode(data, file_names)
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
