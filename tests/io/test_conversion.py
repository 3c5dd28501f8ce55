"""From one format to another, and the formats that are only converted from and to."""

from itertools import product

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms

from spdenoise.io.errors import FileError
from tests.io.helpers import random_pixels, read_samples, rewrite

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


@pytest.mark.parametrize(("source", "output"), list(product(["png", "tif", "bmp", "ppm", "gif"], repeat=2)))
@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB"])
def test_lossless_formats_convert_exactly(tmp_path, source, output, mode):
    picture = Image.fromarray(random_pixels((9, 13, 3))).convert(mode)
    source, output = tmp_path / f"in.{source}", tmp_path / f"out.{output.upper()}"
    (picture.convert("RGB") if (mode, source.suffix) == ("P", ".ppm") else picture).save(source)
    rewrite(source, output, np.fliplr)
    written = Image.open(output).convert("RGB")
    assert_array_equal(written, np.fliplr(np.array(Image.open(source).convert("RGB"))))


@pytest.mark.parametrize(("source", "output"), list(product(["png", "tif", "jpg"], repeat=2)))
def test_profile_resolution_and_orientation_survive(tmp_path, source, output):
    exif = Image.Exif()
    exif[274] = 6
    source, output = tmp_path / f"in.{source}", tmp_path / f"out.{output}"
    Image.fromarray(random_pixels((8, 16, 3))).save(source, icc_profile=PROFILE, dpi=(300, 150), exif=exif)
    assert "not kept" not in rewrite(source, output, np.fliplr)
    with Image.open(output) as image:
        assert (image.info["icc_profile"], image.getexif()[274]) == (PROFILE, 6)
        assert_allclose(np.array(image.info["dpi"], float), (300, 150), atol=0.02)
    assert read_samples(output)[0].shape == (8, 16, 3)
    assert "ICC profile, resolution, orientation" in rewrite(source, tmp_path / "out.ppm")


def test_gif_keeps_a_profile_and_xmp(tmp_path):
    Image.new("RGB", (4, 4), "red").save(tmp_path / "in.jpg", icc_profile=PROFILE, xmp=b"<x>1</x>")
    assert rewrite(tmp_path / "in.jpg", tmp_path / "between.gif") == ""
    rewrite(tmp_path / "between.gif", tmp_path / "out.png")
    info = Image.open(tmp_path / "out.png").info
    assert (info["icc_profile"], info["xmp"]) == (PROFILE, b"<x>1</x>")


@pytest.mark.parametrize(
    ("shape", "dtype", "photometric", "output", "cause"),
    [
        ((4, 5), "f4", "minisblack", "png", "32-bit float"),
        ((4, 5), "i2", "minisblack", "pgm", "16-bit signed"),
        ((4, 5), "u2", "minisblack", "gif", "16-bit"),
        ((4, 5), "u2", "minisblack", "jpg", "16-bit"),
        ((2, 4, 5), "u1", "minisblack", "bmp", "2 frames"),
        ((4, 5, 4), "u1", "separated", "png", "CMYK"),
        ((4, 5, 3), "u1", "rgb", "pgm", "colour"),
        ((4, 5), "u1", "minisblack", "pbm", "shades of grey"),
    ],
)
def test_losing_pixels_or_frames_is_refused(tmp_path, shape, dtype, photometric, output, cause):
    tifffile.imwrite(tmp_path / "in.tif", random_pixels(shape, dtype), photometric=photometric)
    with pytest.raises(FileError, match=f"out.{output}: .* cannot hold {cause}"):
        rewrite(tmp_path / "in.tif", tmp_path / f"out.{output}")
    assert [path.name for path in tmp_path.iterdir()] == ["in.tif"]


def test_alpha_is_kept_or_its_loss_is_reported(tmp_path):
    pixels = random_pixels((5, 6, 4))
    (tmp_path / "in.png").write_bytes(imagecodecs.png_encode(pixels))
    for name in ("out.bmp", "out.tif"):
        assert rewrite(tmp_path / "in.png", tmp_path / name) == ""
        assert_array_equal(Image.open(tmp_path / name), pixels)
        assert_array_equal(read_samples(tmp_path / name), [pixels])
    assert "alpha" in rewrite(tmp_path / "in.png", tmp_path / "out.ppm")
    assert "partial transparency" in rewrite(tmp_path / "in.png", tmp_path / "out.gif")


def test_premultiplied_colours_are_made_straight(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", np.uint8([[[10, 20, 51, 51]]]), photometric="rgb", extrasamples=[1])
    rewrite(tmp_path / "in.tif", tmp_path / "out.png")
    assert Image.open(tmp_path / "out.png").getpixel((0, 0)) == (50, 100, 255, 51)


@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
def test_jpeg_is_copied_when_unchanged_and_warns_otherwise(tmp_path, mode):
    Image.linear_gradient("L").convert(mode).save(tmp_path / "in.jpg")
    assert rewrite(tmp_path / "in.jpg", tmp_path / "same.jpg") == ""
    assert (tmp_path / "same.jpg").read_bytes() == (tmp_path / "in.jpg").read_bytes()
    assert "lossy" in rewrite(tmp_path / "in.jpg", tmp_path / "new.jpg", np.flipud)
    with Image.open(tmp_path / "new.jpg") as image:
        assert image.mode == mode
        assert_allclose(np.array(image, int), np.flipud(np.array(Image.open(tmp_path / "in.jpg"))), atol=4)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"P1\n# note\n3 1\n1 01", [[[0], [1], [0]]]),
        (b"P2 2 1 # note\n100\n7\n100\n", [[[7], [100]]]),
        (b"P3 1 1 1023 1 2 1000", [[[1, 2, 1000]]]),
        (b"P5 2 1 255\n\n ", [[[10], [32]]]),
        (b"P6\n1 1\n65535\n\1\2\3\4\5\6", [[[0x102, 0x304, 0x506]]]),
    ],
)
def test_netpbm_values_are_never_rescaled(tmp_path, data, expected):
    (tmp_path / "in.pnm").write_bytes(data)
    assert rewrite(tmp_path / "in.pnm", tmp_path / "out.pnm") == ""
    assert [read_samples(tmp_path / name)[0].tolist() for name in ("in.pnm", "out.pnm")] == [expected] * 2
    assert_array_equal(Image.open(tmp_path / "out.pnm"), Image.open(tmp_path / "in.pnm"))


def test_packed_depths_are_widened_with_a_warning(tmp_path):
    tifffile.imwrite(tmp_path / "deep.tif", np.uint16([[0, 9, 4095]]), bitspersample=12)
    tifffile.imwrite(tmp_path / "shallow.tif", np.uint8([[0, 3, 7]]), bitspersample=3)
    assert "unscaled" in rewrite(tmp_path / "deep.tif", tmp_path / "deep.png")
    assert "scaled to 8" in rewrite(tmp_path / "shallow.tif", tmp_path / "shallow.png")
    assert imagecodecs.imread(tmp_path / "deep.png").tolist() == [[0, 9, 4095]]
    assert imagecodecs.imread(tmp_path / "shallow.png").tolist() == [[0, 109, 255]]


def test_the_reader_follows_the_content(tmp_path):
    pixels = random_pixels((4, 5, 3))
    Image.fromarray(pixels).save(tmp_path / "really-a-tiff.jpg", "TIFF")
    assert_array_equal(read_samples(tmp_path / "really-a-tiff.jpg"), [pixels])
