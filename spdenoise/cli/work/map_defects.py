"""Carry out `spdenoise defects`: read the darks, find the defects and write the map."""

from collections.abc import Iterator, Sequence

import numpy as np

from spdenoise.calibration.defects import KINDS, Dark, Defects, find_defects
from spdenoise.cli.inputs import Input
from spdenoise.cli.pixel_lists import format_list, is_list_name
from spdenoise.cli.records import Record
from spdenoise.cli.wording import number, percentage
from spdenoise.cli.work.dark_sample import sample_darks
from spdenoise.cli.work.frame_context import options_for
from spdenoise.cli.work.opening import Reading
from spdenoise.cli.work.replacing import check_replaces_map
from spdenoise.frames.bayer import guess_pattern, warn_of
from spdenoise.frames.pieces import Pieces
from spdenoise.frames.progress import Progress
from spdenoise.io.errors import FileError, blaming
from spdenoise.io.formats import source_name
from spdenoise.io.image import Frame, FrameKind, image_of, make_frame
from spdenoise.io.target import check_target, open_target
from spdenoise.io.writing import create_image

# A map that flags more of the sensor than the first share gets the thresholds that would flag the others.
_MANY, _FEWER = 0.02, (0.01, 0.001)


def map_defects(
    darks: Sequence[Input],
    output: str,
    overwrite: bool,
    reading: Reading,
    threshold: float | None,
    mosaic: str | None,
    progress: Progress,
) -> Record:
    check_target(output, overwrite)
    check_replaces_map(output)
    warnings: dict[str, None] = {}
    datasets: dict[str, None] = {}
    first = next(_frames(darks[:1], reading, warnings, datasets))[1]
    with blaming(source_name(darks[0].path)):
        mosaic = options_for(first, {"mosaic": mosaic})["mosaic"]
    passes: list[int] = []

    def read() -> Iterator[Dark]:
        passes.append(0)
        for share, frame in _frames(darks, reading, warnings, datasets):
            passes[-1] += 1
            progress((len(passes) - 1 + share) / 2)
            yield Dark(frame.colour, frame.no_data)

    defects = find_defects(sample_darks(read()), read(), first.layout[:2], threshold, bool(mosaic))
    _write_map(output, overwrite, defects.kinds)
    counts = np.bincount(defects.kinds.ravel(), minlength=len(KINDS) + 1)[1:].tolist()
    density = sum(counts) / defects.kinds.size
    notices = [*warnings, *(() if mosaic else warn_of(guess_pattern(Pieces.single(first.colour))))]
    if passes[-1] == 1:
        notices.append("one frame cannot tell a cosmic ray from a hot pixel; give several darks if you can")
    return {
        "width": first.layout.columns,
        "height": first.layout.rows,
        "frames": passes[-1],
        "dataset": ", ".join(datasets) or None,
        "hot": counts[0],
        "dead": counts[1],
        "flickering": counts[2],
        "density": density,
        "threshold": defects.threshold,
        "note": _higher_thresholds(defects) if density > _MANY else None,
        "warnings": notices,
    }


def _frames(
    darks: Sequence[Input], reading: Reading, warnings: dict[str, None], datasets: dict[str, None]
) -> Iterator[tuple[float, Frame]]:
    """Each frame, after the share of them all that it completes. It adds to the two dictionaries."""
    expected, taken = None, set[FrameKind | None]()
    for done, dark in enumerate(darks):
        dark.check()
        with reading.open(dark.path) as image, blaming(source_name(dark.path)):
            datasets |= {image.dataset: None} if image.dataset else {}
            expected = expected or image.layouts[0]
            if any(axis.meaning == "channel" and axis.length > 1 for axis in image.axes):
                raise FileError("its channels take turns, but a map is made from the frames of one channel")
            kinds = image.frame_kinds()
            kind = _kind_to_map(kinds, warnings)
            if len(taken := taken | {kind} - {None}) > 1:
                raise FileError(f"its image_key marks {kind} frames, unlike that of the files before it")
            for index, frame in enumerate(image.frames(), 1):
                if kinds and kinds[index - 1] != kind:
                    continue
                if frame.layout[:4] != expected[:4]:
                    raise FileError(f"it is {frame.layout}, but the first dark is {expected}")
                yield (done + index / len(image.layouts)) / len(darks), reading.select(frame)
            warnings |= dict.fromkeys([*image.warnings, *reading.idle_flags(image)])


def _kind_to_map(kinds: Sequence[FrameKind], warnings: dict[str, None]) -> FrameKind | None:
    """A scan holds darks, flats and projections, and a map is made from frames of one exposure."""
    if len(set(kinds)) < 2:
        return kinds[0] if kinds else None
    if "dark" not in kinds and "flat" not in kinds:
        raise FileError("its image_key marks no frame as a dark or a flat")
    kind: FrameKind = "dark" if "dark" in kinds else "flat"
    warnings[f"only the frames that image_key marks as {kind}s were used"] = None
    return kind


def _write_map(path: str, overwrite: bool, kinds: np.ndarray) -> None:
    if is_list_name(path):
        defects = (
            (row, column, KINDS[kinds[row, column] - 1]) for row, column in np.argwhere(kinds).tolist()
        )
        with open_target(path, overwrite) as stream:
            stream.write(format_list(path, defects))
    else:
        frame = make_frame(np.uint8(255) * (kinds > 0))
        with create_image(path, image_of("png", [frame]), overwrite=overwrite) as writer:
            writer.add(frame)


def _higher_thresholds(defects: Defects) -> str | None:
    """A real dark has a long tail of warm pixels, and only its user can say where to cut it."""
    heights = np.quantile(defects.heights, [1 - share for share in _FEWER]).tolist()
    choices = [
        f"--threshold {number(height)} for about {percentage(share)}"
        for height, share in zip(heights, _FEWER, strict=True)
        if height > defects.threshold
    ]
    return f"to flag only the worst pixels, use {', or '.join(choices)}" if choices else None
