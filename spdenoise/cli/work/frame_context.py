"""How the options meet a file: its frames' neighbours, its mosaic pattern, and options that do nothing."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from math import prod

from spdenoise.catalog.options import Options
from spdenoise.cli.wording import number
from spdenoise.frames.axes import is_grey
from spdenoise.frames.findings import Finding
from spdenoise.io.errors import FileError
from spdenoise.io.image import Axis, Frame, FrameKind, Image
from spdenoise.pipeline.no_data import as_type
from spdenoise.pipeline.stacks import FEWEST_FRAMES, with_neighbours


def frames_and_others(image: Image, options: Options) -> Iterator[tuple[Frame, list[Frame]]]:
    """Each frame, and its neighbours among the frames that are like it."""
    if not options.get("across_frames"):
        return ((frame, []) for frame in image.frames())
    axes, along = _stack_axis(image, options)
    if len({layout[:4] for layout in image.layouts}) > 1:
        raise FileError("--across-frames needs frames of one size and type, and these differ")
    stride = prod(axis.length for axis in axes[along + 1 :])
    if not (kinds := image.frame_kinds()) or along:
        frames, block = image.frames(), axes[along].length * stride
        blocks = range(len(image.layouts) // block)
        return chain.from_iterable(
            with_neighbours(islice(frames, block), block, stride, options) for _ in blocks
        )
    # Each kind has a pass of its own, since a flat's neighbour may lie at the other end of the scan.
    passes = {kind: _of_one_kind(image, kinds, kind, stride, options) for kind in set(kinds)}
    return (next(passes[kind]) for kind in kinds)


def _of_one_kind(
    image: Image, kinds: Sequence[FrameKind], kind: FrameKind, stride: int, options: Options
) -> Iterator[tuple[Frame, list[Frame]]]:
    frames = (frame for frame, own in zip(image.frames(), kinds, strict=True) if own == kind)
    if kind == "invalid" or kinds.count(kind) // stride < FEWEST_FRAMES:
        return ((frame, []) for frame in frames)
    return with_neighbours(frames, kinds.count(kind), stride, options)


def _stack_axis(image: Image, options: Options) -> tuple[Sequence[Axis], int]:
    """The image's axes, and the number of the one along which its frames are compared."""
    axes = image.axes or (Axis("", len(image.layouts)),)
    unlike = [axis.name for axis in axes if axis.meaning == "channel" and axis.length > 1]
    lengths = {at: axis.length for at, axis in enumerate(axes) if axis.meaning != "channel"}
    if long := [at for at, length in lengths.items() if length >= FEWEST_FRAMES]:
        return axes, max(long, key=lambda at: (axes[at].meaning == _wanted_axis(options), at))
    remark = "; for a series of files, give their folder and --out-dir" * (len(image.layouts) == 1)
    remark += f"; its axis {unlike[0]} holds channels, which are not compared" if unlike else ""
    most = max(lengths.values(), default=1)
    raise FileError(f"--across-frames needs at least {FEWEST_FRAMES} frames, not {most}{remark}")


def _wanted_axis(options: Options) -> str:
    return "depth" if options.get("labels") else "time"


def _stack_remarks(image: Image, options: Options) -> Iterator[str]:
    """What a user could not know of how the frames were compared."""
    axes, along = _stack_axis(image, options)
    rivals = [axis for at, axis in enumerate(axes) if at != along and axis.meaning != "channel"]
    if not axes[along].meaning and any(axis.length > 1 or not axis.name for axis in rivals):
        taken, shape = axes[along].name or along, "x".join(str(axis.length) for axis in axes)
        wanted = _wanted_axis(options)
        yield f"its {shape} frames were compared along axis {taken}, as none is labelled as {wanted}"
    counts = Counter(() if along else image.frame_kinds())
    stride = prod(axis.length for axis in axes[1:])
    for kind, count in counts.items():
        if kind == "invalid" or count // stride < FEWEST_FRAMES:
            yield f"its {kind} frames have too few like them to be compared with, so each was filtered alone"


def idle_options(options: Options, image: Image, findings: Sequence[Finding]) -> Iterator[str]:
    """A warning for each option that was given, and that had no effect here, or an unforeseen one."""
    if options.get("across_frames") and len(image.layouts) > 1:
        yield from _stack_remarks(image, options)
    types = {layout.dtype for layout in image.layouts}
    if options.get("keep_nan") and all(dtype.kind != "f" for dtype in types):
        yield "--keep-nan has no effect, since only floats can be NaN"
    if (missing := options.get("missing")) is not None and all(as_type(missing, t) is None for t in types):
        yield f"--missing {number(missing)} has no effect, since no sample of this type can have it"
    is_default = options.get("detect") in (None, "auto") and not options.get("labels")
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
