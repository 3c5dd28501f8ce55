"""HDF5 and NeXus, judged by what h5py reads back."""

import subprocess
import sys
import tracemalloc
from pathlib import Path

import h5py
import hdf5plugin
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from spdenoise.io.errors import FileError
from spdenoise.io.hdf5 import chunks
from spdenoise.io.reading import open_image
from tests.io.helpers import random_pixels, read_frames, read_samples, rewrite, set_pixel

STACK = random_pixels((5, 6, 7), "u2")
OTHER = random_pixels((2, 6, 7), "u2", seed=1)


@pytest.fixture
def source(tmp_path):
    return tmp_path / "in.h5"


@pytest.fixture
def output(tmp_path):
    return tmp_path / "out.nxs"


def save(path, members, attributes=None, **settings):
    with h5py.File(path, "w", **settings) as file:
        for name, value in members.items():
            file[name] = value
        for name, values in (attributes or {}).items():
            file[name].attrs.update(values)


def load(path, name="data"):
    with h5py.File(path) as file:
        return file[name][()]


def chosen(path, dataset=None):
    with open_image(str(path), dataset=dataset) as image:
        return np.array(list(image.colours()))[..., 0]


def run_python(code, *arguments):
    command = [sys.executable, "-c", f"from tests.io.helpers import *\nimport sys\n{code}", *arguments]
    return subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])


@pytest.mark.parametrize(("libver", "userblock"), [("earliest", 0), ("latest", 512), ("earliest", 4096)])
def test_all_else_in_the_file_survives(source, output, libver, userblock):
    with h5py.File(source, "w", libver=libver, userblock_size=userblock) as file:
        storage = {"chunks": (2, 4, 4), "compression": "gzip", "compression_opts": 7, "shuffle": True}
        data = file.create_dataset("exchange/data", data=STACK, maxshape=(None, 6, 7), **storage)
        file["exchange/data_dark"], file["theta"], file["title"] = OTHER, np.arange(5.0), "Zähne"
        file["hard"], file["soft"] = data, h5py.SoftLink("/exchange/data")
        file["outside"] = h5py.ExternalLink("missing.h5", "/x")
        data.attrs["units"], file.attrs["main"] = "counts", data.ref
        data.dims[0].attach_scale(file["theta"])
    assert rewrite(source, output) == ""
    assert output.stat().st_size == source.stat().st_size
    assert rewrite(source, output, np.flipud, overwrite=True) == ""
    with h5py.File(output) as file:
        data = file["exchange/data"]
        assert_array_equal(data, STACK[:, ::-1], strict=True)
        assert_array_equal(file["exchange/data_dark"], OTHER)
        assert {name: getattr(data, name) for name in storage} == storage
        assert (data.maxshape, data.attrs["units"], data.dims[0][0].name) == (
            (None, 6, 7),
            "counts",
            "/theta",
        )
        assert file["hard"] == file["soft"] == file[file.attrs["main"]] == data
        assert file.get("soft", getlink=True).path == "/exchange/data"
        assert file.get("outside", getlink=True).filename == "missing.h5"
        assert (file["title"].asstr()[()], file.userblock_size) == ("Zähne", userblock)


@pytest.mark.parametrize(
    ("shape", "dtype", "chunk", "axis"),
    [
        ((6, 7), ">f8", None, 0),
        ((6, 7), "?", (4, 4), 0),
        ((6, 7, 3), "u1", (2, 2, 1), 0),
        ((7, 6, 7), ">i2", (7, 1, 7), 1),
        ((3, 5, 6, 7), "f2", (2, 2, 6, 7), 2),
        ((3, 6, 7, 2), "u8", None, 1),
    ],
)
def test_any_shape_type_and_chunks(monkeypatch, source, output, shape, dtype, chunk, axis):
    monkeypatch.setattr(chunks, "_SLAB_BYTES", 3 * 6 * 7 * 2)
    array = random_pixels(shape, top=2).astype(dtype)
    with h5py.File(source, "w") as file:
        file.create_dataset("data", data=array, chunks=chunk)
    rewrite(source, output, np.flipud)
    assert_array_equal(load(output), np.flip(array, axis), strict=True)


