"""Restore one file, a frame at a time."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from time import perf_counter
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from spdenoise.catalog.algorithms import Algorithm
from spdenoise.catalog.detectors import chosen_detectors
from spdenoise.catalog.options import Options
from spdenoise.cli.plan import Job
from spdenoise.cli.records import Record
from spdenoise.cli.work.compile_ahead import share_compiling
from spdenoise.cli.work.fields import noise_fields
from spdenoise.cli.work.frame_context import frames_and_others, idle_options, options_for
from spdenoise.cli.work.mask_files import load_mask, mask_frame, mask_image
from spdenoise.cli.work.opening import kernel_turn
from spdenoise.cli.work.rewriting import Files, Rewrite, rewriting
from spdenoise.cli.work.transparency import transparent_pixels
from spdenoise.compiler.runtime import compile_seconds
from spdenoise.frames.findings import Finding
from spdenoise.frames.progress import Progress
from spdenoise.io.errors import blaming
from spdenoise.io.formats import source_name
from spdenoise.io.image import Frame
from spdenoise.io.target import open_target
from spdenoise.io.writing import BaseWriter, create_image
from spdenoise.pipeline.stacks import FEWEST_FRAMES
from spdenoise.restore import prepare, restore_frame

if TYPE_CHECKING:
    from spdenoise.report.preview import Preview


class _Tally:
    def __init__(self) -> None:
        self.findings: list[Finding] = []
        self.warnings: dict[str, None] = {}
        self.seconds = 0.0


class Filtering(NamedTuple):
    """What a run does to each of its files. It holds no pixels, since it may be sent to a cluster."""

    algorithm: Algorithm
    options: Options
    files: Files
    mask: str | None
    run_id: bytes
    """Files that were read for one run are never taken for those of another."""

    def located(self, locate: Callable[[str], str]) -> Self:
        return self._replace(mask=self.mask and locate(self.mask))

    def run(self, job: Job, progress: Progress, title: str | None = None) -> Record:
        """``title`` heads the preview, where it is not the input's path."""
        tally, scores, source, files = _Tally(), Record(), job.source.path, self.files
        levels = job.series.levels if job.series else None
        # The output is finished last, so that its existence means that the whole job was done.
        with rewriting(files, source, job.output, levels) as rewrite, ExitStack() as stack:
            image, masks, preview = files.reading.select_all(rewrite.image), None, None
            if job.mask_output:
                masks = stack.enter_context(
                    create_image(job.mask_output, mask_image(image), overwrite=files.overwrite)
                )
            if job.preview:
                from spdenoise.report.preview import Preview

                title = os.fsencode(source_name(title or source)).decode(errors="replace")
                preview = Preview(" ".join(title.split()), len(image.layouts))
            stack.enter_context(blaming(source_name(source)))
            restored = self._restore(rewrite, self._frames(rewrite, job), masks, preview, tally, progress)
            if job.reference:
                from spdenoise.cli.work.score_files import check_comparable, score_colours
                from spdenoise.metrics.scores import stated_black

                original = stack.enter_context(files.reading.open(job.reference))
                with blaming(source_name(job.reference)):
                    original = files.reading.select_all(original)
                check_comparable(original, job.reference, image, source)
                levels = rewrite.levels[image.layouts[0]]
                scores = score_colours(original, restored, image, levels.peak, black=stated_black(levels))
                if files.reading.ignore:
                    tally.warnings["the scores are of whole frames, with their ignored samples"] = None
            deque(restored, maxlen=0)
            if job.preview and preview:
                with open_target(job.preview, files.overwrite) as stream:
                    stream.write(preview.draw())
        fields = scores | rewrite.fields() | noise_fields(tally.findings)
        detectors = chosen_detectors(self.options, bool(self.mask)) if self.algorithm.fills_masks else None
        return fields | {
            "algorithm": self.algorithm.name,
            "assumed_noisy": bool(self.options.get("assume_noisy")),
            "seconds": tally.seconds,
            "warnings": [
                *tally.warnings,
                *idle_options(self.options, image, tally.findings),
                *fields["warnings"],
            ],
            "detectors": None if detectors is None else [detector.name for detector in detectors],
        }

    def _frames(self, rewrite: Rewrite, job: Job) -> Iterator[tuple[Frame, list[Frame]]]:
        """Each frame as it was read, and the selected samples of those that it is compared with."""
        reading = self.files.reading
        if job.series:
            from spdenoise.cli.work.series import read_neighbours

            yield next(rewrite.image.frames()), read_neighbours(job.series, reading, self.run_id)
        else:
            for frame, others in frames_and_others(rewrite.image, self.options):
                yield frame, list(map(reading.select, others))

    def _restore(
        self,
        rewrite: Rewrite,
        frames: Iterator[tuple[Frame, list[Frame]]],
        masks: BaseWriter | None,
        preview: "Preview | None",
        tally: _Tally,
        progress: Progress,
    ) -> Iterator[np.ndarray]:
        """Write each restored frame, then yield it."""
        image, reading = rewrite.image, self.files.reading
        defects = load_mask(self.mask, reading.max_pixels, self.run_id) if self.mask else None

        def frame_progress(share: float) -> None:
            progress(min(1, (len(tally.findings) + share) / len(image.layouts)))

        for index, (as_read, others) in enumerate(frames):
            frame = reading.select(as_read)
            options, levels = options_for(frame, self.options), rewrite.levels[frame.layout]
            mask = defects.for_frame(image, index) if defects else None
            with kernel_turn:
                if self.algorithm.fills_masks:
                    share_compiling(frame.colour.dtype.name, frame.layout.channels)
                prepare(self.algorithm, self.options, mask is not None)
                start = perf_counter() - compile_seconds()
                result = restore_frame(
                    frame.colour,
                    self.algorithm,
                    options,
                    levels,
                    mask=mask,
                    progress=frame_progress,
                    others=[other.colour for other in others],
                    no_data=frame.no_data,
                    others_no_data=[other.no_data for other in others],
                    ignore=reading.ignore,
                    transparent=transparent_pixels(frame) if self.algorithm.fills_masks else None,
                    in_stack=len(image.layouts) >= FEWEST_FRAMES,
                )
                tally.seconds += max(0, perf_counter() - compile_seconds() - start)
            tally.findings.append(result.finding)
            tally.warnings.update(dict.fromkeys(result.warnings))
            changed = np.empty(frame.colour.shape[:2], np.uint8) if masks or preview else None
            rewrite.put(as_read, result.pixels, changed)
            if preview and changed is not None:
                preview.add(frame, result.pixels, changed, levels)
            if masks and changed is not None:
                masks.add(mask_frame(changed, frame))
            yield result.pixels
        tally.warnings.update(dict.fromkeys(defects.warnings if defects else ()))
