"""Damaged files give a result or a clean error."""

import io
import struct

import h5py
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_array_equal
from PIL import Image

from spdenoise.io.errors import FileError
from spdenoise.io.reading import open_image
from spdenoise.io.writing import create_image
from tests.io.helpers import png_bytes, random_pixels, read_samples


def _valid_files():
    first, *rest = (Image.fromarray(frame) for frame in random_pixels((3, 12, 10, 3)))
    files = {}
    for name in ("PNG", "GIF", "TIFF", "JPEG", "BMP", "PPM", "WEBP"):
        first.save(files.setdefault(name, io.BytesIO()), name)
    for name in ("PNG", "GIF", "TIFF", "WEBP"):
        first.save(files.setdefault(f"{name} frames", io.BytesIO()), name, save_all=True, append_images=rest)
    for name, settings in {
        "TIFF plain": {},
        "TIFF tiles": {"tile": (16, 16), "compression": "zlib"},
        "TIFF strips": {"rowsperstrip": 4, "compression": "lzw"},
        "TIFF ImageJ": {"imagej": True},
    }.items():
        tifffile.imwrite(
            files.setdefault(name, io.BytesIO()), random_pixels((5, 20, 18), np.uint16), **settings
        )
    stack = random_pixels((2, 12, 10), np.int16)
    np.save(files.setdefault("NPY", io.BytesIO()), stack)
    fits.PrimaryHDU(stack).writeto(files.setdefault("FITS", io.BytesIO()))
    fits.CompImageHDU(stack).writeto(files.setdefault("FITS tiles", io.BytesIO()))
    with h5py.File(files.setdefault("HDF5", io.BytesIO()), "w") as file:
        file.create_dataset("data", data=stack, compression="gzip")
    header = np.zeros(256, "<i4")
    header[:4], header[52] = (10, 12, 2, 1), int.from_bytes(b"MAP ", "little")
    files["MRC"] = io.BytesIO(header.tobytes() + stack.astype("<i2").tobytes())
    return {name: stream.getvalue() for name, stream in files.items()}


VALID = _valid_files()


@pytest.mark.filterwarnings("ignore:File may have been truncated")
@pytest.mark.parametrize("name", VALID)
def test_a_truncated_file_is_never_misread(tmp_path, name):
    path = tmp_path / "image"
    path.write_bytes(VALID[name])
    expected = read_samples(path)
    for length in np.linspace(0, len(VALID[name]) - 1, 60).astype(int):
        path.write_bytes(VALID[name][:length])
        try:
            found = read_samples(path)
        except FileError:
            continue
        assert_array_equal(found, expected)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", VALID)
def test_random_damage_gives_a_result_or_one_line(tmp_path, name):
    rng = np.random.default_rng(len(name))
    source, output, errors = tmp_path / "image", tmp_path / "out", []
    for _ in range(60):
        data = bytearray(VALID[name])
        for place in rng.integers(rng.choice([40, 200, len(data)]), size=rng.integers(1, 4)):
            data[place] = rng.choice([0, 255, rng.integers(256)])
        source.write_bytes(data)
        try:
            with open_image(str(source), 10**6) as image, create_image(str(output), image) as writer:
                for frame in image.frames():
                    writer.add(frame)
        except FileError as error:
            errors.append(error)
        else:
            for written, read in zip(read_samples(output), read_samples(source), strict=True):
                assert_array_equal(np.broadcast_to(written, read.shape), read)
            output.unlink()
        assert list(tmp_path.iterdir()) == [source]
    assert errors
    assert all(error.name and "\n" not in str(error) for error in errors)


def _huge_tiff():
    stream = io.BytesIO(VALID["TIFF"])
    with tifffile.TiffFile(stream) as tiff:
        for code in (256, 257):
            tiff.pages[0].tags[code].overwrite(60000)
    return stream.getvalue()


def _huge_jpeg():
    start = VALID["JPEG"].index(b"\xff\xc0") + 5
    return VALID["JPEG"][:start] + struct.pack(">HH", 60000, 60000) + VALID["JPEG"][start + 4 :]


@pytest.mark.parametrize(
    "data",
    [
        png_bytes(np.zeros((1, 1), int), 8, 0, size=(60000, 60000)),
        b"GIF89a" + struct.pack("<HH", 60000, 60000) + VALID["GIF"][10:],
        VALID["BMP"][:18] + struct.pack("<ii", 60000, 60000) + VALID["BMP"][26:],
        b"P5 60000 60000 255 ",
        _huge_tiff(),
        _huge_jpeg(),
    ],
    ids=["png", "gif", "bmp", "pgm", "tiff", "jpeg"],
)
def test_a_huge_header_is_refused(tmp_path, data):
    (tmp_path / "image").write_bytes(data)
    with pytest.raises(FileError, match=r"60000x60000 pixels.*--max-pixels"):
        read_samples(tmp_path / "image")
