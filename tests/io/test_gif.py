import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, ImageSequence

from tests.io.helpers import pillow_frames, random_pixels, read_samples, rewrite, visible


def save_animation(path, frames, **settings):
    first, *rest = map(Image.fromarray, frames)
    first.save(path, save_all=True, append_images=rest, **settings)


@pytest.mark.parametrize("loop", [None, 0, 3])
@pytest.mark.parametrize("transparent", [False, True])
def test_an_animation_keeps_frames_timing_and_looping(tmp_path, loop, transparent):
    palette = random_pixels((20, 4)) | np.uint8([0, 0, 0, 255])
    palette[0, 3] = 0 if transparent else 255
    frames = palette[random_pixels((3, 19, 17), top=19)]
    source, output = tmp_path / "in.gif", tmp_path / "out.gif"
    looping = {} if loop is None else {"loop": loop}
    save_animation(source, frames, duration=[20, 500, 70], disposal=2, comment=b"note", **looping)
    assert_array_equal([visible(frame) for frame in read_samples(source)], pillow_frames(source))

    assert rewrite(source, output, lambda colour: 255 - colour) == ""
    expected = [visible(frame ^ np.uint8([255, 255, 255, 0])) for frame in pillow_frames(source)]
    assert_array_equal(pillow_frames(output), expected)
    with Image.open(output) as image:
        assert (image.info.get("loop"), image.info["comment"]) == (loop, b"note")
        assert [frame.info["duration"] for frame in ImageSequence.Iterator(image)] == [20, 500, 70]


@pytest.mark.parametrize("interlace", [False, True])
def test_a_grey_gif_is_one_channel_and_all_256_greys_fit(tmp_path, interlace):
    grey = np.arange(32 * 24).reshape(32, 24).astype(np.uint8)
    Image.fromarray(grey).save(tmp_path / "in.gif", interlace=interlace)
    assert_array_equal(read_samples(tmp_path / "in.gif"), [grey[..., None]])
    assert rewrite(tmp_path / "in.gif", tmp_path / "out.gif", np.flipud) == ""
    assert_array_equal(Image.open(tmp_path / "out.gif").convert("L"), grey[::-1])


def test_equal_frames_are_not_merged(tmp_path):
    save_animation(tmp_path / "in.gif", random_pixels((3, 5, 5)), duration=40)
    rewrite(tmp_path / "in.gif", tmp_path / "out.gif", np.zeros_like)
    assert len(pillow_frames(tmp_path / "out.gif")) == 3


def test_frames_that_add_few_colours_each_stay_exact(tmp_path):
    frames = np.zeros((3, 30, 20, 3), np.uint8)
    for index in range(3):
        frames[index:, 10 * index : 10 * index + 10] = random_pixels((10, 20, 3), seed=index)
    save_animation(tmp_path / "in.png", frames, duration=50)
    assert rewrite(tmp_path / "in.png", tmp_path / "out.gif") == ""
    assert_array_equal(np.array(pillow_frames(tmp_path / "out.gif"))[..., :3], frames)


def test_too_many_colours_warn_and_spare_the_unchanged_pixels(tmp_path):
    pixels = random_pixels((256, 3), top=200)[np.arange(1024).reshape(32, 32) % 256]
    Image.fromarray(pixels).save(tmp_path / "in.png")
    changed = pixels.copy()
    changed[:4] += 2
    assert "write PNG" in rewrite(tmp_path / "in.png", tmp_path / "out.gif", lambda _: changed)
    written = pillow_frames(tmp_path / "out.gif")[0][..., :3]
    assert_array_equal(written[4:], pixels[4:])
    assert np.abs(written[:4].astype(int) - changed[:4]).mean() < 4


def test_impulses_stay_exact_when_colours_are_reduced(tmp_path):
    pixels = random_pixels((40, 40, 3))
    pixels[0, :2] = [[0] * 3, [255] * 3]
    Image.fromarray(pixels).save(tmp_path / "in.png")
    assert "256 colours" in rewrite(tmp_path / "in.png", tmp_path / "out.gif")
    written = pillow_frames(tmp_path / "out.gif")[0][..., :3]
    assert_array_equal(written[0, :2], pixels[0, :2])
    assert np.abs(written.astype(int) - pixels).mean() < 15


def test_a_wholly_transparent_picture_can_be_written(tmp_path):
    Image.new("RGBA", (3, 2)).save(tmp_path / "in.png")
    rewrite(tmp_path / "in.png", tmp_path / "out.gif")
    assert not np.any(pillow_frames(tmp_path / "out.gif"))


@pytest.mark.parametrize("background", [2, 9])
def test_the_background_colour_is_kept_whether_or_not_a_pixel_has_it(tmp_path, background):
    picture, palette = Image.fromarray(random_pixels((8, 8), top=3)), random_pixels((16, 3))
    picture.putpalette(palette.tobytes())
    picture.save(tmp_path / "in.gif", background=background, optimize=False)
    rewrite(tmp_path / "in.gif", tmp_path / "out.gif", np.flipud)
    with Image.open(tmp_path / "out.gif") as image:
        assert image.getpalette()[3 * image.info["background"] :][:3] == palette[background].tolist()
