"""The path from an input file through a change of its colours to an output file."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, Self

import numpy as np

from spdenoise.cli.plan import Request
from spdenoise.cli.records import Record
from spdenoise.cli.work.fields import image_fields
from spdenoise.cli.work.opening import Reading
from spdenoise.io.errors import blaming
from spdenoise.io.formats import Format, source_name
from spdenoise.io.image import Frame, Image, row_blocks
from spdenoise.io.writing import BaseWriter, create_image


class Files(NamedTuple):
    """How a run reads and writes its files."""

    reading: Reading
    file_format: Format | None
    overwrite: bool
    compress: bool

    @classmethod
    def from_request(cls, request: Request) -> Self:
        reading = Reading(request.data_range, request.max_pixels, request.dataset)
        return cls(reading, request.file_format, request.overwrite or request.skip_existing, request.compress)


class Rewrite:
    """One image on its way to its output."""

    def __init__(self, image: Image, writer: BaseWriter, data_range: float | None) -> None:
        self.image = image
        self.levels = image.levels(data_range)
        self._writer = writer
        self._changed = 0

    def put(self, frame: Frame, colour: np.ndarray, changed: np.ndarray | None = None) -> None:
        """Write ``frame`` with new colours. ``changed``, if given, is filled with where they differ."""
        for rows in row_blocks(colour):
            differs = _differs(frame.colour[rows], colour[rows])
            self._changed += int(np.count_nonzero(differs))
            if changed is not None:
                changed[rows] = differs
        self._writer.add(frame._replace(colour=colour))

    def fields(self) -> Record:
        """Complete only once the file is written."""
        warnings = [*self.image.warnings, *self._writer.warnings]
        return image_fields(self.image, self.levels) | {"pixels_changed": self._changed, "warnings": warnings}


def _differs(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    samples = before != after
    if before.dtype.kind == "f":
        samples &= ~(np.isnan(before) & np.isnan(after))
    # NumPy reduces a short last axis slowly.
    pixels = samples[..., 0]
    for channel in range(1, samples.shape[-1]):
        pixels = pixels | samples[..., channel]
    return pixels


@contextmanager
def rewriting(files: Files, source: str, output: str) -> Iterator[Rewrite]:
    with (
        files.reading.open_in_turn(source) as image,
        create_image(
            output, image, files.file_format, overwrite=files.overwrite, compress=files.compress
        ) as writer,
        blaming(source_name(source)),
    ):
        yield Rewrite(image, writer, files.reading.data_range)
