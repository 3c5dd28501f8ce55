"""The path from an input file through a change of its colours to an output file."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, Self

import numpy as np

from spdenoise.cli.plan import Request
from spdenoise.cli.records import Record
from spdenoise.cli.work.fields import image_fields
from spdenoise.cli.work.opening import Reading
from spdenoise.frames.levels import Levels
from spdenoise.io.errors import blaming
from spdenoise.io.formats import Format, archive_extension, source_name
from spdenoise.io.image import Frame, Image, row_blocks
from spdenoise.io.writing import BaseWriter, create_image

_NEVER_COMPRESSED = ("gif", "jpeg", "npy", "mrc", "bmp", "pbm", "pgm", "ppm")


class Files(NamedTuple):
    """How a run reads and writes its files."""

    reading: Reading
    file_format: Format | None
    overwrite: bool
    compress: bool

    @classmethod
    def from_request(cls, request: Request) -> Self:
        reading = Reading(*(getattr(request, name) for name in Reading._fields))
        return cls(reading, request.file_format, request.overwrite or request.skip_existing, request.compress)


class Rewrite:
    """One image on its way to its output."""

    def __init__(self, image: Image, writer: BaseWriter, reading: Reading, levels: Levels | None) -> None:
        """``levels`` are given where they depend on other files too."""
        self.image, self._writer, self._reading = image, writer, reading
        layouts = reading.select_all(image).layouts
        self.levels = dict.fromkeys(layouts, levels) if levels else reading.levels(image)
        self._first_levels = self.levels[layouts[0]]
        self._changed = 0

    def put(self, frame: Frame, pixels: np.ndarray, changed: np.ndarray | None = None) -> None:
        """Write ``frame`` with new selected samples. ``changed`` is filled with where they differ."""
        before = self._reading.select(frame).colour
        for rows in row_blocks(pixels):
            differs = _differs(before[rows], pixels[rows])
            self._changed += int(np.count_nonzero(differs))
            if changed is not None:
                changed[rows] = differs
        self._writer.add(self._reading.replace_selected(frame, pixels))

    def fields(self) -> Record:
        """Complete only once the file is written."""
        writer = self._writer
        warnings = [*self._reading.idle_flags(self.image), *self.image.warnings, *writer.warnings]
        if writer.compress and writer.format.name in _NEVER_COMPRESSED and not archive_extension(writer.path):
            warnings.append(f"--compress has no effect on {writer.format.label} files")
        if self._reading.channel == "alpha" and "premultiplied alpha" in self.image.layouts[0].extras:
            warnings.append("the colours are premultiplied by the old alpha, so they still show its specks")
        fields = image_fields(self.image, self._first_levels)
        return fields | {"pixels_changed": self._changed, "warnings": warnings}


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
def rewriting(files: Files, source: str, output: str, levels: Levels | None = None) -> Iterator[Rewrite]:
    with files.reading.open_in_turn(source) as image:
        if files.reading.channel == "alpha":
            # A writer copies the file as it was whenever the colours are unchanged.
            image = image._replace(encoded=None)
        with (
            create_image(
                output, image, files.file_format, overwrite=files.overwrite, compress=files.compress
            ) as writer,
            blaming(source_name(source)),
        ):
            yield Rewrite(image, writer, files.reading, levels)
