"""What every row of the table of detectors must do."""

import numpy as np
import pytest

from spdenoise import add_noise, denoise, detect
from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.catalog.detectors import DETECTORS, NOISE_NAMES
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import GRID, Pieces
from spdenoise.pipeline.no_data import Source
from spdenoise.pipeline.run_algorithm import Request, run_algorithm
from tests.pictures import camera

pytestmark = pytest.mark.parametrize("name", DETECTORS)


def damaged():
    """Something for every detector, on both sides of a cut."""
    picture = np.tile(camera()[:96] // 2 + 40, 3)[:, : GRID + 100]
    picture[:, GRID - 9] = picture[40] = 250
    return add_noise(picture, 0.02, rng=0)


def test_it_changes_only_what_it_flags(name):
    noisy = damaged()
    mask, changed = detect(noisy, detect=name), denoise(noisy, detect=name) != noisy
    assert changed.any()
    assert not (changed & ~mask).any()


def test_pieces_give_the_result_of_the_whole(name):
    frame, auto = damaged()[..., None], ALGORITHMS["auto"]
    request = Request("auto", auto.settle_options({"detect": name}))
    split = Pieces([np.hsplit(frame, [GRID])], ((0, len(frame)), (0, GRID, frame.shape[1])))
    whole, parts = (
        run_algorithm(request, Source(pieces), Levels(0, 255)) for pieces in (Pieces.single(frame), split)
    )
    np.testing.assert_array_equal(np.hstack(parts.pieces.grid[0]), whole.pieces.only)
    assert parts.finding.kind == whole.finding.kind in NOISE_NAMES
    assert parts.finding.density == pytest.approx(whole.finding.density)


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (3, 2), (33, 17)])
def test_a_flat_frame_of_any_size_has_nothing_to_find(name, shape):
    assert not detect(np.full(shape, 90, np.uint8), detect=name).any()
