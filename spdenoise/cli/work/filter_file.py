"""Restore one file, a frame at a time."""

import os
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from time import perf_counter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spdenoise.catalog.algorithms import Algorithm
from spdenoise.catalog.options import Options
from spdenoise.cli.plan import Job
from spdenoise.cli.records import Record
from spdenoise.cli.work.compile_ahead import share_compiling
from spdenoise.cli.work.fields import noise_fields
from spdenoise.cli.work.frame_context import frames_and_others, options_for
from spdenoise.cli.work.mask_files import DefectMap, mask_frame, mask_image
from spdenoise.cli.work.resources import kernel_turn
from spdenoise.cli.work.rewriting import Files, Rewrite, rewriting
from spdenoise.frames.findings import Finding
from spdenoise.frames.progress import Progress
from spdenoise.io.errors import blaming
from spdenoise.io.exif import read_orientation
from spdenoise.io.formats import source_name
from spdenoise.io.target import open_target
from spdenoise.io.writing import BaseWriter, create_image
from spdenoise.kernels.runtime import compile_seconds
from spdenoise.pipeline.restore import prepare, restore_frame

if TYPE_CHECKING:
    from spdenoise.report.preview import Preview


class _Tally:
    def __init__(self) -> None:
        self.findings: list[Finding] = []
        self.warnings: dict[str, None] = {}
        self.seconds = 0.0


class Filtering(NamedTuple):
    algorithm: Algorithm
    options: Options
    defects: DefectMap | None = None

    def run(
        self,
        files: Files,
        job: Job,
        reference: str | None,
        progress: Progress,
    ) -> Record:
        tally, scores, source = _Tally(), Record(), job.source.path
        # The output is finished last, so that its existence means that the whole job was done.
        with rewriting(files, source, job.output) as rewrite, ExitStack() as stack:
            image, masks, preview = rewrite.image, None, None
            if job.mask_output:
                masks = stack.enter_context(
                    create_image(job.mask_output, mask_image(image), overwrite=files.overwrite)
                )
            if job.preview:
                from spdenoise.report.preview import Preview

                title = os.fsencode(source_name(source)).decode(errors="replace")
                preview = Preview(" ".join(title.split()), len(image.layouts))
            stack.enter_context(blaming(source_name(source)))
            restored = self._restore(rewrite, masks, preview, tally, progress)
            if reference:
                from spdenoise.cli.work.score_files import check_comparable, score_colours

                original = stack.enter_context(files.reading.open(reference))
                check_comparable(original, reference, image, source)
                scores = score_colours(original, restored, image, rewrite.levels[image.layouts[0]].peak)
            deque(restored, maxlen=0)
            if job.preview and preview:
                with open_target(job.preview, files.overwrite) as stream:
                    stream.write(preview.draw())
        fields = scores | rewrite.fields() | noise_fields(tally.findings)
        warnings = [*tally.warnings, *fields["warnings"]]
        return fields | {"algorithm": self.algorithm.name, "seconds": tally.seconds, "warnings": warnings}

    def _restore(
        self,
        rewrite: Rewrite,
        masks: BaseWriter | None,
        preview: "Preview | None",
        tally: _Tally,
        progress: Progress,
    ) -> Iterator[np.ndarray]:
        """Write each restored frame, then yield it."""
        image = rewrite.image

        def frame_progress(share: float) -> None:
            progress(min(1, (len(tally.findings) + share) / len(image.layouts)))

        for index, (frame, others) in enumerate(frames_and_others(image, self.options)):
            options = options_for(frame, self.options)
            mask = self.defects.for_frame(image, index) if self.defects else None
            levels = rewrite.levels[frame.layout]
            with kernel_turn:
                if self.algorithm.fills_masks:
                    share_compiling(frame.colour.dtype.name)
                prepare(self.algorithm, self.options, mask is not None)
                start = perf_counter() - compile_seconds()
                result = restore_frame(
                    frame.colour,
                    self.algorithm,
                    options,
                    levels,
                    mask=mask,
                    progress=frame_progress,
                    others=others,
                    no_data=frame.no_data,
                )
                tally.seconds += max(0, perf_counter() - compile_seconds() - start)
            tally.findings.append(result.finding)
            tally.warnings.update(dict.fromkeys(result.warnings))
            changed = np.empty(frame.colour.shape[:2], np.uint8) if masks or preview else None
            rewrite.put(frame, result.pixels, changed)
            if preview and changed is not None:
                turn = read_orientation(frame.metadata.exif)
                preview.add(frame.colour, result.pixels, changed, frame.layout.model, levels, turn)
            if masks and changed is not None:
                masks.add(mask_frame(changed, frame))
            yield result.pixels
