"""--across-frames and `defects` compare only frames that are alike."""

import random

import h5py
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from spdenoise import denoise
from spdenoise.cli.natural_order import natural_order
from spdenoise.cli.work.frame_context import frames_and_others
from spdenoise.io.reading import open_image
from tests.test_stacks import spots

FILTER = "filter --detect outliers --across-frames"


def numbered(*stack):
    """Each frame is filled with its own number."""
    return np.arange(np.prod(stack), dtype=np.uint16).reshape(*stack, 1, 1) * np.ones((6, 7), np.uint16)


def compared(path, **options):
    with open_image(str(path)) as image:
        pairs = frames_and_others(image, {"across_frames": True, **options})
        return [sorted(int(frame.colour[0, 0, 0]) for frame in (own, *others)) for own, others in pairs]


def along(axis, *stack):
    """For stacks of up to five, whose frames are all neighbours."""
    numbers = numbered(*stack)[..., 0, 0]
    return [numbers[(*at[:axis], slice(None), *at[axis + 1 :])].tolist() for at in np.ndindex(*stack)]


def label_dimensions(dataset, names):
    for axis, name in zip(dataset.dims, names, strict=True):
        axis.label = name


def attach_scales(dataset, names):
    for axis, name, length in zip(dataset.dims, names, dataset.shape, strict=True):
        dataset.file.create_dataset(name, (length,), "f4").make_scale()
        axis.attach_scale(dataset.file[name])


def link_into_nxdata(dataset, names):
    dataset.file["plot/data"] = h5py.SoftLink(dataset.name)
    dataset.file["plot"].attrs.update(NX_class="NXdata", signal="data", axes=list(names))


@pytest.mark.parametrize(
    "label",
    [
        label_dimensions,
        attach_scales,
        link_into_nxdata,
        lambda d, names: d.attrs.create("axes", ":".join(names)),
    ],
)
@pytest.mark.parametrize(
    ("names", "axis"),
    [
        ("tcyx", 0),
        ("ctyx", 1),
        ("tzyx", 0),
        (["time", "band", "lat", "lon"], 0),
        (["a", "b", "y", "x"], 1),
        (["frame", "energy", "y", "x"], 0),
    ],
)
def test_the_labels_of_hdf5_axes_are_followed(tmp_path, label, names, axis):
    with h5py.File(tmp_path / "in.h5", "w") as file:
        label(file.create_dataset("raw/frames", data=numbered(5, 4)), names)
    assert compared(tmp_path / "in.h5") == along(axis, 5, 4)


@pytest.mark.parametrize(
    ("kind", "axes"), [("imagej", "TZC"), ("ome", "TZC"), ("ome", "CTZ"), ("shaped", "ZCT")]
)
def test_the_axes_of_a_hyperstack_are_followed(tmp_path, kind, axes):
    settings = {kind: True, "photometric": "minisblack", "metadata": {"axes": axes + "YX"}}
    tifffile.imwrite(tmp_path / "in.tif", numbered(4, 3, 5), **settings)
    assert compared(tmp_path / "in.tif") == along(axes.index("T"), 4, 3, 5)
    in_depth = zip(compared(tmp_path / "in.tif", labels=True), along(axes.index("Z"), 4, 3, 5), strict=True)
    assert all(set(frames) == set(expected) for frames, expected in in_depth)


def test_without_labels_the_axis_is_the_librarys_and_is_named(report):
    stack = spots(6, (48, 48))[0].reshape(2, 3, 48, 48)
    np.save("in.npy", stack)
    assert "2x3 frames were compared along axis 1" in report(f"{FILTER} in.npy out.npy")[0]["warnings"][-1]
    assert_array_equal(np.load("out.npy"), denoise(stack, detect="outliers", across_frames=True))


def test_channels_alone_are_no_stack(run):
    with h5py.File("in.h5", "w") as file:
        label_dimensions(file.create_dataset("data", data=numbered(4)), "cyx")
    assert "axis c holds channels" in run(f"{FILTER} in.h5 out.h5", status=1).stderr
    assert "channels take turns" in run("defects in.h5 map.png", status=1).stderr


def write_scan(path, frames, keys):
    with h5py.File(path, "w") as file:
        file["entry/detector/data"], file["entry/detector/image_key"] = frames, keys
        file["entry/data/data"] = file["entry/detector/data"]
        file["entry/data"].attrs.update(NX_class="NXdata", signal="data")


def test_darks_flats_and_projections_stay_apart(run):
    write_scan("in.nxs", numbered(10), [2, 2, 1, 0, 0, 3, 1, 0, 0, 1])
    flats, projections = [2, 6, 9], [3, 4, 7, 8]
    expected = [[0], [1], flats, projections, projections, [5], flats, projections, projections, flats]
    assert compared("in.nxs") == expected
    result = run(f"{FILTER} in.nxs out.nxs")
    assert "its dark frames have too few" in result.stderr
    assert "dataset: /entry/data/data" in result.stdout
    write_scan("bad.nxs", numbered(10), [0, 1])
    assert "image_key does not give" in run(f"{FILTER} bad.nxs out2.nxs", status=1).stderr


def test_a_map_is_made_from_the_darks_of_a_scan(report, run):
    keys = np.array([2, 1, 2, 0, 0, 0, 0, 2, 1])
    frames = np.random.default_rng(0).poisson(np.array([3000, 5000, 100])[keys, None, None], (9, 40, 40))
    frames[:, 5, 6] += 80
    frames[keys == 0, 20, 20] = 500
    write_scan("in.nxs", np.uint16(frames), keys)
    (record,) = report("defects in.nxs map.png")
    assert (record["frames"], record["dataset"]) == (3, "/entry/data/data")
    assert np.argwhere(Image.open("map.png")).tolist() == [[5, 6]]
    write_scan("flats.nxs", np.uint16(frames), keys % 2)
    assert "marks flat frames" in run("defects in.nxs flats.nxs other.png", status=1).stderr


@pytest.mark.parametrize(
    "names",
    [
        "p9 P10 p11a p11b",
        "a_-60.0 a_-7.5 a_0.0 a_0.25 a_0.5 a_10.0",
        "-2 -1 0 1",
        "tilt-30 tilt-5 tilt0 tilt+5 tilt30",
        "img-1 img-2 img-10",
        "a(1)-1 a(1)-2",
        "2024-01-09_1 2024-01-10_0 2024-02-01_0",
        "v1.2.9 v1.2.10 v1.10.1",
        "run1.2 run1.9 run1.10 run1.11 run2.1",
        "t_5e-05 t_0.0001 t_0.5 t_2",
        "s_001_30.0 s_002_-30.0",
    ],
)
def test_names_are_ordered_by_their_values(names):
    names = [f"{name}.tif" for name in names.split()]
    shuffled = random.Random(0).sample(names, len(names))
    assert sorted(shuffled, key=natural_order(shuffled)) == names
