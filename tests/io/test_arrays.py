"""MRC and .npy."""

import io

import mrcfile
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spdenoise.io.errors import FileError
from tests.io.helpers import random_pixels, read_samples, rewrite


@pytest.mark.parametrize("dtype", ["i1", "i2", ">u2", "f2", "f4"])
def test_mrc_keeps_its_headers_and_renews_its_statistics(tmp_path, dtype):
    stack = random_pixels((3, 5, 6), dtype.lstrip(">")).astype(dtype)
    with mrcfile.new(tmp_path / "in.mrc", stack) as mrc:
        mrc.voxel_size, mrc.header.exttyp = 1.5, b"SERI"
        mrc.set_extended_header(np.arange(24, dtype=np.uint8))
    assert rewrite(tmp_path / "in.mrc", tmp_path / "out.mrc", lambda colour: colour // 2 + 1) == ""
    expected = (stack // 2 + 1).astype(float)
    with mrcfile.open(tmp_path / "out.mrc") as mrc:
        assert_array_equal(mrc.data, expected)
        assert (mrc.data.dtype, mrc.voxel_size.x, mrc.extended_header.tobytes()) == (
            dtype,
            1.5,
            bytes(range(24)),
        )
        stated = [mrc.header[name] for name in ("dmin", "dmax", "dmean", "rms")]
        assert_allclose(stated, [expected.min(), expected.max(), expected.mean(), expected.std()], 1e-6)
        assert "spdenoise" in mrc.get_labels()[-1]


def test_old_imod_bytes_are_unsigned(tmp_path):
    mrcfile.write(tmp_path / "in.st", np.int8([[-1, 3]]))
    data = bytearray((tmp_path / "in.st").read_bytes())
    data[152:156], data[208:216] = b"IMOD", bytes(8)
    (tmp_path / "in.st").write_bytes(data)
    assert read_samples(tmp_path / "in.st")[0].ravel().tolist() == [255, 3]


def test_an_old_mrc_header_keeps_its_origin(tmp_path):
    mrcfile.write(tmp_path / "in.mrc", random_pixels((5, 6), "i2"))
    data, origin = bytearray((tmp_path / "in.mrc").read_bytes()), np.float32([30, 10, 20]).tobytes()
    data[208:220] = origin
    (tmp_path / "in.mrc").write_bytes(data)
    rewrite(tmp_path / "in.mrc", tmp_path / "out.mrc", np.flipud)
    assert (tmp_path / "out.mrc").read_bytes()[208:220] == origin


def test_a_new_mrc_is_valid_or_refused(tmp_path):
    stack = random_pixels((2, 5, 6))
    np.save(tmp_path / "in.npy", stack)
    assert "16-bit" in rewrite(tmp_path / "in.npy", tmp_path / "out.mrcs")
    assert mrcfile.validate(tmp_path / "out.mrcs", io.StringIO())
    assert_array_equal(mrcfile.read(tmp_path / "out.mrcs"), stack)
    rewrite(tmp_path / "out.mrcs", tmp_path / "back.npy")
    assert_array_equal(np.load(tmp_path / "back.npy"), stack)
    np.save(tmp_path / "in.npy", stack / 3)
    with pytest.raises(FileError, match="MRC cannot hold 64-bit float"):
        rewrite(tmp_path / "in.npy", tmp_path / "out.mrc")


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    ("shape", "dtype", "frame", "axis"),
    [
        ((6, 3), ">f8", (6, 3, 1), 0),
        ((6, 7), "?", (6, 7, 1), 0),
        ((6, 7, 3), "u1", (6, 7, 3), 0),
        ((3, 6, 7), "i8", (6, 7, 1), 1),
        ((2, 3, 6, 7, 2), "f2", (6, 7, 2), 2),
    ],
)
def test_npy_keeps_its_shape_type_and_order(tmp_path, shape, dtype, frame, axis, order):
    array = random_pixels(shape, top=2).astype(dtype, order)
    np.save(tmp_path / "in.npy", array)
    assert read_samples(tmp_path / "in.npy")[0].shape == frame
    assert rewrite(tmp_path / "in.npy", tmp_path / "out.npy", np.flipud) == ""
    written = np.load(tmp_path / "out.npy")
    assert_array_equal(written, np.flip(array, axis), strict=True)
    assert written.flags.f_contiguous == (order == "F")


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([[print, 1]], object), "Python objects"),
        (np.zeros((2, 2), complex), "complex128"),
        (np.zeros(9), "rows and columns"),
        (np.zeros((0, 5, 5)), "empty"),
    ],
)
def test_arrays_that_are_no_images_are_refused(tmp_path, array, cause):
    np.save(tmp_path / "in.npy", array)
    with pytest.raises(FileError, match=cause):
        read_samples(tmp_path / "in.npy")