NXDATA = {"NX_class": "NXdata", "signal": "counts"}
CONVENTIONS = {
    "NeXus default": (
        {"a/plot/counts": OTHER, "b/plot/counts": STACK},
        {"/": {"default": "b"}, "b": {"default": np.bytes_("plot")}, "a/plot": NXDATA, "b/plot": NXDATA},
    ),
    "NeXus signal through a link": (
        {
            "e/detector/raw": STACK,
            "e/detector/flat": OTHER,
            "e/plot/counts": h5py.SoftLink("/e/detector/raw"),
        },
        {"e/plot": {"NX_class": np.array([b"NXdata"]), "signal": "counts"}},
    ),
    "old NeXus": (
        {"e/plot/errors": OTHER, "e/plot/raw": STACK},
        {"e/plot": {"NX_class": "NXdata"}, "e/plot/raw": {"signal": 1}},
    ),
    "a default that is a curve": (
        {"plot/counts": np.arange(9), "frames": STACK},
        {"/": {"default": "plot"}, "plot": NXDATA},
    ),
    "Data Exchange": ({"exchange/dark": OTHER, "exchange/data": STACK}, {}),
    "the only image": ({"g/frames": STACK, "matrix": np.eye(3), "xy": np.ones((99, 2)), "text": "a"}, {}),
    "links in circles": ({"g/frames": STACK, "g/up": h5py.SoftLink("/"), "o": h5py.SoftLink("/o")}, {}),
}


@pytest.mark.parametrize("case", CONVENTIONS)
def test_the_dataset_that_a_convention_names_is_taken(source, case):
    save(source, *CONVENTIONS[case])
    assert_array_equal(chosen(source), STACK)


def test_a_choice_in_doubt_is_left_to_the_user(tmp_path, source):
    save(source, {"g/a": STACK, "b": OTHER, "curve": np.arange(9), "text": [["a"]]})
    for dataset, cause in {
        None: r"--dataset: /b \(2x6x7\), /g/a \(5x6x7\)$",
        "nothing": "no dataset nothing; its images are: /b",
        "g": "no dataset g;",
        "curve": "needs rows and columns",
        "text": "arrays of object are not supported",
    }.items():
        with pytest.raises(FileError, match=f"in.h5: .*{cause}"):
            chosen(source, dataset)
    assert_array_equal(chosen(source, "g/a"), STACK)
    assert_array_equal(chosen(source, "/b"), OTHER)
    np.save(tmp_path / "in.npy", STACK)
    assert_array_equal(chosen(tmp_path / "in.npy", "/b"), STACK)


def test_samples_that_lie_in_another_file_are_refused_by_name(tmp_path, source):
    save(other := tmp_path / "other.h5", {"g/data": STACK})
    layout = h5py.VirtualLayout(STACK.shape, STACK.dtype)
    layout[:] = h5py.VirtualSource(other, "g/data", STACK.shape)
    with h5py.File(source, "w") as file:
        file["link"], file["group"] = h5py.ExternalLink(other, "g/data"), h5py.ExternalLink(other, "g")
        file["soft"] = h5py.SoftLink("/group/data")
        file.create_virtual_dataset("virtual", layout)
        file.create_dataset("raw", data=STACK, external=str(tmp_path / "other.raw"))
    for dataset in ("link", "group/data", "soft", "virtual", "raw"):
        with pytest.raises(FileError, match=f"in.h5: {dataset} .* in .*other"):
            chosen(source, dataset)


def test_a_master_file_does_not_pass_its_pixel_mask_off_as_the_data(source):
    members = {"entry/mask": OTHER[0], "entry/data/data_000001": h5py.ExternalLink("run_1.h5", "/data")}
    save(source, members, {"entry/data": {"NX_class": "NXdata"}})
    with pytest.raises(FileError, match=r"link to /data in run_1\.h5"):
        chosen(source)
    save(source, members)
    with open_image(str(source)) as image:
        assert "/entry/mask was taken, and links to other files were not followed" in image.warnings[0]


