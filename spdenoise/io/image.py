"""An image is frames of pixels, plus what must survive a rewrite."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from spdenoise.frames.axes import is_grey
from spdenoise.frames.levels import DataRange, Levels, find_levels
from spdenoise.io.errors import FileError

ColourModel = Literal["grey", "RGB", "CMYK", "multichannel"]
ExtraKind = Literal["alpha", "premultiplied alpha", "unspecified"]
FrameKind = Literal["projection", "flat", "dark", "invalid"]
_Native = TypeVar("_Native")
_AXIS_NAMES = {
    "channel": r"c|ch|chan|rgba?|stokes|(.*[_ ]|n)?(channel|band|colou?r|polari[sz]ation)s?([_ ].*)?",
    "time": r"t|(.*[_ ])?time(s|points?|[_ ].*)?|n?_?(frame|exposure|repeat)s?([_ ]?(number|index))?",
    "depth": r"z|depth|slices?|planes?|lev(el)?",
}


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


class Palette(NamedTuple):
    """How a frame was stored. Indices may be classes, and two classes may share a colour."""

    indices: np.ndarray
    """(rows, columns)"""
    table: np.ndarray
    """RGB or RGBA rows."""
    no_data_index: float | None = None


class Metadata(NamedTuple):
    icc: bytes | None = None
    resolution: Resolution | None = None
    exif: bytes | None = None
    """A TIFF structure without JPEG's prefix. It carries the orientation, whatever the source."""
    xmp: bytes | None = None
    native: object = None
    """Details that only a writer of the same format can keep. Each format has a ``Native`` class for them."""
    native_names: tuple[str, ...] = ()
    """What to tell users that they lose when ``native`` is not written."""
    no_data_value: float | None = None
    """The sample value that the file reserves for no data."""
    as_read: np.ndarray | None = None
    """The colours of a frame that has ``no_data``, from which a writer tells what was filled."""

    palette: Palette | None = None

    def native_as(self, kind: type[_Native]) -> _Native | None:
        return self.native if isinstance(self.native, kind) else None


class Frame(NamedTuple):
    colour: np.ndarray
    """(rows, columns, channels): never palette indices, and black is low."""
    extra: np.ndarray | None
    """(rows, columns, extras): alpha and the like, on the scale of the colours."""
    layout: Layout
    metadata: Metadata = Metadata()
    seconds: float | None = None
    """How long an animation shows it."""
    no_data: np.ndarray | None = None
    """Booleans that broadcast to ``colour``, true where the file declares no data; None if nowhere.

    Such a sample is written as no data unless its colour has changed.
    """
    mosaic: str | None = None
    """The Bayer pattern that the file declares, such as RGGB, from ``colour[0, 0]`` on."""

    def measured(self) -> np.ndarray:
        """The colours that are data, in no particular shape."""
        if self.no_data is None:
            return self.colour
        return self.colour[~np.broadcast_to(self.no_data, self.colour.shape)]

    def samples(self) -> np.ndarray:
        """The colours and the extras together."""
        return self.colour if self.extra is None else np.concatenate([self.colour, self.extra], axis=-1)


class Axis(NamedTuple):
    name: str
    """As the file spells it; empty if it has none."""
    length: int

    @property
    def meaning(self) -> str | None:
        """``channel``, ``time`` or ``depth``, where the name tells."""
        name = self.name.strip().lower()
        return next((meaning for meaning, names in _AXIS_NAMES.items() if re.fullmatch(names, name)), None)


class Image(NamedTuple):
    format: str
    layouts: Sequence[Layout]
    """One for each frame; a TIFF's pages may differ."""
    frames: Callable[[], Iterator[Frame]]
    """Starts a pass over the frames. A TIFF stack is decoded as the pass goes."""
    plays: int | None = None
    """How often an animation plays, with 0 for ever; None if the file does not say."""
    warnings: Sequence[str] = ()
    """Decoding the frames may add to them."""
    unwritable: tuple[str, ...] = ()
    """Parts of the file that no output keeps."""
    encoded: bytes | None = None
    """The file itself, for the formats where encoding the same pixels again could change them."""
    close_if_replaced: Callable[[str], None] = lambda output: None
    """Closes the file if it is ``output``, since Windows replaces no file that is open."""
    axes: tuple[Axis, ...] = ()
    """The axes that count the frames, with the slowest first. Without any, the frames are one plain stack."""
    frame_kinds: Callable[[], Sequence[FrameKind]] = tuple
    """Reads the kind of each frame of a scan. It gives none if the file does not say."""
    dataset: str | None = None
    """The path of the array that was read, in a file that can hold several."""
    has_other_data: bool = False
    """The file also holds arrays or tables that are no part of the image."""

    def colours(self) -> Iterator[np.ndarray]:
        return (frame.colour for frame in self.frames())

    def is_grey(self) -> bool:
        """Whether every frame is grey, however it is stored."""
        models = {layout.model for layout in self.layouts}
        return models == {"grey"} or (models <= {"grey", "RGB"} and all(map(is_grey, self.colours())))

    def levels(self, data_range: DataRange | None = None) -> dict[Layout, Levels]:
        """Black and white for each layout. All frames of one depth share them."""
        by_depth = {}
        for depth, layout in {layout.depth: layout for layout in self.layouts}.items():
            colours = (frame.measured() for frame in self.frames() if frame.layout.depth == depth)
            if data_range and layout.maximum and (white := np.ravel(data_range)[-1]) > layout.maximum:
                raise FileError(f"a data range up to {white:g} does not fit {depth} samples")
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


def image_of(
    format_name: str,
    frames: Sequence[Frame],
    *,
    plays: int | None = None,
    unwritable: tuple[str, ...] = (),
    encoded: bytes | None = None,
) -> Image:
    """An image whose frames are all in memory."""
    layouts = [frame.layout for frame in frames]
    return Image(format_name, layouts, lambda: iter(frames), plays, unwritable=unwritable, encoded=encoded)


def row_blocks(pixels: np.ndarray) -> Iterator[slice]:
    """Slices of about a million samples, which keep NumPy's temporaries small."""
    step = max(1, 2**20 // max(1, pixels[0].size))
    return (slice(start, start + step) for start in range(0, len(pixels), step))
