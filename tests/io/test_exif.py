"""EXIF and GPS data in and out of TIFF, judged by Pillow and tifffile."""

import struct
from itertools import product

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from spdenoise.io.reading import open_image
from spdenoise.io.writing import create_image
from tests.io.helpers import random_pixels, rewrite

EXIF, GPS, INTEROPERABILITY = 34665, 34853, 40965
PIXELS = random_pixels((8, 16))


def camera_exif(altitude=120.5, order="<", extra=()):
    exif = Image.Exif()
    exif.endian = order
    exif[271], exif[274] = "Maker", 1
    exif[EXIF] = {36867: "2024:05:06 07:08:09", 33434: 0.004, 34855: 200, **dict(extra)}
    exif[GPS] = {1: "N", 2: (47.0, 22.0, 36.5), 6: altitude}
    return exif.tobytes()


def recorded(image):
    exif = image.getexif()
    return exif[271], dict(exif.get_ifd(EXIF)), dict(exif.get_ifd(GPS))


@pytest.mark.parametrize(("source", "output"), list(product(["tif", "jpg", "png", "webp"], repeat=2)))
@pytest.mark.parametrize("order", "<>")
def test_exif_and_gps_cross_between_formats(tmp_path, source, output, order):
    source, output = tmp_path / f"in.{source}", tmp_path / f"out.{output}"
    Image.fromarray(PIXELS).save(source, exif=camera_exif(order=order))
    warnings = rewrite(source, output, np.flipud)
    assert "EXIF" not in warnings
    assert "GPS" not in warnings
    with Image.open(source) as before, Image.open(output) as after:
        assert recorded(after) == recorded(before)
        assert recorded(after)[2][2] == (47, 22, 36.5)


@pytest.mark.parametrize(("dtype", "is_big"), [("<u2", False), (">u2", False), ("<u2", True)])
def test_every_kind_of_tiff_keeps_its_position(tmp_path, dtype, is_big):
    pixels = random_pixels((8, 16), "u2").astype(dtype)
    Image.fromarray(pixels).save(tmp_path / "in.tif", exif=camera_exif(7), big_tiff=is_big)
    rewrite(tmp_path / "in.tif", tmp_path / "out.tif", np.flipud)
    with tifffile.TiffFile(tmp_path / "out.tif") as tiff:
        assert (tiff.is_bigtiff, tiff.byteorder) == (is_big, dtype[0])
        assert tiff.pages[0].tags[GPS].value["GPSAltitude"] == (7, 1)
        assert_array_equal(tiff.asarray(), pixels[::-1])


def test_a_stack_keeps_the_position_of_each_page(tmp_path):
    frames = []
    for altitude in (10, None, 30):
        exif = {"exif": camera_exif(altitude)} if altitude else {}
        Image.fromarray(PIXELS).save(tmp_path / "page.tif", **exif)
        with open_image(str(tmp_path / "page.tif")) as image:
            frames += image.frames()
    with create_image(str(tmp_path / "in.tif"), image._replace(layouts=[frames[0].layout] * 3)) as writer:
        for frame in frames:
            writer.add(frame)
    assert rewrite(tmp_path / "in.tif", tmp_path / "out.tif", np.flipud) == ""
    with tifffile.TiffFile(tmp_path / "out.tif") as tiff:
        altitudes = [page.tags.valueof(GPS, {}).get("GPSAltitude") for page in tiff.pages]
        assert altitudes == [(10, 1), None, (30, 1)]
        assert_array_equal([page.asarray() for page in tiff.pages], [PIXELS[::-1]] * 3)


def test_a_nested_directory_and_a_makers_note_are_carried(tmp_path):
    exif = camera_exif(extra={INTEROPERABILITY: {1: "R98"}, 37500: b"private bytes"})
    Image.fromarray(PIXELS).save(tmp_path / "in.jpg", exif=exif)
    assert "maker's note" in rewrite(tmp_path / "in.jpg", tmp_path / "out.tif")
    with Image.open(tmp_path / "out.tif") as image:
        assert image.getexif().get_ifd(INTEROPERABILITY) == {1: "R98"}
        assert image.getexif().get_ifd(EXIF)[37500] == b"private bytes"


