"""Describe one file and its noise."""

from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.catalog.detectors import DEFAULT_DETECTOR
from spdenoise.cli.records import Record
from spdenoise.cli.work.fields import image_fields, noise_fields
from spdenoise.cli.work.frame_context import options_for
from spdenoise.cli.work.opening import Reading, kernel_turn
from spdenoise.cli.work.transparency import transparent_pixels
from spdenoise.frames.progress import Progress
from spdenoise.pipeline.stacks import FEWEST_FRAMES
from spdenoise.restore import restore_frame


def inspect_file(path: str, reading: Reading, progress: Progress) -> Record:
    """It runs the default, so that its advice is that of ``filter``."""
    auto = ALGORITHMS["auto"]
    with reading.open_in_turn(path) as image:
        selected = reading.select_all(image)
        levels = selected.levels(reading.data_range)
        findings, notices = [], dict.fromkeys(reading.idle_flags(image))
        for frame in selected.frames():
            with kernel_turn:
                result = restore_frame(
                    frame.colour,
                    auto,
                    options_for(frame, auto.defaults),
                    levels[frame.layout],
                    no_data=frame.no_data,
                    transparent=transparent_pixels(frame),
                    in_stack=len(image.layouts) >= FEWEST_FRAMES,
                )
            findings.append(result.finding)
            notices |= dict.fromkeys(result.warnings)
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
