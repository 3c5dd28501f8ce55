"""An image is frames of pixels, plus what must survive a rewrite."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import numpy as np

from spdenoise.frames.axes import is_grey
from spdenoise.frames.levels import Levels, find_levels
from spdenoise.io.errors import FileError

ColourModel = Literal["grey", "RGB", "CMYK", "multichannel"]
ExtraKind = Literal["alpha", "premultiplied alpha", "unspecified"]


class Layout(NamedTuple):
    """What a frame's header says about its samples."""

    rows: int
    columns: int
    channels: int
    """Colour channels only."""
    dtype: np.dtype
    model: ColourModel
    extras: tuple[ExtraKind, ...] = ()
    maximum: int | None = None
    """The value of white, where the file declares less than ``dtype`` holds."""

    @property
    def bits(self) -> int:
        return self.maximum.bit_length() if self.maximum else 8 * self.dtype.itemsize

    @property
    def white(self) -> int:
        """For integer samples only."""
        return self.maximum or int(np.iinfo(self.dtype).max)

    @property
    def depth(self) -> str:
        return f"{self.bits}-bit" + {"f": " float", "i": " signed"}.get(self.dtype.kind, "")

    @property
    def samples(self) -> int:
        return self.rows * self.columns * (self.channels + len(self.extras))

    def __str__(self) -> str:
        model = f"{self.channels}-channel" if self.model == "multichannel" else self.model
        return f"{self.columns}x{self.rows} {self.depth} {model}"


class Resolution(NamedTuple):
    x: float
    y: float
    per_inch: bool = True
    """False when only the shape of a pixel is known."""


class Metadata(NamedTuple):
    icc: bytes | None = None
    resolution: Resolution | None = None
    exif: bytes | None = None
    """A TIFF structure without JPEG's prefix. It carries the orientation, whatever the source."""
    xmp: bytes | None = None
    native: Any = None
    """Whatever else the reader leaves for the writer of the same format."""
    native_names: tuple[str, ...] = ()
    """What to tell users that they lose when ``native`` is not written."""


class Frame(NamedTuple):
    colour: np.ndarray
    """(rows, columns, channels): never palette indices, and black is low."""
    extra: np.ndarray | None
    """(rows, columns, extras): alpha and the like, on the scale of the colours."""
    layout: Layout
    metadata: Metadata = Metadata()
    seconds: float | None = None
    """How long an animation shows it."""

    def samples(self) -> np.ndarray:
        """The colours and the extras together."""
        return self.colour if self.extra is None else np.concatenate([self.colour, self.extra], axis=-1)


class Image(NamedTuple):
    format: str
    layouts: Sequence[Layout]
    """One for each frame; a TIFF's pages may differ."""
    frames: Callable[[], Iterator[Frame]]
    """Starts a pass over the frames. A TIFF stack is decoded as the pass goes."""
    plays: int | None = None
    """How often an animation plays, with 0 for ever; None if the file does not say."""
    warnings: tuple[str, ...] = ()
    unwritable: tuple[str, ...] = ()
    """Parts of the file that no output keeps."""
    encoded: bytes | None = None
    """The file itself, for the formats where encoding the same pixels again could change them."""

    def colours(self) -> Iterator[np.ndarray]:
        return (frame.colour for frame in self.frames())

    def is_grey(self) -> bool:
        """Whether every frame is grey, however it is stored."""
        models = {layout.model for layout in self.layouts}
        return models == {"grey"} or (models <= {"grey", "RGB"} and all(map(is_grey, self.colours())))

    def levels(self, data_range: float | None = None) -> dict[Layout, Levels]:
        """Black and white for each layout. All frames of one depth share them."""
        by_depth = {}
        for depth, layout in {layout.depth: layout for layout in self.layouts}.items():
            colours = (frame.colour for frame in self.frames() if frame.layout.depth == depth)
            if data_range and layout.maximum and data_range > layout.maximum:
                raise FileError(f"a data range of {data_range:g} does not fit {depth} samples")
            try:
                by_depth[depth] = find_levels(layout.dtype, colours, data_range or layout.maximum)
            except ValueError as error:
                raise FileError(str(error)) from error
        return {layout: by_depth[layout.depth] for layout in set(self.layouts)}


def make_frame(
    samples: np.ndarray,
    metadata: Metadata | None = None,
    *,
    maximum: int | None = None,
    seconds: float | None = None,
) -> Frame:
    """A frame from grey, grey and alpha, RGB or RGBA samples."""
    samples = np.atleast_3d(samples)
    rows, columns, count = samples.shape
    channels = 1 if count < 3 else 3
    model: ColourModel = "grey" if channels == 1 else "RGB"
    extras: tuple[ExtraKind, ...] = ("alpha",) if count > channels else ()
    if maximum and maximum == np.iinfo(samples.dtype).max:
        maximum = None
    layout = Layout(rows, columns, channels, samples.dtype, model, extras, maximum)
    extra = samples[..., channels:] if extras else None
    return Frame(samples[..., :channels], extra, layout, metadata or Metadata(), seconds)


def image_of(format_name: str, frames: Sequence[Frame], **details: Any) -> Image:
    """An image whose frames are all in memory."""
    return Image(format_name, [frame.layout for frame in frames], lambda: iter(frames), **details)


def check_size(rows: int, columns: int, max_pixels: int, bytes_per_pixel: int = 1) -> None:
    """Refuse what a header declares, before anything is allocated for it."""
    if rows <= 0 or columns <= 0:
        raise FileError(f"the header declares an empty image, {columns}x{rows}")
    if rows * columns > max_pixels:
        raise FileError(
            f"the header declares {columns}x{rows} pixels, over the limit of {max_pixels:,} a frame; "
            "--max-pixels raises it"
        )
    needed = rows * columns * bytes_per_pixel
    with suppress(AttributeError, ValueError):
        if 0 < os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") < needed:
            raise FileError(f"the pixels would take {needed / 1e9:,.0f} GB, more than this machine has")


def row_blocks(pixels: np.ndarray) -> Iterator[slice]:
    """Slices of about a million samples, which keep NumPy's temporaries small."""
    step = max(1, 2**20 // max(1, pixels[0].size))
    return (slice(start, start + step) for start in range(0, len(pixels), step))
