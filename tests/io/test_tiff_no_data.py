"""The ways in which a TIFF says that it has no data."""

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from spdenoise.io.reading import open_image
from tests.io.helpers import random_pixels, read_frames, rewrite, set_pixel

LOWEST = np.finfo(np.float32).min
HOLE = np.zeros((32, 40), bool)
HOLE[:16, :16] = True


def declaring(text):
    return [(42113, "s", 0, text)] if text else []


@pytest.fixture
def source(tmp_path):
    return tmp_path / "in.tif"


@pytest.fixture
def output(tmp_path):
    return tmp_path / "out.tif"


@pytest.mark.parametrize(
    ("dtype", "text", "value"),
    [
        ("f4", "nan", np.nan),
        ("f4", "0.1", 0.1),
        ("i2", "-9999.0", -9999),
        ("f4", "-3.40282e+38", LOWEST),
        ("f4", "-3.402823e+38", LOWEST),
        ("f4", "-3.402823e+38", -3.4028230607370965e38),
        ("f4", "-3.4028230607370965e+38", -3.4028230607370965e38),
        ("f4", "-3.4028226550889045e+38", -3.4028226550889045e38),
        ("f4", "3.40283e+38", -LOWEST),
        ("f4", "-1.797693e+308", LOWEST),
        ("f4", "-inf", -np.inf),
        ("f8", "-3.40282346638529e+38", float(LOWEST)),
        ("f8", "9.96921e+36", 9.969209968386869e36),
        ("f8", "-1.79769313486232e+308", np.finfo("f8").min),
    ],
)
def test_the_declared_value_is_no_data_and_sets_no_peak(tmp_path, source, output, dtype, text, value):
    pixels = np.where(HOLE, value, 255).astype(dtype)
    tifffile.imwrite(source, pixels, extratags=declaring(text))
    assert_array_equal(read_frames(source)[0].no_data[..., 0], HOLE)
    with open_image(str(source)) as image:
        assert (image.levels()[image.layouts[0]].peak, list(image.warnings)) == (255, [])
    assert rewrite(source, output, set_pixel(3)) == ""
    assert_array_equal(tifffile.imread(output), set_pixel(3)(pixels))
    assert_array_equal(read_frames(output)[0].no_data[..., 0], set_pixel(False)(HOLE))
    assert ("no-data" in rewrite(source, tmp_path / "out.npy")) == (text != "nan")


def test_data_never_turns_into_the_declared_value(source, output):
    tifffile.imwrite(source, np.uint8([[9, 0]]), extratags=declaring("0"))
    rewrite(source, output, np.zeros_like)
    assert tifffile.imread(output).tolist() == [[1, 0]]


@pytest.mark.parametrize(("text", "value"), [(repr(float(LOWEST)), LOWEST), (None, 0)])
def test_sparse_tiles_stay_no_data(source, output, text, value):
    tiles = iter([b"", *[imagecodecs.zlib_encode(np.ones((16, 16), "f4"))] * 5])
    settings = {"tile": (16, 16), "compression": "zlib", "extratags": declaring(text)}
    tifffile.imwrite(source, tiles, shape=HOLE.shape, dtype="f4", **settings)
    assert rewrite(source, output) == ""
    assert_array_equal(tifffile.imread(output), np.where(HOLE, value, 1))
    assert_array_equal(read_frames(output)[0].no_data[..., 0], HOLE)


@pytest.mark.parametrize(
    ("dtype", "text", "value"), [("f4", None, np.nan), ("i2", "-1", -1), ("i2", None, 0)]
)
def test_the_validity_mask_of_lerc_is_kept(source, output, dtype, text, value):
    pixels = random_pixels(HOLE.shape).astype(dtype)
    strips = (imagecodecs.lerc_encode(pixels[n : n + 20], masks=~HOLE[n : n + 20]) for n in (0, 20))
    settings = {"compression": "lerc", "rowsperstrip": 20, "extratags": declaring(text)}
    tifffile.imwrite(source, strips, shape=HOLE.shape, dtype=dtype, **settings)
    assert "not kept" not in rewrite(source, output)
    assert_array_equal(tifffile.imread(output, key=0), np.where(HOLE, value, pixels))
    assert_array_equal(read_frames(output)[0].no_data[..., 0], HOLE)


@pytest.mark.parametrize("settings", [{}, {"tile": (16, 16)}, {"planarconfig": "separate"}])
def test_lerc_without_a_mask_reads_as_tifffile_reads_it(source, settings):
    pixels = random_pixels((32, 40, 3), "u2")
    stored = np.moveaxis(pixels, -1, 0) if "planarconfig" in settings else pixels
    tifffile.imwrite(source, stored, compression="lerc", photometric="rgb", **settings)
    (frame,) = read_frames(source)
    assert_array_equal(frame.colour, pixels)
    assert frame.no_data is None


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (0, 2, 1, 3)])
def test_mask_pages_pass_through_and_show_what_was_filled(tmp_path, source, output, order):
    picture = random_pixels((32, 40, 3), top=200)
    pages = [(picture, 0), (~HOLE, 4), (picture[::2, ::2], 1), (~HOLE[::2, ::2], 5)]
    pages = [pages[index] for index in order]
    with tifffile.TiffWriter(source) as tiff:
        for pixels, kind in pages:
            tiff.write(pixels, subfiletype=kind, tile=(16, 16), metadata=None)
    assert [frame.no_data.sum() for frame in read_frames(source)] == [256, 64]
    assert rewrite(source, output, set_pixel(255)) == ""
    with tifffile.TiffFile(output) as tiff:
        for page, (pixels, kind) in zip(tiff.pages, pages, strict=True):
            assert (page.subfiletype, page.photometric) == (kind, 4 if kind & 4 else 2)
            assert_array_equal(page.asarray(), set_pixel(255)(pixels))
