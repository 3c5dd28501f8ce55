"""The marks of NetCDF and the CF conventions, and the signal that a NeXus file names."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from spdenoise.io.errors import FileError
from spdenoise.io.reading import open_image
from tests.io.helpers import random_pixels, read_frames, rewrite, set_pixel

IMAGE = random_pixels((8, 9), top=100) + 10


def write(path, first, dtype, is_netcdf=False, **attributes):
    """The first row starts with the samples ``first``."""
    samples = IMAGE.astype(dtype)
    samples[0, : len(first)] = first
    with h5py.File(path, "w") as file:
        file.create_dataset("v", data=samples).attrs.update(attributes)
        if is_netcdf:
            file.attrs["_NCProperties"] = "version=2"
    return samples


@pytest.mark.parametrize(
    ("gaps", "data", "dtype", "attributes"),
    [
        ([-9999], [-9998], "i2", {"missing_value": np.int16(-9999)}),
        ([-1, -2, -3], [-4], ">i2", {"missing_value": [-1, -2], "_FillValue": -3}),
        ([-99.9], [-99], "f4", {"missing_value": -99.9}),
        ([-9999], [], "f4", {"missing_value": "-9999"}),
        ([-1, 4096], [0, 4095], "i2", {"valid_range": np.int16([0, 4095])}),
        ([0], [0.1, 1e9], "f4", {"valid_min": 0.1}),
        ([201], [200, 0], "u1", {"valid_max": 200}),
        ([1], [2, 65535], ">u2", {"valid_range": [2, 100000]}),
        ([-1, 201], [0, 200], "i2", {"valid_range": [5.0, 25.0], "scale_factor": 0.1, "add_offset": 5.0}),
        ([9.96921e36], [], "f4", {"is_netcdf": True}),
        ([-32767], [-32768], "i2", {"is_netcdf": True}),
        ([-1], [-32767], "i2", {"is_netcdf": True, "_FillValue": -1}),
        ([-1, -5], [-6, -128], "i1", {"_Unsigned": "true", "valid_range": np.int8([0, -6])}),
        ([-1], [-2], ">i2", {"_Unsigned": "true", "_FillValue": np.int16(-1)}),
    ],
)
def test_marked_samples_hold_no_data_and_keep_their_values(tmp_path, gaps, data, dtype, attributes):
    samples = write(tmp_path / "in.nc", [*gaps, *data], dtype, **attributes)
    (frame,) = read_frames(tmp_path / "in.nc")
    assert np.flatnonzero(frame.no_data).tolist() == list(range(len(gaps)))
    assert rewrite(tmp_path / "in.nc", tmp_path / "out.nc", set_pixel(50, (4, 4))) == ""
    with h5py.File(tmp_path / "out.nc") as file:
        assert_array_equal(file["v"], set_pixel(50, (4, 4))(samples))


@pytest.mark.parametrize(("dtype", "value", "is_netcdf"), [("u2", 65535, False), ("u1", 255, True)])
def test_white_is_data_in_plain_hdf5_and_in_bytes(tmp_path, dtype, value, is_netcdf):
    write(tmp_path / "in.h5", [value], dtype, is_netcdf)
    assert read_frames(tmp_path / "in.h5")[0].no_data is None


def test_unsigned_bytes_are_read_and_written_as_such(tmp_path):
    write(tmp_path / "in.nc", [-56], "i1", _Unsigned="true")
    assert read_frames(tmp_path / "in.nc")[0].colour[0, 0] == 200
    rewrite(tmp_path / "in.nc", tmp_path / "out.nc", set_pixel(255, (0, 1)))
    with h5py.File(tmp_path / "out.nc") as file:
        assert file["v"][0, :2].tolist() == [-56, -1]


@pytest.mark.parametrize(("new", "stored"), [(5000, 4095), (-7, 0), (300, 298), (299, 298)])
def test_no_new_sample_passes_for_no_data(tmp_path, new, stored):
    write(tmp_path / "in.nc", [], "i2", valid_range=np.int16([0, 4095]), missing_value=[300, 299])
    rewrite(tmp_path / "in.nc", tmp_path / "out.nc", set_pixel(new))
    with h5py.File(tmp_path / "out.nc") as file:
        assert file["v"][0, 0] == stored


def test_marks_that_another_format_cannot_hold_get_a_warning(tmp_path):
    write(tmp_path / "in.nc", [-1, -2], "i2", missing_value=[-1, -2])
    assert "no-data marks" in rewrite(tmp_path / "in.nc", tmp_path / "out.tif")


@pytest.mark.parametrize(
    "attributes", [{"missing_value": "none"}, {"valid_range": 5}, {"valid_range": [9, 1]}]
)
def test_a_mark_that_is_not_understood_is_refused(tmp_path, attributes):
    write(tmp_path / "in.nc", [], "i2", **attributes)
    with pytest.raises(FileError, match=r"(missing_value|valid.range) of /v"):
        read_frames(tmp_path / "in.nc")


def test_a_new_netcdf_file_has_named_dimensions(tmp_path):
    np.save(tmp_path / "in.npy", stack := random_pixels((3, 8, 9), "f2"))
    rewrite(tmp_path / "in.npy", tmp_path / "out.nc")
    with h5py.File(tmp_path / "out.nc") as file:
        assert [axis[0].name for axis in file["data"].dims] == ["/frame", "/y", "/x"]
        assert_array_equal(file["data"], stack.astype("f4"), strict=True)


def virtual(group):
    layout = h5py.VirtualLayout((2, 8, 9), "u1", maxshape=(None, 8, 9))
    source = h5py.VirtualSource("absent.h5", "raw", (2, 8, 9), maxshape=(None, 8, 9))
    layout[: h5py.h5s.UNLIMITED] = source[: h5py.h5s.UNLIMITED]
    group.create_virtual_dataset("data", layout)


@pytest.mark.parametrize("convention", ["default", "NXdata", "exchange"])
@pytest.mark.parametrize(
    ("signal", "cause"),
    [
        (IMAGE.astype(complex), "complex128"),
        (np.zeros((0, 8, 9)), "empty"),
        (h5py.SoftLink("/nowhere"), "no such dataset"),
        (virtual, "virtual dataset"),
    ],
)
def test_no_other_array_stands_in_for_an_unusable_signal(tmp_path, convention, signal, cause):
    with h5py.File(tmp_path / "in.nxs", "w") as file:
        file["pixel_mask"] = IMAGE
        group = file.create_group(convention)
        signal(group) if callable(signal) else group.update(data=signal)
        if convention != "exchange":
            group.attrs.update(NX_class="NXdata", signal="data")
        if convention == "default":
            file.attrs["default"] = convention
    with pytest.raises(FileError, match=f"/{convention}/data.*{cause}"):
        read_frames(tmp_path / "in.nxs")
    with open_image(str(tmp_path / "in.nxs"), dataset="pixel_mask") as image:
        assert image.dataset == "/pixel_mask"


def test_a_curve_is_no_rival_to_an_image(tmp_path):
    with h5py.File(tmp_path / "in.nxs", "w") as file:
        for name, values in (("monitor", np.arange(9)), ("camera", IMAGE)):
            file[f"{name}/data"] = values
            file[name].attrs.update(NX_class="NXdata", signal="data")
    with open_image(str(tmp_path / "in.nxs")) as image:
        assert (image.dataset, image.warnings) == ("/camera/data", [])
    with h5py.File(tmp_path / "in.nxs", "r+") as file:
        del file["camera"].attrs["NX_class"]
    with open_image(str(tmp_path / "in.nxs")) as image:
        assert image.warnings == ["/camera/data was taken, since the file's signal /monitor/data is no image"]
