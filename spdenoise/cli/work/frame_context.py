"""How the options meet a file: its frames' neighbours, its mosaic pattern, and options that do nothing."""

from collections.abc import Iterator, Sequence

from spdenoise.catalog.options import Options
from spdenoise.cli.wording import number
from spdenoise.frames.axes import is_grey
from spdenoise.frames.findings import Finding
from spdenoise.io.errors import FileError
from spdenoise.io.image import Frame, Image
from spdenoise.pipeline.no_data import as_type
from spdenoise.pipeline.stacks import FEWEST_FRAMES, with_neighbours


def frames_and_others(image: Image, options: Options) -> Iterator[tuple[Frame, list[Frame]]]:
    if not options.get("across_frames"):
        return ((frame, []) for frame in image.frames())
    if (length := len(image.layouts) // image.interleaved) < FEWEST_FRAMES:
        series = "; for a series of files, give their folder and --out-dir" * (len(image.layouts) == 1)
        raise FileError(f"--across-frames needs at least {FEWEST_FRAMES} frames, not {length}{series}")
    if len({layout[:4] for layout in image.layouts}) > 1:
        raise FileError("--across-frames needs frames of one size and type, and these differ")
    return with_neighbours(image.frames(), len(image.layouts), image.interleaved)


def idle_options(options: Options, image: Image, findings: Sequence[Finding]) -> Iterator[str]:
    """A warning for each option that was given, and that can have had no effect on this image."""
    types = {layout.dtype for layout in image.layouts}
    if options.get("keep_nan") and all(dtype.kind != "f" for dtype in types):
        yield "--keep-nan has no effect, since only floats can be NaN"
    if (missing := options.get("missing")) is not None and all(as_type(missing, t) is None for t in types):
        yield f"--missing {number(missing)} has no effect, since no sample of this type can have it"
    is_default = options.get("detect") in (None, "auto")
    if options.get("max_spot") and is_default and not any(f.kind == "specks" or f.bilevel for f in findings):
        yield (
            "--max-spot found no specks, which the default looks for only on scans and masks; "
            "add --detect specks for a photograph, or --detect outliers for a detector frame"
        )


def options_for(frame: Frame, options: Options) -> Options:
    """The file's own pattern is the default of ``--mosaic``."""
    if options.get("mosaic") and not is_grey(frame.colour):
        raise FileError("--mosaic is for raw frames of one channel, and this one is in colour")
    if frame.mosaic and "mosaic" in options and not options["mosaic"]:
        return options | {"mosaic": frame.mosaic}
    return options
