"""A palette stays one, with its indices and its table, as Pillow and tifffile read them."""

import struct
from itertools import product

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, ImageSequence

from tests.io.helpers import pillow_frames, random_pixels, read_samples, rewrite, set_pixel

INDEXED = ("png", "gif", "tif", "bmp")
# Classes 1 and 3 share a colour, and class 0 is not in the picture.
TABLE = np.uint8(
    [[9, 9, 9], [200, 0, 0], [0, 90, 0], [200, 0, 0], [0, 0, 255], [7, 8, 9], [1, 2, 3], [4, 5, 6]]
)
CLASSES = np.uint8([[4, 1, 1, 1, 1, 2, 3, 3, 3]]).repeat(7, axis=0)


def picture(indices, table):
    image = Image.fromarray(indices)
    image.putpalette(table.tobytes())
    return image


def assert_indexed(path, indices, table):
    with Image.open(path) as image:
        assert image.mode == "P"
        assert_array_equal(image, indices)
        assert image.getpalette()[: table.size] == table.ravel().tolist()


@pytest.mark.parametrize(("source", "output"), list(product(INDEXED, repeat=2)))
@pytest.mark.parametrize("table", [TABLE, TABLE[:, :1].repeat(3, axis=1)], ids=["colour", "grey"])
def test_a_mended_speck_takes_the_class_around_it(tmp_path, source, output, table):
    specked = CLASSES.copy()
    specked[3, [2, 7]] = 5
    picture(specked, table).save(source := tmp_path / f"in.{source}", optimize=False)
    warnings = rewrite(source, output := tmp_path / f"out.{output}", lambda colour: colour[[0] * 7])
    assert "palette" not in warnings
    assert_indexed(output, CLASSES, table)


@pytest.mark.parametrize("source", INDEXED)
@pytest.mark.parametrize("output", [*INDEXED, "webp", "ppm", "npy", "h5"])
def test_a_palette_that_cannot_stay_gets_a_warning(tmp_path, source, output):
    picture(CLASSES, TABLE).save(source := tmp_path / f"in.{source}", optimize=False)
    warnings = rewrite(source, tmp_path / f"out.{output}", set_pixel(77))
    assert ("has new indices" if output == "gif" else "is RGB and not indexed") in warnings
    assert_array_equal(read_samples(tmp_path / f"out.{output}"), [set_pixel(77)(TABLE[CLASSES])])


def bits_of(path):
    data = path.read_bytes()
    if path.suffix == ".tif":
        return Image.open(path).tag_v2.get(258, (1,))[0]
    return {".png": data[24], ".bmp": data[28], ".gif": (data[10] & 7) + 1}[path.suffix]


@pytest.mark.parametrize(("first", "second"), list(product(INDEXED, repeat=2)))
@pytest.mark.parametrize("table", [TABLE[1:3], np.uint8([[255] * 3, [0] * 3])], ids=["colour", "inverted"])
def test_a_palette_of_one_bit_keeps_one_bit(tmp_path, first, second, table):
    indices = random_pixels((7, 37), top=1)
    picture(indices, table).save(tmp_path / "in.png", bits=1)
    rewrite(tmp_path / "in.png", first := tmp_path / f"first.{first}")
    rewrite(first, second := tmp_path / f"second.{second}", np.flipud)
    assert bits_of(second) == 1
    assert_indexed(second, indices[::-1], table)


@pytest.mark.parametrize(("source", "output"), list(product(["png", "tif", "bmp", "pbm"], repeat=2)))
def test_a_bilevel_picture_keeps_one_bit(tmp_path, source, output):
    bits = random_pixels((7, 37), top=1) > 0
    Image.fromarray(bits).save(tmp_path / f"in.{source}")
    rewrite(tmp_path / f"in.{source}", tmp_path / f"out.{output}", np.flipud)
    with Image.open(tmp_path / f"out.{output}") as image:
        assert image.mode == "1"
        assert_array_equal(image, bits[::-1])


@pytest.mark.parametrize("output", ["png", "tif", "pgm"])
def test_a_grey_photograph_in_a_gif_becomes_plain_grey(tmp_path, output):
    grey = random_pixels((30, 30), top=200) | 1
    Image.fromarray(grey).save(tmp_path / "in.gif")
    assert rewrite(tmp_path / "in.gif", tmp_path / f"out.{output}", np.flipud) == ""
    assert_array_equal(Image.open(tmp_path / f"out.{output}"), grey[::-1])


