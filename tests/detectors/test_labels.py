"""Class maps and volumes, under ``labels=True``."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage.measure import label, regionprops

from spdenoise import denoise, detect
from spdenoise.catalog.options import OptionError
from tests.kinds import class_map, misclassified


def small_areas(labels, widest):
    """By scikit-image."""
    areas = label(labels.astype(int), background=-1, connectivity=labels.ndim)
    return np.isin(areas, [area.label for area in regionprops(areas) if max(area.image.shape) <= widest])


def vessels(shape=(20, 64, 64)):
    """A ball, and tubes one voxel wide that run straight and at a slant through all slices."""
    z, y, x = np.indices(shape)
    volume = (np.hypot(np.hypot(y - 20, x - 20), z - 10) < 9).astype(np.uint8)
    volume[:, 50, 10:60:7] = volume[z[:, 0, 0], 10 + z[:, 0, 0], 55 - z[:, 0, 0] // 2] = 1
    return volume


@pytest.mark.filterwarnings("ignore:most of the picture")
@pytest.mark.parametrize("widest", [1, 3, 15])
@pytest.mark.parametrize(("shape", "classes"), [((1, 9), 2), ((40, 67), 3), ((530, 60), 4)])
def test_the_areas_are_those_of_scikit_image(shape, classes, widest):
    labels = np.random.default_rng(0).integers(classes, size=shape)
    assert np.array_equal(detect(labels, labels=True, max_spot=widest), small_areas(labels, widest))


@pytest.mark.filterwarnings("ignore:most of the picture")
@pytest.mark.parametrize("widest", [1, 2, 6])
def test_the_areas_of_a_volume_are_those_of_scikit_image(widest):
    volume = np.random.default_rng(0).integers(12, size=(13, 20, 24))
    mirrored = small_areas(np.pad(volume, ((8, 8), (0, 0), (0, 0)), "reflect"), widest)[8:-8]
    assert np.array_equal(detect(volume, labels=True, across_frames=True, max_spot=widest), mirrored)


@pytest.mark.parametrize(("share", "widest"), [(0.002, 2), (0.03, 1), (0.03, 3), (0.2, 1), (0.04, 5)])
def test_the_size_is_found_and_the_roads_stay(share, widest):
    clean = class_map()
    noisy = misclassified(clean, share, widest)
    restored = denoise(noisy, labels=True)
    best = min((denoise(noisy, labels=True, max_spot=size) != clean).sum() for size in range(1, 9))
    assert (restored != clean).sum() <= min(1.2 * best, 0.35 * (noisy != clean).sum())
    assert (restored[(clean == 7) & (noisy == 7)] == 7).mean() > (0.95 if share < 0.1 else 0.7)


@pytest.mark.parametrize("seed", range(3))
def test_it_leaves_fewer_wrong_pixels_than_the_sieve_of_gdal(seed):
    sieve = pytest.importorskip("rasterio.features").sieve
    clean = class_map(seed=seed)
    noisy = misclassified(clean, 0.03, seed=seed)
    best = min(
        (sieve(noisy, size, connectivity=way) != clean).sum() for size in range(2, 12) for way in (4, 8)
    )
    assert (denoise(noisy, labels=True) != clean).sum() < best


@pytest.mark.parametrize("seed", range(4))
def test_a_clean_map_stays(seed):
    clean = class_map(seed=seed, scale=3 + 3 * seed)
    assert np.array_equal(denoise(clean, labels=True), clean)


def test_a_speck_on_a_road_becomes_road():
    clean = np.eye(30, dtype=np.uint8)
    noisy = clean.copy()
    noisy[15, 15] = 2
    assert np.array_equal(denoise(noisy, labels=True), clean)


def test_thousands_of_small_cells_stay_and_lose_their_specks():
    rng, seeds = np.random.default_rng(0), np.zeros((500, 500), np.uint32)
    seeds.flat[rng.choice(seeds.size, 3000, replace=False)] = np.arange(1, 3001) * 1000
    distances, nearest = ndimage.distance_transform_edt(seeds == 0, return_indices=True)
    cells = np.where(distances < 3.5, seeds[tuple(nearest)], 0)
    noisy = misclassified(cells, 0.02, 1)
    assert np.array_equal(denoise(cells, labels=True), cells)
    assert (denoise(noisy, labels=True) != cells).sum() < 0.1 * (noisy != cells).sum()


@pytest.mark.parametrize(
    "values",
    [
        np.arange(8, dtype=np.int8) * -9,
        np.arange(8).astype(">u2"),
        2**64 - 1 - np.arange(8, dtype=np.uint64),
        np.linspace(0, 1, 8, dtype=np.float32),
        (255 * np.indices((2, 2, 2)).reshape(3, -1).T).astype(np.uint8),
        np.indices((2, 2, 2)).reshape(3, -1).T / 2,
    ],
)
def test_only_equality_matters(values):
    noisy = misclassified(class_map(96), 0.03)
    restored = denoise(values[noisy], labels=True, channel_axis=-1 if values.ndim > 1 else None)
    assert restored.dtype == values.dtype
    assert np.array_equal(restored, values[denoise(noisy, labels=True)])


def test_booleans_and_tiny_maps():
    mask = np.zeros((7, 7), np.bool_)
    mask[2:4, 2:4] = True
    assert not denoise(mask, labels=True).any()


def test_no_data_is_neither_changed_nor_spread():
    clean = class_map(128)
    clean[:40, :40] = clean[60::9, 60::9] = 0
    noisy = np.where(clean == 0, 0, misclassified(class_map(128), 0.05)).astype(np.uint8)
    noisy[20, 20] = clean[20, 20] = 3
    restored = denoise(noisy, labels=True, ignore=0)
    assert np.array_equal(restored == 0, clean == 0)
    assert restored[20, 20] == 3
    assert (restored != clean).sum() < 0.25 * (noisy != clean).sum()


@pytest.mark.parametrize("option", ["ignore", "missing"])
def test_a_colour_has_a_value_only_in_all_its_channels(option):
    colours = (255 * np.indices((2, 2, 2)).reshape(3, -1).T).astype(np.uint8)
    noisy = misclassified(class_map(96), 0.03)
    noisy[30:50, 30:50] = 0
    restored = denoise(colours[noisy], labels=True, detect="auto", channel_axis=-1, **{option: 0})
    assert np.array_equal(restored, colours[denoise(noisy, labels=True, detect="auto", **{option: 0})])


@pytest.mark.parametrize("side", [6, 150])
def test_holes_of_any_width_take_the_classes_around_them(side):
    labels = np.repeat(np.array([10, 200], np.uint8), 100)[None].repeat(200, axis=0)
    labels[2, 2] = 77
    hole = np.zeros(labels.shape, np.bool_)
    hole[25 : 25 + side, 100 - side // 2 : 100 + side // 2] = True
    filled = denoise(np.where(hole, 0, labels).astype(np.uint8), labels=True, missing=0)
    assert np.array_equal(filled, denoise(labels, labels=True, mask=hole))
    assert np.array_equal(filled[~hole], labels[~hole])
    assert set(filled[hole].tolist()) == {10, 200}
    assert (filled == labels)[hole].mean() > 0.95


def test_a_map_that_is_all_holes_stays_with_a_warning():
    with pytest.warns(UserWarning, match="no good sample"):
        assert not denoise(np.zeros((20, 20), np.uint8), labels=True, missing=0).any()


def test_a_volume_loses_its_specks_and_keeps_its_vessels():
    clean = vessels()
    apart = ~ndimage.binary_dilation(clean, np.ones((3, 3, 3)))
    noisy = np.where(apart, misclassified(clean, 0.005, 3), clean)
    restored = denoise(noisy, labels=True, across_frames=True)
    assert restored[clean == 1].all()
    assert (restored != clean).sum() < 0.15 * (noisy != clean).sum()
    assert np.array_equal(denoise(clean, labels=True, across_frames=True), clean)


@pytest.mark.parametrize("high", [1, 255])
def test_the_default_does_not_cut_the_vessels_of_a_volume(high):
    assert np.array_equal(denoise(vessels() * np.uint8(high)), vessels() * high)


@pytest.mark.parametrize("options", [{}, {"ignore": 0}, {"missing": 0, "detect": "auto"}])
def test_chunks_give_the_result_of_the_whole(options):
    noisy = misclassified(np.tile(class_map(200), (1, 4)), 0.04, 3)
    noisy[20:150, 440:590] = 0
    whole = denoise(noisy, labels=True, **options)
    assert (whole != noisy).any()
    assert np.array_equal(denoise(da.from_array(noisy, 512), labels=True, **options).compute(), whole)


def test_chunks_of_a_volume_give_the_result_of_the_whole():
    noisy = misclassified(np.tile(vessels()[6:13], (1, 1, 11)), 0.01, 3)
    options = {"labels": True, "across_frames": True}
    lazy = denoise(da.from_array(noisy, (3, 64, 512)), **options)
    assert np.array_equal(lazy.compute(), denoise(noisy, **options))


@pytest.mark.parametrize("option", [{"detect": "outliers"}, {"tolerance": 3}, {"mosaic": "RGGB"}])
def test_options_that_measure_brightness_are_refused(option):
    with pytest.raises(OptionError, match="labels"):
        denoise(class_map(32), labels=True, **option)
