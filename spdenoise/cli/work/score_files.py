"""Score files against each other, whatever form each stores its picture in."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain

import numpy as np

from spdenoise.cli.records import Record
from spdenoise.cli.work.fields import peak_fields
from spdenoise.cli.work.opening import Reading
from spdenoise.frames.levels import Levels
from spdenoise.io.errors import FileError
from spdenoise.io.formats import source_name
from spdenoise.io.image import Image, Layout
from spdenoise.metrics.scores import (
    from_unit_scale,
    needs_rescaling,
    score_frames,
    seems_on_unit_scale,
    stated_black,
)


def score_files(reference: str, restored: str, noisy: str | None, ssim: str, reading: Reading) -> Record:
    with ExitStack() as stack:
        result = stack.enter_context(reading.open_in_turn(restored))
        original = stack.enter_context(reading.open(reference))
        before = stack.enter_context(reading.open(noisy)) if noisy else None
        takes_floats = reading.data_range is not None
        check_comparable(original, reference, result, restored, takes_floats)
        if noisy and before:
            check_comparable(original, reference, before, noisy, takes_floats)
        # Salt shows the peak of 12-bit data even where the original has no white.
        dtype = original.layouts[0].dtype
        sources = (
            [original, before] if before and before.layouts[0].dtype.kind == dtype.kind == "u" else [original]
        )
        pooled = original._replace(frames=lambda: chain.from_iterable(image.frames() for image in sources))
        rescales = needs_rescaling(dtype, result.layouts[0].dtype, reading.data_range)
        levels = pooled.levels(None if rescales else reading.data_range)[original.layouts[0]]
        if rescales:
            result, before = _rescaled(result, levels), before and _rescaled(before, levels)
        record = score_colours(
            original, result.colours(), before, levels.peak, ssim, stated_black(levels)
        ) | peak_fields(levels)
        images = filter(None, (result, original, before))
        record["dataset"] = ", ".join({image.dataset: None for image in images if image.dataset}) or None
        record["warnings"] = list(result.warnings)
        for path, image in ((reference, original), (noisy, before)):
            if path and image:
                record["warnings"] += [f"in {source_name(path)}, {warning}" for warning in image.warnings]
        if dtype.kind != result.layouts[0].dtype.kind and seems_on_unit_scale(
            next(result.colours()), next(original.colours()), levels.high
        ):
            record["warnings"] += ["its values lie within 0 and 1; if 1 is white, give --data-range 1"]
        return record


def _rescaled(image: Image, levels: Levels) -> Image:
    return image._replace(
        frames=lambda: (
            frame._replace(colour=from_unit_scale(frame.colour, levels)) for frame in image.frames()
        )
    )


def score_colours(
    original: Image,
    restored: Iterable[np.ndarray],
    noisy: Image | None,
    peak: float,
    ssim: str = "gaussian",
    black: float = 0,
) -> Record:
    """For images that passed ``check_comparable``. ``restored`` is read once, a frame at a time."""

    def matched(frames: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        # A grey original scores the same as one channel or as three, so all take its form.
        for frame, layout in zip(frames, original.layouts, strict=True):
            yield np.broadcast_to(
                frame[..., : layout.channels], (layout.rows, layout.columns, layout.channels)
            )

    before = matched(noisy.colours()) if noisy else None
    return Record(
        **score_frames(original.colours(), matched(restored), peak, noisy=before, ssim=ssim, black=black)
    )


def check_comparable(
    original: Image, original_path: str, other: Image, other_path: str, takes_floats: bool | None = None
) -> None:
    """Raise an error that describes both images, unless they differ only in how grey is stored.

    ``takes_floats`` is whether floats may stand for integers; None where no flag would let them.
    """
    pair = source_name(original_path), source_name(other_path)
    if len(original.layouts) != len(other.layouts):
        raise FileError(f"it has {_frames(other)}, but {pair[0]} has {_frames(original)}", pair[1])
    if len({layout.depth for layout in original.layouts}) > 1:
        raise FileError("its pages differ in depth, so no one peak fits them", pair[0])
    for ours, theirs in dict.fromkeys(zip(original.layouts, other.layouts, strict=True)):
        same_channels = ours.channels == theirs.channels or (original.is_grey() and other.is_grey())
        same_shape, is_float = same_channels and ours[:2] == theirs[:2], theirs.dtype.kind == "f"
        if not (same_shape and (_same_depth(ours, theirs) or (is_float and takes_floats))):
            would_help = same_shape and is_float and takes_floats is not None
            hint = "; give the floats' white with --data-range" if would_help else ""
            raise FileError(f"it is {theirs}, but {pair[0]} is {ours}{hint}", pair[1])


def _same_depth(first: Layout, second: Layout) -> bool:
    if first.dtype.kind == second.dtype.kind == "f":
        return True
    # Packed 12-bit samples keep their values in a 16-bit file.
    unscaled = first.bits > 8 and None in (first.maximum, second.maximum)
    return first.dtype == second.dtype and (first.maximum == second.maximum or unscaled)


def _frames(image: Image) -> str:
    return "1 frame" if len(image.layouts) == 1 else f"{len(image.layouts)} frames"
