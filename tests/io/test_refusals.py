"""Files that are refused by name, or for their size."""

import io
import struct
import subprocess
import sys

import numpy as np
import pytest
import tifffile

from spdenoise.io import limits
from spdenoise.io.errors import FileError
from tests.io.helpers import png_bytes, read_samples


def _tiff(**settings):
    stream = io.BytesIO()
    tifffile.imwrite(stream, np.zeros((4, 4), np.uint16), **settings)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("scan.tif", b"II*\0\x08\0\0\0".ljust(128, b"\0") + b"DICM", "DICOM"),
        ("a.hdf", b"\x0e\x03\x13\x01", "HDF4"),
        ("a.jpg", b"\0\0\0\x18ftypheic", "HEIC"),
        ("a.png", b"%PDF-1.7", "PDF"),
        ("a.cr2", b"II*\0\x10\0\0\0CR\2\0", "camera raw"),
        ("a.cr3", b"\0\0\0\x18ftypcrx ", "camera raw"),
        ("a.NEF", _tiff(), "camera raw"),
        ("a.dng", _tiff(extratags=[(50706, "B", 4, (1, 4, 0, 0))]), "camera raw"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named(tmp_path, name, data, cause):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(FileError, match=f"{name}: {cause} files are not supported; "):
        read_samples(tmp_path / name)


def _animated_png():
    """Three frames of 16-bit grey and alpha: 1.2 GB, or a quarter of that if depth and alpha are ignored."""
    controls = [(b"fcTL", struct.pack(">5I2H2B", n, 1, 1, 0, 0, 1, 1, 0, 0)) for n in range(3)]
    return png_bytes(np.zeros((1, 1, 2), int), 16, 4, (b"acTL", bytes(8)), *controls, size=(10000, 10000))


def _animated_gif():
    picture = b",\0\0\0\0\1\0\1\0\0\2\2D\1\0"
    return b"GIF89a" + struct.pack("<HH", 10000, 10000) + b"\x80\0\0" + bytes(6) + 3 * picture + b";"


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v")
@pytest.mark.parametrize("make", [_animated_png, _animated_gif])
def test_the_memory_check_knows_the_limit_of_the_process(tmp_path, make):
    (tmp_path / "image").write_bytes(make())
    code = """
import resource, sys
from spdenoise.io.reading import open_image
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
open_image(sys.argv[1]).__enter__()
"""
    result = subprocess.run([sys.executable, "-c", code, tmp_path / "image"], capture_output=True, text=True)
    assert "need 2.4 GB of memory, and this process can have 2.0 GB" in result.stderr


def test_the_memory_check_knows_the_limit_of_a_container(tmp_path, monkeypatch):
    (tmp_path / "job" / "step").mkdir(parents=True)
    (tmp_path / "list").write_text("0::/job/step\n")
    (tmp_path / "job" / "memory.max").write_text("100000000\n")
    (tmp_path / "job" / "step" / "memory.max").write_text("max\n")
    monkeypatch.setattr(limits, "_GROUP_LIST", tmp_path / "list")
    monkeypatch.setattr(limits, "_GROUP_ROOT", tmp_path)
    with pytest.raises(FileError, match=r"can have 0\.1 GB"):
        limits.check_memory(10**8)
