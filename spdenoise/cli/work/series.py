"""For --across-frames: the single frames in a folder, taken as one stack.

Each frame stays a job of its own, which reads its neighbours from their files. A series therefore streams,
resumes and runs on a cluster as any other batch does.
"""

import os
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from spdenoise.catalog.options import Options
from spdenoise.cli import console
from spdenoise.cli.natural_order import natural_order
from spdenoise.cli.plan import Job, Series
from spdenoise.cli.work.opening import Reading
from spdenoise.frames.levels import digest, find_levels
from spdenoise.io.errors import FileError
from spdenoise.io.image import Frame, Layout
from spdenoise.pipeline.stacks import FEWEST_FRAMES, neighbours

# Enough for the neighbours of the few frames that are in hand at once.
_KEPT_FRAMES = 12


def link_series(jobs: list[Job], reading: Reading, options: Options, resumes: bool) -> list[Job]:
    """The jobs in natural order. Those of a single frame know their neighbours, or why they have none."""
    folders: dict[str, list[Job]] = {}
    for job in jobs:
        folders.setdefault(os.path.dirname(os.path.abspath(job.source.path)), []).append(job)
    linked: list[Job] = []
    with console.progress_bar("reading the series", len(jobs)) as bar:
        for folder in sorted(folders, key=natural_order(folders)):
            place = natural_order(os.path.basename(job.source.path) for job in folders[folder])
            members = sorted(folders[folder], key=lambda job: place(os.path.basename(job.source.path)))
            is_done = resumes and all(os.path.isfile(job.output) for job in members)
            singles = {}
            for job in members:
                if not is_done and (survey := _survey(job.source.path, reading)):
                    singles[job.source.path] = survey
                bar.finish()
            linked += _linked(members, singles, reading, options) if singles else members
    return linked


def _survey(path: str, reading: Reading) -> tuple[Layout, np.ndarray] | None:
    """The layout and the digest of a single frame. A file that cannot be read fails later, in its turn."""
    try:
        with reading.open(path) as image:
            if len(image.layouts) > 1:
                return None
            (frame,) = reading.select_all(image).frames()
    except FileError:
        return None
    return frame.layout._replace(extras=()), digest(frame.measured())


def _linked(
    jobs: list[Job], singles: dict[str, tuple[Layout, np.ndarray]], reading: Reading, options: Options
) -> Iterator[Job]:
    layout = Counter(layout for layout, _ in singles.values()).most_common(1)[0][0]
    paths = [path for path, (own, _) in singles.items() if own == layout]
    places = {path: place for place, path in enumerate(paths)}
    # Where the flag or the file gives white, every frame finds the same levels by itself.
    is_given = reading.data_range or layout.maximum
    levels = None if is_given else find_levels(layout.dtype, [singles[path][1] for path in paths])
    for job in jobs:
        path, problem = job.source.path, None
        if path not in singles:
            yield job
            continue
        if path not in places:
            problem = f"it is {singles[path][0]}, but the other frames of its series are {layout}"
        elif len(paths) < FEWEST_FRAMES:
            problem = (
                f"--across-frames needs at least {FEWEST_FRAMES} frames, but its series has {len(paths)}"
            )
        elif os.path.isfile(job.output) and os.path.samefile(path, job.output):
            problem = "its neighbours in the series need it as it is, so choose another --out-dir"
        if problem:
            yield job._replace(source=job.source._replace(problem=problem))
        else:
            others = tuple(paths[other] for other in neighbours(places[path], len(paths), options))
            yield job._replace(series=Series(others, levels))


def read_neighbours(series: Series, reading: Reading, run_id: bytes) -> list[Frame]:
    return [_read_frame(path, reading, run_id) for path in series.neighbours]


@lru_cache(_KEPT_FRAMES)
def _read_frame(path: str, reading: Reading, run_id: bytes) -> Frame:
    with reading.open(path) as image:
        return reading.select(next(image.frames()))
