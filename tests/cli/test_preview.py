import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from spdenoise.frames.levels import Levels
from spdenoise.io.exif import orientation_exif
from spdenoise.io.image import Metadata, make_frame
from spdenoise.report.preview import Preview

MARK = (255, 0, 64)


def thirds(path):
    with Image.open(path) as picture:
        assert picture.format == "PNG"
        return np.array_split(np.array(picture), 3, axis=1)


def marks(pixels):
    return (pixels == MARK).all(axis=-1)


def test_it_shows_before_after_and_the_changes(run, noisy):
    run("filter noisy.png out.png --preview look.png")
    before, after, changed = thirds("look.png")
    # Below the titles, only impulses are black.
    assert (before[100:] == 0).all(axis=-1).mean() > 0.08
    assert not (after[100:] == 0).all(axis=-1).any()
    assert 0.2 < marks(changed).mean() < 0.3
    assert not marks(before).any()


def test_a_run_that_changes_nothing_marks_nothing(run, clean):
    run("filter clean.png out.png --preview look.png")
    assert not marks(thirds("look.png")[2]).any()


def test_deep_data_is_stretched_and_one_pixel_of_a_stack_shows(run):
    stack = np.random.default_rng(0).normal(900, 6, (3, 600, 1100)).astype(np.uint16)
    stack[1, 500, 1000] = 60_000
    tifffile.imwrite("stack.tif", stack, photometric="minisblack")
    run("filter --detect outliers --threshold 500 stack.tif out.tif --preview look.png")
    _, after, changed = thirds("look.png")
    assert after[-400:-50, 50:-50].std() > 30
    # One mark in the whole picture, and one of 7x7 in the crop.
    assert marks(changed).sum() == 1 + 49


@pytest.mark.parametrize("orientation", range(1, 9))
def test_it_stands_as_a_viewer_shows_the_image(orientation):
    pixels = np.arange(6 * 8, dtype=np.uint8).reshape(6, 8) * 5
    image = Image.fromarray(pixels)
    image.getexif()[0x0112] = orientation
    drawn = []
    for frame, turn in ((pixels, orientation), (np.array(ImageOps.exif_transpose(image)), 1)):
        preview = Preview("name", 1)
        stored = make_frame(frame, Metadata(exif=orientation_exif(turn)))
        preview.add(stored, stored.colour, frame == 50, Levels(0, 255))
        drawn.append(preview.draw())
    assert drawn[0] == drawn[1]


def test_a_batch_gets_a_folder_of_them(run, folder, tmp_path):
    run("filter in --out-dir out --preview in/looks")
    names = sorted(
        path.relative_to(folder / "looks").as_posix() for path in (folder / "looks").rglob("*.png")
    )
    assert names == ["a.png", "b.TIF.png", "deep/c.gif.png"]
    assert "3 written" in run("filter in --out-dir out --preview in/looks -f").stderr


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("noisy.png out.png --preview look.jpg", 2, "must end in .png"),
        ("noisy.png out.png --preview noisy.png", 2, "is an input"),
        ("noisy.png out.png --preview out.png", 2, "would both be written"),
        ("noisy.png --out-dir out --preview look.png", 2, "names a folder"),
        ("noisy.png out.png --preview clean.png", 1, "already exists"),
        ("noisy.png out.png --preview nowhere/look.png", 1, "does not exist"),
    ],
)
def test_a_bad_name_is_refused_before_anything_is_written(run, noisy, tmp_path, line, status, message):
    assert message in run("filter " + line, status=status).stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["clean.png", "noisy.png"]
