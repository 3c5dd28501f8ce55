"""Write frames in any format, saying what the format cannot keep and refusing to lose pixels."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from io import BufferedIOBase
from typing import IO, ClassVar

import numpy as np

from spdenoise.io import no_data
from spdenoise.io import palette as palettes
from spdenoise.io.errors import FileError, blaming
from spdenoise.io.exif import has_maker_note, holds_more_than_orientation, read_orientation, read_resolution
from spdenoise.io.formats import FORMATS, OTHER_ARCHIVES, Format, archive_extension, format_of_name
from spdenoise.io.image import ColourModel, Frame, Image, Layout
from spdenoise.io.target import copy_stream, new_spool, open_target, target_name

DEFAULT_SECONDS = 0.1
"""How long an animation shows a frame that has no time of its own, as browsers do."""


class BaseWriter:
    """Takes the frames of ``image``, changed or not, one at a time.

    A format's ``Writer`` states what it can hold and implements ``encode``; one that streams
    implements ``take`` too.
    """

    holds: ClassVar[tuple[str, ...]] = ()
    """Which of frames, alpha, and the kinds of metadata that ``_fit_metadata`` names."""
    models: ClassVar[tuple[ColourModel, ...]] = ("grey", "RGB")
    max_bits: ClassVar[int] = 8
    max_side: ClassVar[int] = 2**31 - 1

    def __init__(
        self, stream: IO[bytes], path: str, file_format: Format, image: Image, compress: bool
    ) -> None:
        self.stream = stream
        self.path = path
        self.format = file_format
        self.image = image
        self.compress = compress
        self.frames: list[Frame] = []
        self._warnings: dict[str, None] = {}
        self._lost = dict.fromkeys(image.unwritable)
        for layout in dict.fromkeys(image.layouts):
            self.check(layout)

    @property
    def warnings(self) -> list[str]:
        lost = [f"not kept in the {self.format.label} output: {', '.join(self._lost)}"] if self._lost else []
        return [*self._warnings, *lost]

    def warn(self, message: str) -> None:
        self._warnings[message] = None

    def lose(self, *names: str) -> None:
        self._lost.update(dict.fromkeys(names))

    def refuse(self, what: str, instead: str = "TIFF") -> FileError:
        return FileError(f"{self.format.label} cannot hold {what}; write {instead} instead")

    def check(self, layout: Layout) -> None:
        """Refuse, before any work is done, frames that would lose pixels."""
        if len(self.image.layouts) > 1 and "frames" not in self.holds:
            raise self.refuse(f"{len(self.image.layouts)} frames")
        self.check_uniform(layout)
        if layout.dtype.kind != "u" or layout.bits > self.max_bits:
            fits_png = layout.dtype.kind == "u" and layout.bits <= 16
            raise self.refuse(f"{layout.depth} samples", "PNG or TIFF" if fits_png else "TIFF")
        if layout.model not in self.models:
            raise self.refuse(f"{layout.model} pixels")
        if len(layout.extras) > 1 or "unspecified" in layout.extras:
            raise self.refuse("extra channels")
        if max(layout.rows, layout.columns) > self.max_side:
            raise self.refuse(f"more than {self.max_side} pixels on a side")

    def check_uniform(self, layout: Layout) -> None:
        if layout != self.image.layouts[0]:
            raise self.refuse("pages that differ in size or depth")

    def add(self, frame: Frame) -> None:
        with blaming(target_name(self.path), "cannot be written"):
            self.take(self._fit_metadata(self._fit_no_data(frame)))

    def take(self, frame: Frame) -> None:
        self.frames.append(self._fit_alpha(frame))

    def finish(self) -> None:
        if self.image.encoded and self.image.format == self.format.name and self._is_unchanged():
            self.stream.write(self.image.encoded)
            self._lost.clear()
        else:
            self.encode()

    def encode(self) -> None:
        raise NotImplementedError

    def close(self) -> None:
        """Release what was held, whether or not the file was finished."""
        self.frames = []

    def _fit_no_data(self, frame: Frame) -> Frame:
        if "no-data marks" not in self.holds:
            # No value is reserved in the output, so data may take any.
            frame = frame._replace(metadata=frame.metadata._replace(no_data_value=None))
        frame = no_data.reconcile(frame)
        gaps, value = frame.no_data, frame.metadata.no_data_value
        # Only CF has several values for no data, and a range.
        is_converted = self.image.format == "hdf5" != self.format.name
        if (
            is_converted
            and gaps is not None
            and value is not None
            and (gaps & ~no_data.matching(frame.colour, value)).any()
        ):
            self.lose("some of the no-data marks")
        return frame

    def _is_unchanged(self) -> bool:
        pairs = zip(self.frames, self.image.colours(), strict=True)
        return all(np.array_equal(frame.colour, colour) for frame, colour in pairs)

    def _fit_metadata(self, frame: Frame) -> Frame:
        metadata = frame.metadata
        if FORMATS[self.image.format].module != self.format.module:
            self.lose(*metadata.native_names)
            metadata = metadata._replace(native=None, native_names=())
            if palettes.is_plain_grey(frame):
                metadata = metadata._replace(palette=None)
            if not (metadata.resolution and metadata.resolution.per_inch):
                metadata = metadata._replace(resolution=read_resolution(metadata.exif) or metadata.resolution)
        if "tiff" in (self.image.format, self.format.name) and "EXIF data" in self.holds:
            self._check_maker_note(metadata.exif)
        if metadata.palette and not self.holds_palette(metadata.palette.table):
            self._lose_palette(frame, f"{self.format.label} cannot hold this palette")
            metadata = metadata._replace(palette=None)
        is_in_exif = "EXIF data" in self.holds and metadata.resolution == read_resolution(metadata.exif)
        present = {
            "timing": len(self.image.layouts) > 1 and frame.seconds is not None,
            "ICC profile": metadata.icc,
            "resolution": metadata.resolution and not is_in_exif,
            "orientation": read_orientation(metadata.exif) != 1,
            "EXIF data": holds_more_than_orientation(metadata.exif),
            "XMP data": metadata.xmp,
            "Bayer pattern": frame.mosaic,
            # NaN speaks for itself.
            "no-data marks": frame.no_data is not None and (frame.no_data & ~np.isnan(frame.colour)).any(),
        }
        self.lose(*(name for name, value in present.items() if value and name not in self.holds))
        return frame._replace(metadata=metadata)

    def _check_maker_note(self, exif: bytes | None) -> None:
        """A TIFF's EXIF data is laid out anew, on the way in and on the way out."""
        if has_maker_note(exif):
            self.warn("the camera maker's note in the EXIF data has moved, so some programs may misread it")

    def holds_palette(self, table: np.ndarray) -> bool:
        return False

    def indices(self, frames: Sequence[Frame]) -> list[np.ndarray] | None:
        """Each frame's indices, if all of them still fit the one palette that they had."""
        found = []
        for frame in frames:
            palette, first = frame.metadata.palette, frames[0].metadata.palette
            if palette is None or first is None or not np.array_equal(palette.table, first.table):
                if having := next((frame for frame in frames if frame.metadata.palette), None):
                    self._lose_palette(having, "the frames do not share one palette")
                return None
            if (indices := palettes.index_again(frame)) is None:
                self._lose_palette(frame, "the palette lacks some of the new colours")
                return None
            found.append(indices)
        return found

    def _lose_palette(self, frame: Frame, cause: str) -> None:
        result = (
            "has new indices" if self.format.name == "gif" else f"is {frame.layout.model} and not indexed"
        )
        if not palettes.is_plain_grey(frame):
            self.warn(f"{cause}, so the output {result}")

    def _fit_alpha(self, frame: Frame) -> Frame:
        if frame.extra is None:
            return frame
        layout, alpha = frame.layout, frame.extra
        if layout.extras == ("premultiplied alpha",):
            straight = np.rint(frame.colour * (np.float32(layout.white) / np.maximum(alpha, 1)))
            colour = np.minimum(straight, layout.white).astype(layout.dtype)
            frame = frame._replace(colour=colour, layout=layout._replace(extras=("alpha",)))
            self.warn("premultiplied colours were divided by their alpha")
        if "alpha" in self.holds:
            return frame
        self.lose("alpha (transparency)")
        return frame._replace(extra=None, layout=layout._replace(extras=()))

    def widen(self, frame: Frame) -> Frame:
        """The frame at a plain 8 or 16 bits. Deep samples are measurements, so they keep their values."""
        layout = frame.layout
        if layout.maximum is None:
            return frame
        if layout.bits > 8:
            self.warn(f"{layout.depth} samples are stored as 16-bit, with their values unscaled")
        else:
            self.warn(f"{layout.depth} samples are scaled to 8 bits")
        scale = np.rint(np.linspace(0, np.iinfo(layout.dtype).max, layout.maximum + 1)).astype(layout.dtype)
        return frame._replace(
            colour=frame.colour if layout.bits > 8 else scale[frame.colour],
            extra=None if frame.extra is None else scale[frame.extra],
            layout=layout._replace(maximum=None),
        )