def test_damaged_exif_data_is_named_and_costs_no_pixels(tmp_path):
    Image.fromarray(PIXELS).save(tmp_path / "in.png", exif=camera_exif()[:-20])
    assert rewrite(tmp_path / "in.png", tmp_path / "out.tif") == "not kept in the TIFF output: EXIF data"
    Image.fromarray(PIXELS).save(source := tmp_path / "in.tif", exif=camera_exif())
    source.write_bytes(source.read_bytes().replace(b"\6\0\5\0\1\0\0\0", b"\6\0\5\0\1\0\0\7"))
    assert "GPS data" in rewrite(source, tmp_path / "out.tif", overwrite=True)
    assert_array_equal(tifffile.imread(tmp_path / "out.tif"), PIXELS)


def exif_of(size=0, **tags):
    """A block of the given size."""
    exif = Image.Exif()
    exif.update({int(name[1:]): value for name, value in tags.items()})
    return exif.tobytes().ljust(size + 6, b"\0")


@pytest.mark.parametrize(("size", "is_whole"), [(65501, True), (65527, True), (65528, False)])
def test_a_full_exif_block_keeps_its_orientation_in_a_jpeg(tmp_path, size, is_whole):
    Image.fromarray(PIXELS).save(tmp_path / "in.png", exif=exif_of(size, t274=6, t271="Maker"))
    assert ("EXIF data" not in rewrite(tmp_path / "in.png", tmp_path / "out.jpg")) == is_whole
    with Image.open(tmp_path / "out.jpg") as image:
        assert dict(image.getexif()) == {274: 6} | ({271: "Maker"} if is_whole else {})


@pytest.mark.parametrize(("order", "start"), [("<", b"II*\0"), (">", b"MM\0*")])
@pytest.mark.parametrize(("kind", "form"), [(1, "B3x"), (3, "H2x"), (4, "I"), (9, "i")])
def test_an_orientation_may_be_any_integer_type(tmp_path, order, start, kind, form):
    exif = start + struct.pack(f"{order}IHHHI{form}I", 8, 1, 274, kind, 1, 6, 0)
    Image.fromarray(PIXELS).save(tmp_path / "in.jpg", exif=b"Exif\0\0" + exif)
    rewrite(tmp_path / "in.jpg", tmp_path / "out.tif")
    with tifffile.TiffFile(tmp_path / "out.tif") as tiff:
        assert tiff.pages[0].tags[274].value == 6


@pytest.mark.parametrize("source", ["jpg", "png", "webp"])
@pytest.mark.parametrize(("x", "y", "unit"), [(300, 300, 2), (72, 72, 2), (204, 98, 2), (100, 50, 3)])
def test_a_resolution_in_the_exif_data_reaches_other_formats(tmp_path, source, x, y, unit):
    Image.fromarray(PIXELS).save(source := tmp_path / f"in.{source}", exif=exif_of(t282=x, t283=y, t296=unit))
    for name in ("out.tif", "out.bmp"):
        assert "resolution" not in rewrite(source, tmp_path / name)
        with Image.open(tmp_path / name) as image:
            assert image.info["dpi"] == pytest.approx(np.multiply((x, y), 2.54 if unit == 3 else 1), abs=0.1)
    assert rewrite(source, tmp_path / "out.webp") == ""
    assert "resolution" in rewrite(source, tmp_path / "out.ppm")


@pytest.mark.parametrize(("source", "output"), list(product(["tif", "jpg", "png", "webp"], repeat=2)))
def test_a_makers_note_gets_a_warning_whenever_it_moves(tmp_path, source, output):
    Image.fromarray(PIXELS).save(tmp_path / f"in.{source}", exif=camera_exif(extra={37500: b"private bytes"}))
    warnings = rewrite(tmp_path / f"in.{source}", tmp_path / f"out.{output}", np.flipud)
    assert ("maker's note" in warnings) == ("tif" in (source, output))
