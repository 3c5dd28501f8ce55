import struct

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from spdenoise.io.errors import FileError
from tests.io.helpers import read_samples, rewrite


def bmp_bytes(words, masks, compression=3):
    """One column, from the bottom up."""
    pixels = np.array(words, "<u4").tobytes()
    bits = 16 if max(masks) < 2**16 else 32
    header = struct.pack("<IiiHHI20x4I", 56, 1, len(words), 1, bits, compression, *masks)
    return b"BM" + struct.pack("<I4xI", 70 + len(pixels), 70) + header + pixels


@pytest.mark.parametrize(
    ("masks", "words", "expected"),
    [
        ((0x7C00, 0x3E0, 0x1F, 0x8000), [0x801F, 0x7C00], [[255, 0, 0, 0], [0, 0, 255, 255]]),
        ((0xF00, 0xF0, 0xF, 0xF000), [0x1234, 0xF00F], [[0, 0, 255, 255], [34, 51, 68, 17]]),
    ],
)
def test_alpha_in_bit_fields_is_kept(tmp_path, masks, words, expected):
    (tmp_path / "in.bmp").write_bytes(bmp_bytes(words, masks))
    assert rewrite(tmp_path / "in.bmp", tmp_path / "out.bmp") == ""
    assert np.array(Image.open(tmp_path / "out.bmp"))[:, 0].tolist() == expected


def test_bit_fields_without_alpha_read_as_in_pillow(tmp_path):
    (tmp_path / "in.bmp").write_bytes(bmp_bytes(range(0, 2**16, 97), (0xF800, 0x7E0, 0x1F, 0)))
    assert_array_equal(read_samples(tmp_path / "in.bmp"), [np.array(Image.open(tmp_path / "in.bmp"))])


def test_a_fourth_byte_in_use_is_not_dropped_in_silence(tmp_path):
    (tmp_path / "in.bmp").write_bytes(bmp_bytes([0x80102030, 0xFF102030], (2**31, 0, 0, 0), compression=0))
    assert "undeclared alpha" in rewrite(tmp_path / "in.bmp", tmp_path / "out.png")


def test_an_embedded_png_is_unsupported_and_not_damaged(tmp_path):
    (tmp_path / "in.bmp").write_bytes(bmp_bytes([0], (0, 0, 0, 0), compression=5))
    with pytest.raises(FileError, match=r"bmp: this variant of the format is not supported"):
        read_samples(tmp_path / "in.bmp")
