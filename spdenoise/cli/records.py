"""The fields that commands report for each image, as JSON Lines and as CSV. They are public."""

import csv
import io
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from math import isfinite
from typing import Any

from spdenoise.io.errors import FileError, blaming
from spdenoise.io.target import check_target, is_stream, open_target

Record = dict[str, Any]

_OUTCOME = ("status", "error", "warnings")
_IMAGE = ("width", "height", "channels", "frames", "bits", "peak")
_NOISE = ("noise", "density", "salt_density", "pepper_density", "per_pixel", "tolerance", "threshold")
_SCORES = ("psnr", "mse", "mae", "ssim", "ief")

FILTER_FIELDS = (
    *("input", "output", "algorithm", *_IMAGE, *_NOISE, "ringing", "suggested_detector"),
    *("pixels_changed", "seconds", *_SCORES, *_OUTCOME),
)
ADD_NOISE_FIELDS = ("input", "output", *_IMAGE, "noise", "density", "seed", "pixels_changed", *_OUTCOME)
SCORE_FIELDS = ("input", "reference", "noisy", *_SCORES, "peak", *_OUTCOME)
INSPECT_FIELDS = (
    *("input", "format", *_IMAGE, "dtype", "alpha", *_NOISE),
    *("suggested_detector", "suggested_command", *_OUTCOME),
)

_PATH_FIELDS = ("input", "output", "reference", "noisy")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def json_line(record: Mapping[str, Any], fields: Sequence[str]) -> str:
    """Strict JSON: every field is present, and what is unknown, infinite or NaN is null."""
    values = {field: _plain(record.get(field)) for field in fields}
    finite = {key: None if isinstance(v, float) and not isfinite(v) else v for key, v in values.items()}
    return json.dumps(finite, allow_nan=False)


def csv_line(record: Mapping[str, Any], fields: Sequence[str]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(_cell(field, _plain(record.get(field))) for field in fields)
    return line.getvalue().removesuffix("\r\n")


def _plain(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else value


def _cell(field: str, value: Any) -> Any:
    if isinstance(value, list):
        value = "; ".join(value)
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return "" if value != value else value
    if value.startswith(_FORMULA_STARTS) and value != "-":
        # A spreadsheet would run it. With "./" a path is text, and still the same path.
        value = ("./" if field in _PATH_FIELDS else "'") + value
    return value.encode(errors="backslashreplace").decode()


class Summary:
    """The file that --summary names. A resumed run keeps the earlier rows of the files that it skips."""

    def __init__(self, path: str, fields: Sequence[str], overwrite: bool, resume: bool) -> None:
        self.path, self.fields, self.replace = path, fields, overwrite or resume
        self.is_json = os.path.splitext(path)[1].lower() in (".jsonl", ".json", ".ndjson")
        check_target(path, self.replace)
        self._earlier = self._read() if resume and os.path.isfile(path) and not is_stream(path) else {}

    def write(self, records: Iterable[Record]) -> None:
        lines = [] if self.is_json else [",".join(self.fields)]
        for record in records:
            earlier = record["status"] == "skipped" and self._earlier.get(self._key(record["output"]))
            lines.append(self._line(earlier or record))
        with open_target(self.path, self.replace) as stream:
            stream.write("".join(line + "\n" for line in lines).encode())

    def _line(self, record: Record) -> str:
        return (json_line if self.is_json else csv_line)(record, self.fields)

    def _key(self, output: str) -> str:
        return os.path.normpath(output)

    def _read(self) -> dict[str, Record]:
        with blaming(self.path), open(self.path, encoding="utf-8-sig", newline="") as stream:
            try:
                rows = list(map(json.loads, stream) if self.is_json else csv.DictReader(stream))
                return {self._key(row["output"]): row for row in rows if row["status"] == "ok"}
            except (ValueError, KeyError, TypeError, csv.Error):
                raise FileError("the file exists, and is not the summary of an earlier run") from None
