import tracemalloc

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from spdenoise.io.errors import FileError
from spdenoise.io.reading import open_image
from tests.io.helpers import random_pixels, read_samples, rewrite

CASES = {
    "float": ((9, 7), "f4", {"compression": "zlib", "predictor": True}),
    "half": ((9, 7), "f2", {}),
    "signed": ((9, 7), "i2", {"compression": "lzw", "predictor": True}),
    "big-endian": ((9, 7), "u2", {"byteorder": ">", "compression": "packbits"}),
    "bigtiff": ((9, 7), "u4", {"bigtiff": True, "compression": "zstd"}),
    "tiles": ((40, 37, 3), "u1", {"tile": (16, 32), "photometric": "rgb"}),
    "planes": ((3, 9, 7), "u2", {"photometric": "rgb", "planarconfig": "separate"}),
    "three pages": ((3, 9, 4), "u1", {"photometric": "minisblack"}),
    "one column": ((9, 1), "u1", {"metadata": None}),
    "grey and alpha": ((9, 7, 2), "u1", {"planarconfig": "contig", "extrasamples": [2]}),
    "premultiplied": ((9, 7, 4), "u1", {"photometric": "rgb", "extrasamples": [1]}),
    "cmyk": ((9, 7, 4), "u1", {"photometric": "separated"}),
    "bands": ((9, 7, 6), "u2", {"photometric": "minisblack", "planarconfig": "contig"}),
    "miniswhite": ((9, 7), "u1", {"photometric": "miniswhite"}),
    "12-bit": ((9, 7), "u2", {"bitspersample": 12}),
    "12-bit planes": (
        (3, 9, 7),
        "u2",
        {"bitspersample": 12, "photometric": "rgb", "planarconfig": "separate"},
    ),
    "compressed stack": ((5, 9, 7), "u1", {"compression": "lzw"}),
    "tiled stack": ((5, 16, 16), "u1", {"tile": (16, 16), "compression": "zlib"}),
    "shaped": ((2, 3, 9, 7), "u2", {"photometric": "minisblack", "metadata": {"axes": "TZYX"}}),
    "shaped behind one page": ((5, 9, 7), "u2", {"truncate": True}),
    "imagej": ((2, 3, 2, 9, 7), "u2", {"imagej": True, "metadata": {"axes": "TZCYX", "Info": "ü"}}),
    "imagej behind one page": ((5, 9, 7), "f4", {"imagej": True, "truncate": True, "byteorder": ">"}),
    "ome": ((2, 5, 9, 7), "u2", {"ome": True, "metadata": {"axes": "CZYX", "PhysicalSizeX": 0.3}}),
}
KEPT = ("photometric", "bitspersample", "extrasamples", "compression", "planarconfig", "tile", "resolution")


@pytest.mark.parametrize("case", CASES)
def test_pixels_and_structure_survive(tmp_path, case):
    shape, dtype, settings = CASES[case]
    pixels = random_pixels(shape, dtype, 4095 if "12-bit" in case else None)
    tifffile.imwrite(tmp_path / "in.tif", pixels, resolution=(300, 150), **settings)
    assert rewrite(tmp_path / "in.tif", tmp_path / "out.tif", np.ndarray.copy) == ""
    with tifffile.TiffFile(tmp_path / "in.tif") as before, tifffile.TiffFile(tmp_path / "out.tif") as after:
        assert_array_equal(after.asarray(), pixels, strict=True)
        for name in KEPT:
            assert getattr(after.pages[0], name) == getattr(before.pages[0], name)
        for name in ("byteorder", "is_bigtiff", "imagej_metadata", "ome_metadata"):
            assert getattr(after, name) == getattr(before, name)
        assert after.series[0].axes == before.series[0].axes
        if after.is_imagej:
            assert after.series[0].dataoffset is not None


def test_planes_and_miniswhite_read_as_plain_colours(tmp_path):
    pixels = random_pixels((3, 5, 6))
    tifffile.imwrite(tmp_path / "planes.tif", pixels, photometric="rgb", planarconfig="separate")
    tifffile.imwrite(tmp_path / "white.tif", pixels[0], photometric="miniswhite")
    for name in ("planes.tif", "white.tif"):
        assert_array_equal(read_samples(tmp_path / name), [np.atleast_3d(Image.open(tmp_path / name))])