@pytest.mark.parametrize(("source", "output"), list(product(["png", "gif"], repeat=2)))
def test_a_new_colour_under_a_transparent_pixel_does_not_cost_the_palette(tmp_path, source, output):
    picture(CLASSES, TABLE).save(source := tmp_path / f"in.{source}", optimize=False, transparency=4)
    output = tmp_path / f"out.{output}"
    assert rewrite(source, output, set_pixel(77)) == ""
    assert_indexed(output, CLASSES, TABLE)
    assert_array_equal(pillow_frames(output), pillow_frames(source))


@pytest.mark.parametrize(("source", "output"), list(product(["png", "gif", "tif"], repeat=2)))
def test_the_frames_of_a_stack_keep_their_palette(tmp_path, source, output, monkeypatch):
    from PIL import GifImagePlugin

    monkeypatch.setattr(GifImagePlugin, "LOADING_STRATEGY", GifImagePlugin.LoadingStrategy(1))
    stack = np.array([np.roll(CLASSES, shift, axis=1) for shift in range(3)])
    first, *others = (picture(frame, TABLE) for frame in stack)
    first.save(source := tmp_path / f"in.{source}", save_all=True, append_images=others, optimize=False)
    assert "palette" not in rewrite(source, tmp_path / f"out.{output}", set_pixel(TABLE[6]))
    stack[:, 0, 0] = 6
    with Image.open(tmp_path / f"out.{output}") as image:
        assert_array_equal([np.array(frame) for frame in ImageSequence.Iterator(image)], stack)


def test_a_tiff_stack_is_indexed_throughout_or_not_at_all(tmp_path):
    stack, colour_map = (
        random_pixels((2, 3, 8, 9), top=7),
        np.pad(TABLE.T, ((0, 0), (0, 248))) * np.uint16(257),
    )
    tifffile.imwrite(tmp_path / "in.tif", stack, photometric="palette", colormap=colour_map)
    rewrite(tmp_path / "in.tif", tmp_path / "same.tif")
    assert_array_equal(tifffile.imread(tmp_path / "same.tif"), stack)
    values = iter([TABLE[1]] * 4 + [77, TABLE[1]])
    assert "RGB" in rewrite(tmp_path / "in.tif", tmp_path / "new.tif", lambda c: set_pixel(next(values))(c))
    expected = TABLE[stack].reshape(6, 8, 9, 3)
    expected[:, 0, 0], expected[4, 0, 0] = TABLE[1], 77
    assert_array_equal(tifffile.imread(tmp_path / "new.tif"), expected)


def test_no_pixel_takes_the_index_that_means_no_data(tmp_path):
    colour_map, tags = np.pad(TABLE.T, ((0, 0), (0, 248))) * np.uint16(257), [(42113, "s", 0, "1", False)]
    tifffile.imwrite(tmp_path / "in.tif", CLASSES, colormap=colour_map, extratags=tags)
    rewrite(tmp_path / "in.tif", tmp_path / "out.tif", set_pixel(TABLE[1]))
    assert_array_equal(tifffile.imread(tmp_path / "out.tif"), set_pixel(3)(CLASSES))
    assert Image.open(tmp_path / "out.tif").tag_v2[42113] == "1"


@pytest.mark.parametrize(
    ("bits", "greys", "row"), [(4, [0, 1, 2], b"\x01\x21\0\0"), (8, [0, 255], b"\0\1\0\1")]
)
def test_a_bmp_with_a_short_grey_palette_is_read_at_its_own_depth(tmp_path, bits, greys, row):
    table = b"".join(bytes([grey] * 3 + [0]) for grey in greys)
    header = struct.pack("<I4xIIiiHH16xI4x", 58 + len(table), 54 + len(table), 40, 4, 1, 1, bits, len(greys))
    (tmp_path / "in.bmp").write_bytes(b"BM" + header + table + row)
    assert read_samples(tmp_path / "in.bmp")[0].ravel().tolist() == (
        [0, 1, 2, 1] if bits == 4 else [0, 1, 0, 1]
    )
