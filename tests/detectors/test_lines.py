import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from spdenoise import denoise, detect
from tests.pictures import camera

FAULTS = {
    "dead": (np.s_[:, 30], lambda line: 0),
    "dead at the edge": (np.s_[-1], lambda line: 0),
    "three saturated, in part": (np.s_[100:, 90:93], lambda line: 65535),
    "warm": (np.s_[:, 120], lambda line: line + 100),
    "warm in part": (np.s_[200, :90], lambda line: line + 400),
    "warm in the middle": (np.s_[150:210, 15], lambda line: line + 900),
    "weak": (np.s_[:, 210], lambda line: line * 0.6),
    "nonlinear": (np.s_[:, 170], lambda line: np.clip(2.0 * line - np.median(line), 0, None)),
    "too high and too low in turn": (np.s_[60], lambda line: line + np.resize([290, -290], len(line))),
    "two apart": (np.s_[:, 50:53:2], lambda line: line + 500),
}


def scene():
    light = gaussian_filter(camera() * 10.0, 1) + 300
    return np.random.default_rng(0).poisson(light).astype(np.uint16)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_mended_and_nothing_else(fault):
    (where, damage), truth, frame = FAULTS[fault], scene(), scene()
    frame[where] = damage(frame[where])
    assert np.count_nonzero(detect(frame, detect="lines") != (frame != truth)) <= 5
    before, after = (
        np.abs(image - truth.astype(float)).sum() for image in (frame, denoise(frame, detect="lines"))
    )
    assert after < 0.15 * before


def test_a_warm_column_keeps_its_own_data():
    frame = scene()
    frame[:, 120] += 700
    assert np.ptp(denoise(frame, detect="lines")[:, 120] - scene()[:, 120].astype(int)) == 0


def test_edges_and_slits_stay():
    columns = np.arange(200)
    slits = sum(
        height * 2.0 ** -((columns - at) ** 2) for at, height in ((20, 5000), (40.5, 800), (60.2, -400))
    )
    light = 500 + slits + 2000 * (columns > 150) + 3000 * (np.abs(columns - 100) <= 1)
    frame = np.random.default_rng(0).poisson(np.tile(light, (200, 1)))
    assert not detect(np.stack([frame, frame.T]), detect="lines").any()


@pytest.mark.parametrize("names", ["outliers,lines", "cosmic,lines"])
def test_a_hot_pixel_is_found_on_and_beside_a_bad_line(names):
    truth = np.random.default_rng(0).poisson(1000, (96, 96)).astype(np.float32)
    frame = truth.copy()
    frame[:, 20], frame[50], frame[5, 60] = 65535, 0, np.nan
    frame[:, 60] += 1500
    frame[(10, 30, 70), (21, 60, 61)] += 900
    assert np.abs(denoise(frame, detect=names) - truth).max() < 200
