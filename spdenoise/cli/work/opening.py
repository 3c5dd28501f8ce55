"""How a run opens its images."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from threading import Lock, Semaphore
from typing import NamedTuple

from spdenoise.io.formats import MAX_PIXELS
from spdenoise.io.image import Image
from spdenoise.io.reading import open_image

_LARGE_SAMPLES = 2**25
_large_turn = Lock()
_decoding_turns = Semaphore(2)


class Reading(NamedTuple):
    """The flags that say how a file is to be read."""

    data_range: float | None = None
    max_pixels: int = MAX_PIXELS
    dataset: str | None = None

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
