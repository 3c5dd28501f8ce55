"""How a run opens its images, in what turns, and which of their samples it works on."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from threading import Lock, Semaphore
from typing import NamedTuple

import numpy as np

from spdenoise.frames.levels import DataRange, Levels
from spdenoise.io.errors import FileError
from spdenoise.io.formats import MAX_PIXELS
from spdenoise.io.image import Frame, Image, Layout
from spdenoise.io.reading import open_image
from spdenoise.pipeline.no_data import as_type, find_no_data

kernel_turn = Lock()
"""A kernel uses every core, so files take turns; that also keeps each one's reported time its own."""

_LARGE_SAMPLES = 2**25
_large_turn = Lock()
_decoding_turns = Semaphore(2)


class Reading(NamedTuple):
    """The flags that say how a file is to be read."""

    data_range: DataRange | None = None
    max_pixels: int = MAX_PIXELS
    dataset: str | None = None
    ignore: tuple[float, ...] = ()
    channel: str = "colour"

    def open(self, path: str) -> AbstractContextManager[Image]:
        return open_image(path, self.max_pixels, self.dataset)

    @contextmanager
    def open_in_turn(self, path: str) -> Iterator[Image]:
        """Like ``open``, but of large images one is worked on while at most two wait, decoded."""
        with ExitStack() as stack:
            with _decoding_turns:
                image = stack.enter_context(self.open(path))
                if max(layout.samples for layout in image.layouts) > _LARGE_SAMPLES:
                    stack.enter_context(_large_turn)
            yield image

    def select(self, frame: Frame) -> Frame:
        """A frame whose colours are the chosen channel, and in which ignored samples hold no data."""
        if self.channel == "alpha":
            assert frame.extra is not None
            alpha = frame.extra[..., _alpha_index(frame.layout), None]
            frame = Frame(alpha, None, _alpha_layout(frame.layout), frame.metadata)
        if self.ignore:
            frame = frame._replace(no_data=find_no_data(frame.colour, frame.no_data, self.ignore))
        return frame

    def select_all(self, image: Image) -> Image:
        layouts = list(map(_alpha_layout, image.layouts)) if self.channel == "alpha" else image.layouts
        return image._replace(layouts=layouts, frames=lambda: map(self.select, image.frames()))

    def replace_selected(self, frame: Frame, pixels: np.ndarray) -> Frame:
        """The frame as it was read, with new samples in the chosen channel."""
        if self.channel != "alpha":
            return frame._replace(colour=pixels)
        extra = np.array(frame.extra)
        extra[..., _alpha_index(frame.layout)] = pixels[..., 0]
        return frame._replace(extra=extra)

    def levels(self, image: Image) -> dict[Layout, Levels]:
        """Black and white for each layout that ``select`` gives."""
        return self.select_all(image).levels(self.data_range)

    def idle_flags(self, image: Image) -> Iterator[str]:
        """A warning for each of these flags that can have no effect on the image."""
        if self.dataset and image.format != "hdf5":
            yield "--dataset has no effect, since this is not an HDF5 file"
        for value in self.ignore:
            if all(as_type(value, layout.dtype) is None for layout in set(image.layouts)):
                yield f"--ignore {value} has no effect, since no sample of this type can have it"


def _alpha_index(layout: Layout) -> int:
    for index, kind in enumerate(layout.extras):
        if kind != "unspecified":
            return index
    raise FileError("--channel alpha needs an image with transparency, and this one has none")


def _alpha_layout(layout: Layout) -> Layout:
    _alpha_index(layout)
    return layout._replace(channels=1, model="grey", extras=())