def test_a_plugin_is_loaded_or_its_filter_is_named(source):
    with h5py.File(source, "w") as file:
        file.create_dataset("data", data=STACK, **hdf5plugin.Bitshuffle())
    assert run_python("print(read_samples(sys.argv[1])[0].sum())", source).stdout == f"{STACK[0].sum()}\n"
    without = run_python("sys.modules['hdf5plugin'] = None; read_samples(sys.argv[1])", source)
    assert "in.h5: /data needs a plugin for the HDF5 filter 32008 (bitshuffle); pip install" in without.stderr
    with h5py.File(source, "w") as file:
        file.create_dataset("data", (6, 7), "u1", compression=511, allow_unknown_filter=True)
    with pytest.raises(FileError, match=r"filter 511 .*hdf5plugin lacks it"):
        read_samples(source)


def test_a_lossy_filter_moves_no_other_sample(monkeypatch, source, output):
    monkeypatch.setattr(chunks, "_SLAB_BYTES", 1)
    with h5py.File(source, "w") as file:
        file.create_dataset("data", data=STACK / 7, chunks=(3, 4, 4), **hdf5plugin.Zfp(accuracy=1))
    assert "the file grows" in rewrite(source, output, set_pixel(0.123))
    assert_array_equal(load(output), set_pixel(0.123, (..., 0, 0))(load(source)))


def test_a_packed_depth_sets_the_peak(source):
    stored = h5py.h5t.STD_U16LE.copy()
    stored.set_precision(12)
    with h5py.File(source, "w") as file:
        h5py.h5d.create(file.id, b"data", stored, h5py.h5s.create_simple((6, 7)))
    assert read_frames(source)[0].layout.white == 4095


@pytest.mark.parametrize("compress", [False, True])
def test_other_formats_convert_with_their_no_data(tmp_path, output, compress):
    stack = set_pixel(9, (1, 2, 3))(STACK)
    tifffile.imwrite(tmp_path / "in.tif", stack, metadata=None, extratags=[(42113, "s", 0, "9")])
    assert rewrite(tmp_path / "in.tif", output, compress=compress) == ""
    assert_array_equal(load(output), stack, strict=True)
    assert read_frames(output)[1].no_data.sum() == 1
    assert rewrite(output, tmp_path / "out.tif") == "not kept in the TIFF output: the rest of the HDF5 file"
    with tifffile.TiffFile(tmp_path / "out.tif") as tiff:
        assert tiff.pages[0].nodata == 9
        assert_array_equal(tiff.asarray(), stack)


@pytest.mark.parametrize("chunk", [None, (4, 64, 64), (200, 1, 512)])
def test_a_stack_streams(monkeypatch, source, output, chunk):
    monkeypatch.setattr(chunks, "_SLAB_BYTES", 2**20)
    stack = random_pixels((200, 128, 512), "u2")
    with h5py.File(source, "w") as file:
        file.create_dataset("data", data=stack, chunks=chunk)
    tracemalloc.start()
    rewrite(source, output, np.flipud)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < stack.nbytes / 4
    assert_array_equal(load(output), stack[:, ::-1])


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the size of files")
@pytest.mark.parametrize("name", ["in.h5", "in.npy"])
@pytest.mark.parametrize("side", [30, 300])
def test_a_write_that_fails_is_reported_and_leaves_nothing(tmp_path, source, output, name, side):
    np.save(tmp_path / "in.npy", zeros := np.zeros((9, side, side), "u2"))
    with h5py.File(source, "w") as file:
        file.create_dataset("data", data=zeros, compression="gzip")
    code = """
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[3]),) * 2)
try:
    rewrite(sys.argv[1], sys.argv[2], lambda colour: random_pixels(colour.shape, "u2"))
except Exception as error:
    print(error)
"""
    result = run_python(code, tmp_path / name, output, str(source.stat().st_size + 100))
    assert (result.stdout, result.stderr, result.returncode) == (f"{output}: file too large\n", "", 0)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.h5", "in.npy"]
