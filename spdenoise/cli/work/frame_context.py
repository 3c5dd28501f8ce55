"""What a file adds to each of its frames: the neighbours in its stack, and its mosaic pattern."""

from collections.abc import Iterator

import numpy as np

from spdenoise.catalog.options import Options
from spdenoise.frames.axes import is_grey
from spdenoise.io.errors import FileError
from spdenoise.io.image import Frame, Image
from spdenoise.pipeline.stacks import FEWEST_FRAMES, with_neighbours


def frames_and_others(image: Image, options: Options) -> Iterator[tuple[Frame, list[np.ndarray]]]:
    if not options.get("across_frames"):
        return ((frame, []) for frame in image.frames())
    if (length := len(image.layouts) // image.interleaved) < FEWEST_FRAMES:
        raise FileError(f"--across-frames needs at least {FEWEST_FRAMES} frames in one file, not {length}")
    if len({layout[:4] for layout in image.layouts}) > 1:
        raise FileError("--across-frames needs frames of one size and type, and these differ")
    windows = with_neighbours(image.frames(), len(image.layouts), image.interleaved)
    return ((frame, [other.colour for other in others]) for frame, others in windows)


def options_for(frame: Frame, options: Options) -> Options:
    """The file's own pattern is the default of ``--mosaic``."""
    if options.get("mosaic") and not is_grey(frame.colour):
        raise FileError("--mosaic is for raw frames of one channel, and this one is in colour")
    if frame.mosaic and "mosaic" in options and not options["mosaic"]:
        return options | {"mosaic": frame.mosaic}
    return options
