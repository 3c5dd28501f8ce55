from io import BytesIO

import numpy as np
import pytest
from PIL import Image

from spdenoise.catalog.algorithms import find_algorithm
from spdenoise.frames.findings import Finding, Restoration
from spdenoise.frames.levels import Levels
from spdenoise.report import experiment
from spdenoise.report.design import Contender, Design
from spdenoise.report.experiment import Original, run_trials
from spdenoise.report.sheet import ContactSheet

PA1 = Contender(find_algorithm("pa1"), {"recursive": True})


def original_of(*frames):
    return Original("a.png", list(frames), Levels(0, 255), "grey")


def test_compiling_stays_off_the_clock(monkeypatch):
    """A simulated filter takes a second a frame, and compiles whenever it meets a new size."""
    clock, compiled = [0.0], set()

    def restore(frame, *arguments, **keywords):
        clock[0] += 1 if frame.shape in compiled else 100
        compiled.add(frame.shape)
        return Restoration(frame, Finding("none"))

    monkeypatch.setattr(experiment, "restore_frame", restore)
    monkeypatch.setattr(experiment, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(experiment, "compile_seconds", lambda: 99.0 * len(compiled))
    frame = np.full((80, 80, 1), 9, np.uint8)
    (outcome,) = run_trials(original_of(frame, frame), Design([PA1], [0.5], range(1)), lambda share: None)
    assert outcome.trial.seconds == 2


def test_progress_rises_to_one():
    shares = []
    frame = np.full((20, 20, 1), 9, np.uint8)
    list(run_trials(original_of(frame, frame), Design([PA1], [0.2, 0.5], range(2)), shares.append))
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == pytest.approx((1 / 8, 1))


def test_the_sheet_enlarges_the_detail_of_the_original_and_of_the_result():
    frame = np.full((600, 600, 1), 30, np.uint8)
    frame[400:420, 150:170] = 222
    original = original_of(frame)
    sheet = ContactSheet(original, "a long name " * 30)
    (outcome,) = run_trials(original, Design([PA1], [1.0], range(1)), lambda share: None)
    sheet.add(outcome._replace(restored=np.where(frame == 222, 199, frame)))
    pixels = np.asarray(Image.open(BytesIO(sheet.draw())))
    for third, shade in zip(np.array_split(pixels, 3, axis=1)[::2], (222, 199), strict=True):
        assert np.all(third == shade, axis=-1).sum() >= (4 * 20) ** 2
