"""The fields that commands report for each image, as JSON Lines and as CSV. They are public."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from enum import Flag, auto
from math import isfinite
from typing import Annotated, Literal, TypedDict


class _By(Flag):
    FILTER = auto()
    ADD_NOISE = auto()
    SCORE = auto()
    INSPECT = auto()
    DEFECTS = auto()
    WRITERS = FILTER | ADD_NOISE
    DETECTING = FILTER | INSPECT
    SCORING = FILTER | SCORE
    READERS = WRITERS | INSPECT
    IMAGES = READERS | SCORE
    ALL = IMAGES | DEFECTS


class Record(TypedDict, total=False):
    """What is known of one image. Each field names the commands that report it, and they keep this order."""

    input: Annotated[str, _By.ALL]
    output: Annotated[str, _By.WRITERS | _By.DEFECTS]
    reference: Annotated[str, _By.SCORE]
    noisy: Annotated[str | None, _By.SCORE]
    algorithm: Annotated[str, _By.FILTER]
    format: Annotated[str, _By.INSPECT]
    width: Annotated[int, _By.READERS | _By.DEFECTS]
    height: Annotated[int, _By.READERS | _By.DEFECTS]
    channels: Annotated[int, _By.READERS]
    frames: Annotated[int, _By.READERS | _By.DEFECTS]
    bits: Annotated[int, _By.READERS]
    peak: Annotated[float, _By.IMAGES]
    dtype: Annotated[str, _By.INSPECT]
    alpha: Annotated[bool, _By.INSPECT]
    noise: Annotated[str, _By.READERS]
    density: Annotated[float, _By.READERS | _By.DEFECTS]
    hot: Annotated[int, _By.DEFECTS]
    dead: Annotated[int, _By.DEFECTS]
    flickering: Annotated[int, _By.DEFECTS]
    seed: Annotated[int, _By.ADD_NOISE]
    salt_density: Annotated[float | None, _By.DETECTING]
    pepper_density: Annotated[float | None, _By.DETECTING]
    per_pixel: Annotated[bool, _By.DETECTING]
    tolerance: Annotated[float | None, _By.DETECTING]
    threshold: Annotated[float | None, _By.DETECTING | _By.DEFECTS]
    ringing: Annotated[float | None, _By.FILTER]
    suggested_detector: Annotated[str | None, _By.DETECTING]
    suggested_command: Annotated[str | None, _By.INSPECT]
    pixels_changed: Annotated[int, _By.WRITERS]
    seconds: Annotated[float, _By.FILTER]
    psnr: Annotated[float, _By.SCORING]
    mse: Annotated[float, _By.SCORING]
    mae: Annotated[float, _By.SCORING]
    ssim: Annotated[float, _By.SCORING]
    ief: Annotated[float | None, _By.SCORING]
    status: Annotated[Literal["ok", "skipped", "failed"], _By.ALL]
    error: Annotated[str, _By.ALL]
    warnings: Annotated[list[str], _By.ALL]
    suggested_flags: Annotated[str | None, _By.DETECTING]
    fwhm: Annotated[float | None, _By.FILTER]
    neighbours_changed: Annotated[bool, _By.DETECTING]
    note: Annotated[str | None, _By.DETECTING | _By.DEFECTS]
    dataset: Annotated[str | None, _By.ALL]
    uneven: Annotated[bool, _By.DETECTING]
    grain: Annotated[float | None, _By.DETECTING | _By.ADD_NOISE]
    max_spot: Annotated[int | None, _By.FILTER]

    # For the summary in words only.
    pixels: int
    layout: str
    peak_note: str
    assumed_noisy: bool
    detectors: list[str] | None
    """The names of those that ran; None for a published filter."""


def _fields(command: _By) -> tuple[str, ...]:
    marks = {name: getattr(kind, "__metadata__", ()) for name, kind in Record.__annotations__.items()}
    return tuple(name for name, by in marks.items() if by and command in by[0])


def _moved(fields: tuple[str, ...], field: str, before: str) -> tuple[str, ...]:
    others = [name for name in fields if name != field]
    others.insert(others.index(before), field)
    return tuple(others)


FILTER_FIELDS = _fields(_By.FILTER)
ADD_NOISE_FIELDS = _fields(_By.ADD_NOISE)
SCORE_FIELDS = _moved(_fields(_By.SCORE), "peak", before="status")
INSPECT_FIELDS = _fields(_By.INSPECT)
DEFECTS_FIELDS = _fields(_By.DEFECTS)

_PATH_FIELDS = ("input", "output", "reference", "noisy")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def json_line(record: Mapping[str, object], fields: Sequence[str]) -> str:
    """Strict JSON: every field is present, and what is unknown, infinite or NaN is null."""
    values = {field: _plain(record.get(field)) for field in fields}
    finite = {key: None if isinstance(v, float) and not isfinite(v) else v for key, v in values.items()}
    return json.dumps(finite, allow_nan=False)


def csv_line(record: Mapping[str, object], fields: Sequence[str]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(csv_cell(record, field) for field in fields)
    return line.getvalue().removesuffix("\r\n")


def _plain(value: object) -> object:
    return value.item() if hasattr(value, "item") else value


def csv_cell(record: Mapping[str, object], field: str) -> object:
    value = _plain(record.get(field))
    if isinstance(value, list):
        value = "; ".join(value)
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return "" if value != value else value
    if value.startswith(_FORMULA_STARTS) and value != "-":
        # A spreadsheet would run it. With "./" a path is text, and still the same path.
        value = ("./" if field in _PATH_FIELDS else "'") + value
    return as_unicode(value)


def as_unicode(text: str) -> str:
    """A file name spelt the same in every locale. Bytes that are not UTF-8 become escapes."""
    with suppress(UnicodeEncodeError):
        # In an ASCII locale, Python holds the bytes of a UTF-8 name as lone surrogates.
        text = text.encode(errors="surrogateescape").decode(errors="surrogateescape")
    return text.encode(errors="backslashreplace").decode()
