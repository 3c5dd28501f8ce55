import numpy as np
import pytest

from spdenoise import add_noise, denoise
from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.filters import windows
from spdenoise.frames import progress
from spdenoise.frames.levels import Levels
from spdenoise.restore import restore_frame
from tests.pictures import camera

CASES = [(name, {}) for name, row in ALGORITHMS.items() if not row.fills_masks]


@pytest.mark.parametrize(("name", "given"), [*CASES, ("median", {"size": 5}), ("median", {"size": 11})])
def test_the_bar_moves_within_a_frame_and_the_steps_change_nothing(name, given, monkeypatch):
    monkeypatch.setattr(progress, "_PIXELS_PER_STEP", 5000)
    monkeypatch.setattr(windows, "_BAND_PIXELS", 5000)
    monkeypatch.setattr(windows, "_REACHES_PER_BAND", 1)
    noisy, shares = add_noise(np.tile(camera()[:, :70], (2, 1)), 0.7, rng=0), []
    options = ALGORITHMS[name].settle_options(given)
    result = restore_frame(
        noisy[..., None], ALGORITHMS[name], options, Levels(0, 255), progress=shares.append
    )
    np.testing.assert_array_equal(result.pixels[..., 0], denoise(noisy, name, **given))
    assert len({share for share in shares if 0 < share < 1}) >= 3
    assert shares == sorted(shares)
