"""Each kernel against its literal definition."""

import numpy as np
import pytest

from spdenoise import denoise
from spdenoise.catalog.algorithms import ALGORITHMS
from tests.filters.oracles import ORACLES
from tests.filters.planes import DEPTHS, corrupted, hard_planes, noisy_plane
from tests.filters.windows import Plane

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

OTHER_OPTIONS = {
    "pa1": [{"recursive": False}],
    "pa2": [{"recursive": False}, {"t": 20, "t1": 30}, {"t": 0, "t1": 0}, {"t": 25.5, "t1": 1000}],
    "pa3": [{"nmax": 1}, {"nmax": 7, "window": 3}, {"nmax": 2, "window": 31}],
    "pa4": [{"variant": "steps"}],
    "median": [{"size": 5}],
    "atmf": [{"alpha": alpha} for alpha in (0, 2, 6, 8)] + [{"size": 5, "alpha": 8}, {"size": 1, "alpha": 0}],
    **{name: [{"size": 1}, {"size": 7}] for name in ("mean", "midpoint", "min", "max")},
    "contraharmonic": [{"order": -1.5}, {"order": -0.5}, {"order": 0}, {"order": 1, "size": 5}],
    "cwm": [{"weight": weight} for weight in (1, 2, 4, 7, 8, 9, 30)],
    "mean-det": [{"t": 0}, {"t": 20.5}],
    "med-det": [{"t": 0}, {"t": 20.5}],
    "amf": [{"max_window": 3}, {"max_window": 7}],
}
DEFAULT_CASES = [(name, {}) for name in ORACLES]
OTHER_CASES = [(name, options) for name, choices in OTHER_OPTIONS.items() for options in choices]
RECURSIVE = ["pa1", "pa2", "pa4", "dba", "mdba", "cutmf", "cudbmpf", "bpdf", "acwmf"]


def describe(value):
    if isinstance(value, dict):
        return ",".join(f"{name}={setting}" for name, setting in value.items()) or "defaults"
    return value


def assert_follows_definition(pixels, peak, name, options, label=""):
    actual = denoise(pixels, name, data_range=peak, **options)
    expected = ORACLES[name](Plane(pixels, peak), **options)
    if pixels.dtype.kind == "f":
        np.testing.assert_allclose(actual, expected, atol=1e-5 * peak, rtol=0, err_msg=label, strict=True)
    else:
        np.testing.assert_array_equal(actual, expected, err_msg=label, strict=True)


def test_every_filter_and_option_is_covered():
    filters = {name: row for name, row in ALGORITHMS.items() if not row.fills_masks}
    assert ORACLES.keys() == filters.keys()
    for name, row in filters.items():
        assert set().union(*OTHER_OPTIONS.get(name, [])) == set(row.defaults), name


@pytest.mark.parametrize("depth", DEPTHS)
@pytest.mark.parametrize(("name", "options"), DEFAULT_CASES + OTHER_CASES, ids=describe)
def test_kernel_equals_definition(name, options, depth):
    for label, pixels in hard_planes(depth).items():
        assert_follows_definition(pixels, DEPTHS[depth][1], name, options, label)


@pytest.mark.parametrize("name", RECURSIVE)
def test_a_wavefront_over_many_tiles_equals_the_serial_scan(name):
    assert_follows_definition(noisy_plane((135, 270), 0.85, "8-bit"), 255, name, {})


@pytest.mark.parametrize("depth", ["8-bit", "16-bit", "float32"])
@pytest.mark.parametrize("shape", [(131, 530), (64, 200), (129, 3)])
def test_diagonals_join_up_across_stripes_and_bands(shape, depth):
    assert_follows_definition(noisy_plane(shape, 0.85, depth), DEPTHS[depth][1], "dba", {})


@pytest.mark.parametrize(("name", "options"), DEFAULT_CASES[:4], ids=describe)
def test_float64_on_another_range(name, options):
    pixels = noisy_plane((9, 35), 0.8, "float32").astype(np.float64) * 255
    assert_follows_definition(pixels, 255.0, name, options)


@pytest.mark.parametrize("levels", [8, 32, 4096])
@pytest.mark.parametrize("density", [0, 0.05, 0.5])
def test_bdnd_skips_the_wide_sort_only_where_it_would_flag_nothing(levels, density):
    """Only floats take the shortcut. Powers of two make equal gaps equal in them too."""
    rng = np.random.default_rng(levels)
    shades = np.linspace(0.1, 0.9, 200) + 0.03 * rng.standard_t(2, (120, 200))
    whole = np.uint16(corrupted(rng, shades.clip(0.05, 0.95), density) * levels)
    floats = denoise(whole / levels, "bdnd", data_range=1)
    assert np.array_equal(np.floor(floats * levels + 0.5), denoise(whole, "bdnd", data_range=levels))
