import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, ImageCms, ImageSequence

from tests.io.helpers import random_pixels, read_samples, rewrite


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_every_sample_survives_even_under_transparency(tmp_path, channels):
    pixels = random_pixels((9, 13, channels))
    pixels[:3, :, -1] = 0
    (tmp_path / "in.png").write_bytes(imagecodecs.png_encode(pixels))
    assert rewrite(tmp_path / "in.png", tmp_path / "out.webp") == ""
    assert_array_equal(read_samples(tmp_path / "out.webp"), [pixels])
    decoded = imagecodecs.webp_decode((tmp_path / "out.webp").read_bytes())
    assert_array_equal(decoded, pixels[..., [0, 0, 0, 1][: channels + 2]] if channels < 3 else pixels)


def test_a_lossy_file_is_copied_or_written_without_loss_and_keeps_its_metadata(tmp_path):
    exif = Image.Exif()
    exif[274] = 6
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    source = tmp_path / "in.webp"
    Image.fromarray(random_pixels((9, 13, 3))).save(source, exif=exif, icc_profile=profile, xmp=b"<x/>1")
    rewrite(source, tmp_path / "same.webp")
    assert (tmp_path / "same.webp").read_bytes() == source.read_bytes()
    assert rewrite(source, tmp_path / "out.webp", np.flipud) == ""
    with Image.open(tmp_path / "out.webp") as image:
        assert_array_equal(image, np.flipud(Image.open(source)))
        assert (image.getexif()[274], image.info["icc_profile"], image.info["xmp"]) == (6, profile, b"<x/>1")


def test_an_animation_keeps_its_timing_and_its_equal_frames(tmp_path):
    first, *rest = (Image.fromarray(frame) for frame in random_pixels((3, 8, 10, 4)))
    first.save(tmp_path / "in.webp", save_all=True, append_images=rest, duration=[30, 70, 500], loop=4)
    rewrite(tmp_path / "in.webp", tmp_path / "out.webp", np.ones_like)
    with Image.open(tmp_path / "out.webp") as image:
        frames = [(np.array(frame), frame.info["duration"]) for frame in ImageSequence.Iterator(image)]
        assert ([duration for _, duration in frames], image.info["loop"]) == ([30, 70, 500], 4)
    for (written, _), read in zip(frames, read_samples(tmp_path / "in.webp"), strict=True):
        assert_array_equal(written, np.dstack([np.ones((8, 10, 3)), read[..., 3]]))


def test_an_animation_keeps_its_background_or_names_the_loss(tmp_path):
    first, *rest = (Image.fromarray(frame) for frame in random_pixels((2, 8, 10, 3)))
    first.save(tmp_path / "in.webp", save_all=True, append_images=rest, background=(10, 20, 30, 255))
    assert rewrite(tmp_path / "in.webp", tmp_path / "out.webp", np.flipud) == ""
    assert Image.open(tmp_path / "out.webp").info["background"] == (10, 20, 30, 255)
    assert "background colour" in rewrite(tmp_path / "in.webp", tmp_path / "out.png")
