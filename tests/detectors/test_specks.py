import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

from spdenoise import denoise, detect
from tests.kinds import page, screened, with_specks
from tests.pictures import camera, field_frames


@pytest.mark.parametrize(
    ("name", "size", "side"),
    [("DejaVuSans", 24, 2), ("DejaVuSerif", 32, 2), ("STIXGeneral", 32, 2), ("DejaVuSans-Bold", 44, 4)],
)
@pytest.mark.parametrize("count", [60, 1500])
def test_specks_go_and_stops_dots_and_leaders_stay(name, size, side, count):
    clean = page(size, name)
    dirty, specks = with_specks(clean, count, side)
    restored = denoise(dirty)
    assert (restored[specks] == 255).mean() > 0.97
    assert (restored[clean == 0] == 0).mean() > 0.9995
    assert np.isin(restored, (0, 255)).all()
    assert np.array_equal(denoise(clean), clean)


@pytest.mark.parametrize("tones", [(False, True), (0, 1), (235, 20), (0.0, 1.0), (0, 7000)])
def test_a_mask_loses_specks_and_pinholes_and_keeps_its_two_values(tones):
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(300, 300)), 14)
    clean = np.where(field > 0.006, 255, 0).astype(np.uint8)
    dirty = with_specks(with_specks(clean, 150, 3, 255)[0], 300, 2, 0, seed=1)[0]
    values = np.array(tones, np.uint8 if tones[1] in (20, 1) and type(tones[1]) is int else None)
    restored = denoise(values[dirty // 255])
    assert np.isin(restored, values).all()
    assert (restored != values[clean // 255]).sum() < 0.05 * (dirty != clean).sum()


def test_a_grey_scan_loses_its_blurred_specks():
    def scanned(pixels):
        return np.rint(30 + 0.8 * ndimage.gaussian_filter(pixels.astype(float), 0.6)).astype(np.uint8)

    clean = page(44, "DejaVuSans-Bold")
    dirty, specks = with_specks(clean, 600, 2)
    restored = denoise(scanned(dirty))
    assert (restored[specks] > 200).mean() > 0.9
    assert np.array_equal(restored[clean == 0], scanned(dirty)[clean == 0])


def test_a_halftone_on_a_dirty_page_stays():
    clean = page(30, shape=(800, 900))
    clean[200:456, 300:556] = screened(camera(), 5.5)
    dirty, specks = with_specks(clean, 900, 2)
    restored = denoise(dirty)
    assert np.array_equal(restored[200:456, 300:556], dirty[200:456, 300:556])
    assert (restored[specks] == 255).mean() > 0.75


@pytest.mark.parametrize("named", [{}, {"detect": "specks"}])
def test_max_spot_sets_the_size(named):
    clean = page(44, "DejaVuSerif")
    small, twos = with_specks(clean, 200, 2)
    dirty, fours = with_specks(small, 200, 4, seed=1)
    assert not detect(dirty, max_spot=1, **named)[twos].any()
    assert not detect(dirty, **named)[fours].any()
    assert detect(dirty, max_spot=4, **named)[twos | fours].mean() > 0.99


@pytest.mark.parametrize("bilevel", [False, True])
def test_chunks_give_the_result_of_the_whole(bilevel):
    dirty, _ = with_specks(page(44, shape=(730, 750), bilevel=bilevel), 1500, 2)
    whole = denoise(dirty)
    assert (whole != dirty).any()
    assert np.array_equal(denoise(da.from_array(dirty, 512)).compute(), whole)


def test_the_crossings_of_a_faint_grid_stay():
    plot = page(44, "DejaVuSans-Bold", bilevel=False)
    plot[250:] = 255
    plot[280::70] = plot[280:, 30::70] = 215
    plot[280::70, 30::70] = 180
    assert not detect(plot).any()


@pytest.mark.parametrize("name", ["sky_nebula.jpg", "sky_ring.jpg", "neuron_puncta.jpg"])
def test_the_default_leaves_stars_and_puncta(name):
    ((_, frame, _),) = field_frames("harmed", [name])
    assert not detect(frame, channel_axis=-1).any()