def match_profile(frame: Frame) -> Frame:
    """Store a grey frame as RGB if its profile is for RGB, as a grey palette's is."""
    if frame.layout.model != "grey" or (frame.metadata.icc or b"")[16:20] != b"RGB ":
        return frame
    layout = frame.layout._replace(channels=3, model="RGB")
    return frame._replace(colour=np.repeat(frame.colour, 3, axis=-1), layout=layout)


@contextmanager
def create_image(
    path: str,
    image: Image,
    file_format: Format | None = None,
    *,
    overwrite: bool = False,
    compress: bool = False,
) -> Iterator[BaseWriter]:
    """Yield a writer for frames like those of ``image``. The file appears when the block succeeds."""
    file_format = file_format or format_of_name(path) or FORMATS[image.format]
    if path.lower().endswith(OTHER_ARCHIVES):
        raise FileError("an image can be packed only as .gz or .bz2", path)
    with open_target(path, overwrite) as target:
        archive = archive_extension(path)
        with _archiving(target, archive, compress) if archive else nullcontext(target) as stream:
            writer: BaseWriter = file_format.load().Writer(stream, path, file_format, image, compress)
            try:
                yield writer
                writer.finish()
            finally:
                writer.close()
        image.close_if_replaced(path)


@contextmanager
def _archiving(target: IO[bytes], extension: str, compress: bool) -> Iterator[IO[bytes]]:
    """Writers seek, so they fill a temporary file first."""
    with new_spool() as plain:
        yield plain
        plain.seek(0)
        level = 9 if compress else 1
        if extension == ".gz":
            import gzip

            packed: BufferedIOBase = gzip.GzipFile("", "wb", level, target, mtime=0)
        else:
            # Some builds of Python lack this module.
            import bz2

            packed = bz2.BZ2File(target, "wb", compresslevel=level)
        with packed:
            copy_stream(plain, packed)