def test_pages_of_different_sizes_survive_and_other_formats_refuse_them(tmp_path):
    pages = [random_pixels((5, 6)), random_pixels((7, 4, 3), np.uint16)]
    with tifffile.TiffWriter(tmp_path / "in.tif") as tiff:
        for number, page in enumerate(pages):
            tiff.write(page, description=f"page {number}", metadata=None, extratags=[(286, "2I", 1, (3, 2))])
    rewrite(tmp_path / "in.tif", tmp_path / "out.tif")
    with tifffile.TiffFile(tmp_path / "out.tif") as tiff:
        for number, (page, expected) in enumerate(zip(tiff.pages, pages, strict=True)):
            assert_array_equal(page.asarray(), expected, strict=True)
            assert (page.description, page.tags[286].value) == (f"page {number}", (3, 2))
    with pytest.raises(FileError, match="pages that differ"):
        rewrite(tmp_path / "in.tif", tmp_path / "out.png")


def test_a_palette_is_kept_until_new_colours_appear(tmp_path):
    palette, indices = random_pixels((256, 3)), random_pixels((8, 8))
    tifffile.imwrite(tmp_path / "in.tif", indices, colormap=palette.T * np.uint16(257))
    rewrite(tmp_path / "in.tif", tmp_path / "same.tif")
    rewrite(tmp_path / "in.tif", tmp_path / "new.tif", lambda colour: colour ^ 1)
    assert_array_equal(tifffile.imread(tmp_path / "same.tif"), indices)
    assert_array_equal(tifffile.imread(tmp_path / "new.tif"), palette[indices] ^ 1)


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_an_imagej_display_table_is_not_a_palette(tmp_path, dtype):
    green, stack = np.outer([0, 257, 0], np.arange(256)), random_pixels((2, 6, 5), dtype)
    tifffile.imwrite(tmp_path / "in.tif", stack, imagej=True, colormap=green)
    rewrite(tmp_path / "in.tif", tmp_path / "out.tif", np.flipud)
    with tifffile.TiffFile(tmp_path / "out.tif") as tiff:
        assert_array_equal(tiff.asarray(), stack[:, ::-1])
        assert_array_equal(tiff.pages[0].colormap, green)


def test_a_renamed_ome_file_does_not_point_at_its_source(tmp_path):
    stack = random_pixels((1, 6, 5))
    xml = tifffile.OmeXml()
    xml.addimage("u1", (6, 5), (1, 1, 1, 6, 5, 1), axes="YX")
    link = 'PlaneCount="1"><UUID FileName="in.tif">urn:uuid:1</UUID></TiffData>'
    description = xml.tostring().replace('PlaneCount="1"/>', link)
    assert "in.tif" in description
    tifffile.imwrite(tmp_path / "in.tif", stack, description=description, metadata=None)
    rewrite(tmp_path / "in.tif", tmp_path / "out.tif", np.flipud)
    assert_array_equal(tifffile.imread(tmp_path / "out.tif"), stack[0, ::-1])


@pytest.mark.parametrize(
    ("mode", "compression"), [("RGB", "jpeg"), ("YCbCr", "jpeg"), ("YCbCr", "tiff_lzw"), ("1", "group4")]
)
def test_compressions_that_are_not_written_back_come_out_lossless(tmp_path, mode, compression):
    ramp = np.add.outer(np.arange(32), np.arange(32))[..., None] * np.array([1, 2, 4])
    picture = Image.fromarray(ramp.astype(np.uint8)).convert(mode)
    picture.save(tmp_path / "in.tif", compression=compression)
    rewrite(tmp_path / "in.tif", tmp_path / "out.tif")
    assert_array_equal(read_samples(tmp_path / "out.tif"), read_samples(tmp_path / "in.tif"))
    written = np.array(Image.open(tmp_path / "out.tif").convert("RGB"), int)
    assert np.abs(written - np.array(picture.convert("RGB"))).mean() < 2


@pytest.mark.parametrize("imagej", [False, True])
def test_a_stack_streams(tmp_path, imagej):
    stack = np.zeros((100, 256, 512), np.uint16)
    tifffile.imwrite(tmp_path / "in.tif", stack, imagej=imagej)
    rewrite(tmp_path / "in.tif", tmp_path / "warm.tif")
    tracemalloc.start()
    rewrite(tmp_path / "in.tif", tmp_path / "out.tif")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < stack.nbytes / 10


