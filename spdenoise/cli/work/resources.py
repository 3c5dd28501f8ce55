"""How the files that are in hand at once share the cores and the memory."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from threading import Lock, Semaphore

from spdenoise.io.image import Image
from spdenoise.io.reading import open_image

kernel_turn = Lock()
"""A kernel uses every core, so files take turns; that also keeps each one's reported time its own."""

_LARGE_SAMPLES = 2**25
_large_turn = Lock()
_decoding_turns = Semaphore(2)


@contextmanager
def open_in_turn(path: str, max_pixels: int) -> Iterator[Image]:
    """Like ``open_image``, but of large images one is worked on while at most two wait, decoded."""
    with ExitStack() as stack:
        with _decoding_turns:
            image = stack.enter_context(open_image(path, max_pixels))
            if max(layout.samples for layout in image.layouts) > _LARGE_SAMPLES:
                stack.enter_context(_large_turn)
        yield image
