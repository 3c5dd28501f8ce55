"""Read a dataset a few frames at a time."""

from collections.abc import Iterator
from math import prod
from typing import IO, NamedTuple

import h5py
import numpy as np

from spdenoise.io import no_data
from spdenoise.io.arrays import as_frame, split_axes
from spdenoise.io.hdf5.choosing import choose_dataset
from spdenoise.io.hdf5.chunks import load_filters, slabs
from spdenoise.io.image import Frame, Image, Layout, Metadata
from spdenoise.io.limits import check_memory, check_size

FILL_VALUE = "_FillValue"
"""The attribute that declares no data, by the convention of NetCDF."""


class Native(NamedTuple):
    """What an HDF5 output takes over for one frame of an HDF5 input."""

    source: IO[bytes]
    dataset: str
    colour: np.ndarray
    """The frame as it was read."""


def read(stream: IO[bytes], max_pixels: int, wanted: str | None = None) -> Image:
    with h5py.File(stream, "r") as file:
        dataset, warnings = choose_dataset(file, wanted)
        stack, layout = _describe(dataset, max_pixels)
        load_filters(dataset)
        has_others = len(file) > 1 or dataset.parent != file
        path, blank = dataset.name, _fill_value(dataset, layout)
    names = ("the rest of the HDF5 file",)

    def frames() -> Iterator[Frame]:
        with h5py.File(stream, "r") as file:
            for region in slabs(file[path]):
                for stored in _split(file[path][region], layout):
                    frame = as_frame(stored, layout, Metadata())
                    metadata = Metadata(native=Native(stream, path, frame.colour), native_names=names)
                    yield no_data.declare(frame._replace(metadata=metadata), blank)

    return Image("hdf5", [layout] * prod(stack), frames, warnings=warnings, has_other_data=has_others)


def _split(slab: np.ndarray, layout: Layout) -> Iterator[np.ndarray]:
    frames = slab.reshape(-1, layout.samples)
    # A view would keep its whole slab in memory.
    return map(np.copy, frames) if len(frames) > 1 else iter(frames)


def _describe(dataset: h5py.Dataset, max_pixels: int) -> tuple[tuple[int, ...], Layout]:
    stack, layout = split_axes(dataset.shape or (), dataset.dtype)
    check_size(layout.rows, layout.columns, max_pixels, layout.channels * layout.dtype.itemsize)
    check_memory(prod(dataset.chunks or ()) * layout.dtype.itemsize)
    stored = dataset.id.get_type()
    is_unsigned = isinstance(stored, h5py.h5t.TypeIntegerID) and dataset.dtype.kind == "u"
    if is_unsigned and stored.get_precision() < layout.bits:
        layout = layout._replace(maximum=2 ** stored.get_precision() - 1)
    return stack, layout


def _fill_value(dataset: h5py.Dataset, layout: Layout) -> float | None:
    values = np.ravel(dataset.attrs.get(FILL_VALUE, ()))
    is_number = values.size == 1 and values.dtype.kind in "uif"
    return no_data.as_sample(values.item(), layout.dtype) if is_number else None
