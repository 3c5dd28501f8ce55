"""The file that --summary names. A resumed run brings it up to date, and removes nothing from it."""

import csv
import json
import os
import re
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from spdenoise.cli.records import Record, as_unicode, csv_cell, json_line
from spdenoise.cli.spreadsheet import Sheet, decode
from spdenoise.io.errors import FileError, blaming
from spdenoise.io.target import check_target, is_stream, open_target

_JSON_EXTENSIONS = (".jsonl", ".json", ".ndjson")


class _RowKey(NamedTuple):
    """The fields by which a row is recognised."""

    input: str
    output: str
    status: str


class Summary:
    def __init__(self, path: str, fields: Sequence[str], overwrite: bool, resume: bool) -> None:
        self.path, self.fields, self.resume, self.replace = path, fields, resume, overwrite or resume
        extension = os.path.splitext(path)[1].lower()
        self.is_json = extension in _JSON_EXTENSIONS
        check_target(path, self.replace)
        # Refuse now, not after the work, a file that cannot be resumed. Under another name than a table's,
        # it may be an input that a glob has put where the summary's name was forgotten.
        self._merged([], resume or not (self.is_json or extension == ".csv"))

    def write(self, records: Sequence[Record]) -> None:
        data = self._merged(records, self.resume)
        with open_target(self.path, self.replace) as stream:
            stream.write(data)

    def _merged(self, records: Sequence[Record], keeps_earlier: bool) -> bytes:
        earlier = b""
        if keeps_earlier and os.path.isfile(self.path) and not is_stream(self.path):
            with blaming(self.path), open(self.path, "rb") as stream:
                earlier = stream.read()
        try:
            return (self._merged_json if self.is_json else self._merged_csv)(earlier, records)
        except (ValueError, csv.Error) as error:
            cause = f"the file exists, and is not the summary of an earlier run ({error})"
            raise FileError(cause, self.path) from None

    def _merged_csv(self, earlier: bytes, records: Sequence[Record]) -> bytes:
        sheet = Sheet.parse(earlier, _RowKey._fields, _file_names(records))
        places = sheet.columns(self.fields)
        keys = [_row_key(row[places[name]] if row else "" for name in _RowKey._fields) for row in sheet.rows]
        for record, number in _updates(keys, records):
            if number is None:
                sheet.rows.append([])
            elif "note" in places:
                record = _keeping_note(record, sheet.rows[number][places["note"]])
            cells = {place: csv_cell(record, name) for name, place in places.items()}
            sheet.fill(sheet.rows[-1 if number is None else number], cells)
        return sheet.encoded()

    def _merged_json(self, earlier: bytes, records: Sequence[Record]) -> bytes:
        lines = decode(earlier, _file_names(records))[0].split("\n")
        rows = [_json_row(line, number) for number, line in enumerate(lines, 1) if line.strip()]
        keys = [_row_key(row[name] for name in _RowKey._fields) for row in rows]
        for record, number in _updates(keys, records):
            if number is None:
                rows.append({})
            else:
                record = _keeping_note(record, rows[number].get("note"))
            rows[-1 if number is None else number] |= json.loads(json_line(record, self.fields))
        return "".join(json.dumps(dict.fromkeys(self.fields) | row) + "\n" for row in rows).encode()


def _keeping_note(record: Record, earlier: object) -> Record:
    """Users may have a column of their own by this name, so what it holds is added to, and never replaced."""
    if not earlier:
        return record
    note = record.get("note") or ""
    return record | {"note": str(earlier) if note in str(earlier) else f"{earlier}; {note}"}


def _file_names(records: Sequence[Record]) -> set[str]:
    """What the rows may name: this run's files, and the outputs of earlier runs beside them."""
    names = {path for record in records for path in (record["input"], record["output"])}
    for folder in {os.path.dirname(record["output"]) for record in records}:
        with suppress(OSError, ValueError):
            names.update(os.listdir(folder or os.curdir))
    return set(map(as_unicode, names))


def _json_row(line: str, number: int) -> dict[str, object]:
    try:
        row = json.loads(line)
    except ValueError:
        row = None
    if not (isinstance(row, dict) and row.keys() >= set(_RowKey._fields)):
        raise ValueError(f"line {number} is not a JSON object with {', '.join(_RowKey._fields)}")
    return row


def _row_key(values: Iterable[object]) -> _RowKey:
    """Spelt alike for a record, its JSON and its CSV."""
    source, output, status = (as_unicode(_unescaped(str(value).strip())) for value in values)
    return _RowKey(source, output, status.lower())


def _unescaped(text: str) -> str:
    """Undo the escapes that a CSV has for a name's undecoded bytes."""
    return re.sub(r"\\u(dc[89a-f][0-9a-f])", lambda match: chr(int(match[1], 16)), text)


def _updates(rows: Sequence[_RowKey], records: Sequence[Record]) -> Iterator[tuple[Record, int | None]]:
    """Each record that has news, and the number of the row that it replaces, if any."""
    keys = [_row_key((record["input"], record["output"], record["status"])) for record in records]
    by_output = {_place(row.output): number for number, row in enumerate(rows)}
    numbers = [by_output.get(_place(key.output)) for key in keys]
    # Their outputs are not where they say: the run was started in another folder, or the outputs were moved.
    strays: dict[tuple[str, ...], list[int]] = {}
    for stray in set(by_output.values()).difference(numbers):
        if not os.path.exists(_place(rows[stray].output)):
            for clue in (_parts(rows[stray].output), _origin(rows[stray])):
                strays.setdefault(clue, []).append(stray)
    taken: set[int | None] = set()
    for record, key, number in zip(records, keys, numbers, strict=True):
        is_skipped = key.status == "skipped"
        if number is None and strays:
            parts = _parts(as_unicode(os.path.abspath(key.output)))
            clues = [*(parts[start:] for start in range(len(parts))), _origin(key)]
            found = (n for clue in clues for n in strays.get(clue, ()) if n not in taken)
            # A likeness is not enough to overwrite a result.
            number = next((n for n in found if is_skipped or rows[n].status != "ok"), None)
            taken.add(number)
        if number is None or not is_skipped or rows[number].status == "failed":
            yield record, number


def _place(path: str) -> str:
    path = _unescaped(path)
    with suppress(ValueError):
        if sys.getfilesystemencoding() == "ascii":
            path = os.fsdecode(path.encode(errors="surrogateescape"))
        return os.path.normcase(os.path.realpath(path))
    # No file can have this name in this locale.
    return path


def _parts(path: str) -> tuple[str, ...]:
    parts = re.split(r"[\\/]", unicodedata.normalize("NFC", path))
    return tuple(part for part in parts if part not in ("", os.curdir, os.pardir))


def _origin(key: _RowKey) -> tuple[str, ...]:
    return _place(key.input), os.path.basename(key.output)