def test_the_peak_follows_the_depth(tmp_path):
    pixels = np.array([[0, 100, 4095]], np.uint16)
    tifffile.imwrite(tmp_path / "packed.tif", pixels // 8, bitspersample=10)
    tifffile.imwrite(tmp_path / "plain.tif", pixels)
    for name, peak in (("packed.tif", 1023), ("plain.tif", 4095)):
        with open_image(str(tmp_path / name)) as image:
            assert image.levels()[image.layouts[0]].peak == peak


@pytest.mark.parametrize(
    ("pixels", "settings", "cause"),
    [
        (np.zeros((4, 4), np.complex64), {}, "complex"),
        (np.zeros((4, 4, 3), np.uint8), {"photometric": "cielab"}, "CIELAB"),
        (np.zeros((5, 16, 16), np.uint8), {"volumetric": True}, "volumetric"),
    ],
)
def test_what_is_not_supported_is_named(tmp_path, pixels, settings, cause):
    tifffile.imwrite(tmp_path / "in.tif", pixels, **settings)
    with pytest.raises(FileError, match=cause):
        read_samples(tmp_path / "in.tif")


def test_a_page_that_names_no_colour_space_is_not_inverted(tmp_path):
    pixels, path = random_pixels((4, 5), np.uint16), tmp_path / "in.tif"
    tifffile.imwrite(path, pixels, byteorder="<")
    path.write_bytes(path.read_bytes().replace(b"\x06\x01\x03\x00", b"\x07\x01\x03\x00", 1))
    assert_array_equal(read_samples(path), [pixels[..., None]])


@pytest.mark.parametrize("pages", [1, 150])
def test_a_chain_of_pages_that_loops_is_refused(tmp_path, pages):
    path = tmp_path / "in.tif"
    tifffile.imwrite(path, np.zeros((pages, 5, 5), np.uint8), byteorder="<")
    with tifffile.TiffFile(path) as tiff:
        link = tiff.pages.next_page_offset
    data = path.read_bytes()
    path.write_bytes(data[:link] + data[4:8] + data[link + 4 :])
    with pytest.raises(FileError, match=f"loops after page {pages}"):
        read_samples(path)


@pytest.mark.parametrize("stored_as", ["YCbCr", "RGB"])
def test_jpeg_2000_that_is_called_rgb_comes_out_in_its_true_colours(tmp_path, stored_as):
    picture = Image.fromarray(random_pixels((32, 32, 3)))
    tifffile.imwrite(
        tmp_path / "in.tif", np.array(picture.convert(stored_as)), compression=33004, metadata=None
    )
    with open_image(str(tmp_path / "in.tif")) as image:
        assert "check the colours" in image.warnings[0]
        assert np.abs(next(image.colours()) - np.array(picture, int)).max() <= 3


def test_jpeg_in_separate_planes_is_read(tmp_path):
    planes = np.broadcast_to(np.uint8([30, 120, 220])[:, None, None], (3, 16, 16))
    # libtiff leaves out the JFIF segment.
    strips = (b"\xff\xd8" + imagecodecs.jpeg8_encode(plane.copy(), 100)[20:] for plane in planes)
    settings = {"photometric": "rgb", "planarconfig": "separate", "compression": "jpeg"}
    tifffile.imwrite(tmp_path / "in.tif", strips, shape=planes.shape, dtype="u1", **settings)
    assert_array_equal(read_samples(tmp_path / "in.tif"), [np.moveaxis(planes, 0, -1)])


def test_a_variant_that_the_decoder_lacks_is_not_called_damaged(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", np.zeros((4, 4), "f4"), compression="zlib", predictor=True)
    with tifffile.TiffFile(tmp_path / "in.tif", mode="r+") as tiff:
        tiff.pages[0].tags["BitsPerSample"].overwrite(24)
    with pytest.raises(FileError, match=r"in\.tif: this variant of the format is not supported"):
        read_samples(tmp_path / "in.tif")


def test_stale_layers_are_dropped_with_a_warning(tmp_path):
    layers = b"Adobe Photoshop Document Data Block\0noisy"
    tifffile.imwrite(tmp_path / "in.tif", random_pixels((4, 5)), extratags=[(37724, 7, len(layers), layers)])
    assert "Photoshop layers" in rewrite(tmp_path / "in.tif", tmp_path / "out.tif")
    assert b"noisy" not in (tmp_path / "out.tif").read_bytes()


def test_what_the_decoder_warns_of_is_passed_on(tmp_path):
    tifffile.imwrite(
        tmp_path / "in.tif", random_pixels((2, 16, 16)), compression="png", extratags=[(318, 3, 1, 9)]
    )
    data = (tmp_path / "in.tif").read_bytes()
    (tmp_path / "in.tif").write_bytes(data.replace(b"\x3e\x01\x03\x00", b"\x3d\x01\x03\x00"))
    with open_image(str(tmp_path / "in.tif")) as image:
        assert len(list(image.frames())) == 2
        assert list(image.warnings) == ["the decoder warns: ignoring predictor 9"]
