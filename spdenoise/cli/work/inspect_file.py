"""Describe one file and its noise."""

from spdenoise.catalog.detectors import DEFAULT_DETECTOR
from spdenoise.cli.records import Record
from spdenoise.cli.work.fields import image_fields, noise_fields
from spdenoise.cli.work.opening import Reading, kernel_turn
from spdenoise.cli.work.transparency import inspect_visible
from spdenoise.frames.pieces import Pieces
from spdenoise.frames.progress import Progress
from spdenoise.pipeline.mosaics import notice_mosaic


def inspect_file(path: str, reading: Reading, progress: Progress) -> Record:
    with reading.open_in_turn(path) as image:
        selected = reading.select_all(image)
        levels = selected.levels(reading.data_range)
        findings, notices = [], dict.fromkeys(reading.idle_flags(image))
        for frame in selected.frames():
            with kernel_turn:
                findings.append(inspect_visible(frame, levels[frame.layout]))
            notices |= dict.fromkeys(() if frame.mosaic else notice_mosaic(Pieces.single(frame.colour)))
            progress(len(findings) / len(image.layouts))
    first = image.layouts[0]
    return {
        "format": image.format,
        "layout": str(first),
        "dtype": first.dtype.name,
        "alpha": any(kind != "unspecified" for kind in first.extras),
        "warnings": [*image.warnings, *notices],
        "detectors": [DEFAULT_DETECTOR],
        **image_fields(image, levels[selected.layouts[0]]),
        **noise_fields(findings),
    }
