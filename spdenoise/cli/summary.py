"""The file that --summary names."""

import csv
import json
import os
from collections.abc import Iterable, Mapping, Sequence

from spdenoise.cli.records import Record, csv_line, json_line
from spdenoise.io.errors import FileError, blaming
from spdenoise.io.target import check_target, is_stream, open_target


class Summary:
    """A resumed run keeps the earlier rows of the files that it skips."""

    def __init__(self, path: str, fields: Sequence[str], overwrite: bool, resume: bool) -> None:
        self.path, self.fields, self.replace = path, fields, overwrite or resume
        self.is_json = os.path.splitext(path)[1].lower() in (".jsonl", ".json", ".ndjson")
        check_target(path, self.replace)
        self._earlier = self._read() if resume and os.path.isfile(path) and not is_stream(path) else {}

    def write(self, records: Iterable[Record]) -> None:
        lines = [] if self.is_json else [",".join(self.fields)]
        for record in records:
            earlier = (
                self._earlier.get(self._key(record["output"])) if record["status"] == "skipped" else None
            )
            lines.append(self._line(earlier or record))
        with open_target(self.path, self.replace) as stream:
            stream.write("".join(line + "\n" for line in lines).encode())

    def _line(self, record: Mapping[str, object]) -> str:
        return (json_line if self.is_json else csv_line)(record, self.fields)

    def _key(self, output: str) -> str:
        return os.path.normpath(output)

    def _read(self) -> dict[str, Mapping[str, object]]:
        with blaming(self.path), open(self.path, encoding="utf-8-sig", newline="") as stream:
            try:
                rows = list(map(json.loads, stream) if self.is_json else csv.DictReader(stream))
                return {self._key(row["output"]): row for row in rows if row["status"] == "ok"}
            except (ValueError, KeyError, TypeError, csv.Error):
                raise FileError("the file exists, and is not the summary of an earlier run") from None
