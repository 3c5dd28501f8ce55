"""What phones attach to a JPEG."""

import io
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from spdenoise.io.errors import FileError
from tests.io.helpers import random_pixels, read_samples, rewrite

XMP = b"""<d xmlns:C="http://ns.google.com/photos/1.0/container/" xmlns:G='http://ns.google.com/photos/1.0/camera/'
xmlns:h="http://ns.adobe.com/hdr-gain-map/1.0/" xmlns:n="http://ns.adobe.com/xmp/note/" title="mine"
h:Version="1.0" G:MotionPhoto='1'><C:Directory><s><C:Item length="9"/></s></C:Directory>
<n:HasExtendedXMP>AB</n:HasExtendedXMP><rating/></d>"""
VIDEO = b"\0\0\0\x18ftypmp42" + bytes(range(256))
EXTENSION = b"http://ns.adobe.com/xmp/extension/\0" + b"AB" * 30


@pytest.fixture
def photo(tmp_path):
    stream, gain_map = io.BytesIO(), Image.fromarray(random_pixels((8, 8)))
    picture = Image.fromarray(random_pixels((16, 24, 3)))
    picture.save(stream, "MPO", save_all=True, append_images=[gain_map], xmp=XMP, progressive=True)
    segment = b"\xff\xe1" + (len(EXTENSION) + 2).to_bytes(2) + EXTENSION
    (tmp_path / "in.jpg").write_bytes(b"\xff\xd8" + segment + stream.getvalue()[2:] + VIDEO)
    return tmp_path / "in.jpg"


def test_a_jpeg_output_keeps_the_attachments_where_its_index_says(tmp_path, photo):
    warnings = rewrite(photo, tmp_path / "out.jpg", np.flipud)
    assert "not kept" not in warnings
    assert "without filtering: HDR gain map, motion video" in warnings
    data = (tmp_path / "out.jpg").read_bytes()
    assert data.endswith(VIDEO)
    assert EXTENSION in data
    with Image.open(photo) as before, Image.open(tmp_path / "out.jpg") as after:
        assert after.info["xmp"] == XMP
        assert data[after.mpinfo[0xB002][0]["Size"] - 2 :].startswith(b"\xff\xd9\xff\xd8")
        before.seek(1)
        after.seek(1)
        assert_array_equal(after, before)


def test_another_format_names_the_loss_and_declares_nothing_that_it_lacks(tmp_path, photo):
    assert "HDR gain map, motion video, extended XMP data" in rewrite(photo, tmp_path / "out.png")
    root = ElementTree.fromstring(Image.open(tmp_path / "out.png").info["xmp"])
    assert (root.attrib, [child.tag for child in root]) == ({"title": "mine"}, ["rating"])


def test_a_deep_jpeg_is_unsupported_and_not_damaged(photo):
    photo.write_bytes(photo.read_bytes().replace(b"\xff\xc2\x00\x11\x08", b"\xff\xc2\x00\x11\x0c", 1))
    with pytest.raises(FileError, match=r"not supported \(12-bit JPEG\)"):
        read_samples(photo)


def test_every_comment_is_kept_in_its_order(tmp_path, photo):
    comments = [b"first", b"MPF\0 second", b"third"]
    segments = b"".join(b"\xff\xfe" + (len(text) + 2).to_bytes(2) + text for text in comments)
    photo.write_bytes(b"\xff\xd8" + segments + photo.read_bytes()[2:])
    rewrite(photo, tmp_path / "out.jpg", np.flipud)
    with Image.open(photo) as before, Image.open(tmp_path / "out.jpg") as after:
        assert [body for name, body in after.applist if name == "COM"] == comments
        before.seek(1)
        after.seek(1)
        assert_array_equal(after, before)


def test_the_shape_of_a_pixel_is_kept_or_its_loss_is_named(tmp_path):
    Image.fromarray(random_pixels((8, 8))).save(source := tmp_path / "in.jpg")
    source.write_bytes(source.read_bytes().replace(b"\0\0\1\0\1\0\0", b"\0\0\2\0\1\0\0", 1))
    rewrite(source, tmp_path / "out.png")
    assert Image.open(tmp_path / "out.png").info["aspect"] == (2, 1)
    assert "resolution" in rewrite(source, tmp_path / "out.jpg", np.flipud)
