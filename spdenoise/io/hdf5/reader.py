"""Read a dataset a few frames at a time."""

from collections.abc import Iterator
from functools import cache
from math import prod
from typing import IO, NamedTuple

import h5py
import numpy as np

from spdenoise.io.arrays import as_frame, split_axes
from spdenoise.io.hdf5.choosing import choose_dataset
from spdenoise.io.hdf5.chunks import load_filters, slabs
from spdenoise.io.hdf5.marks import Marks, sample_type
from spdenoise.io.hdf5.stacks import axis_names, frame_kinds
from spdenoise.io.image import Axis, Frame, FrameKind, Image, Layout, Metadata
from spdenoise.io.limits import check_memory, check_size


class Native(NamedTuple):
    """What an HDF5 output takes over for one frame of an HDF5 input."""

    source: IO[bytes]
    dataset: str
    colour: np.ndarray
    """The frame as it was read."""
    marks: Marks


def read(stream: IO[bytes], max_pixels: int, wanted: str | None = None) -> Image:
    with h5py.File(stream, "r") as file:
        dataset, warnings = choose_dataset(file, wanted)
        stack, layout = _describe(dataset, max_pixels)
        load_filters(dataset)
        path, stored_type, marks = dataset.name, sample_type(dataset), Marks.of(dataset)
        axes = axis_names(dataset)
        has_others = dataset.parent != file or not set(file) <= {path[1:], *axes}
    names = ("the rest of the HDF5 file",)

    def frames() -> Iterator[Frame]:
        with h5py.File(stream, "r") as file:
            for region in slabs(file[path]):
                for stored in _split(file[path][region].view(stored_type), layout):
                    frame = as_frame(stored, layout, Metadata())
                    metadata = Metadata(native=Native(stream, path, frame.colour, marks), native_names=names)
                    yield marks.declare(frame._replace(metadata=metadata))

    @cache
    def read_kinds() -> list[FrameKind]:
        with h5py.File(stream, "r") as file:
            return frame_kinds(file, file[path], stack)

    return Image(
        "hdf5",
        [layout] * prod(stack),
        frames,
        warnings=[*warnings, *_misread_axes(axes, stack)],
        axes=tuple(map(Axis, axes, stack)),
        frame_kinds=read_kinds,
        dataset=path,
        has_other_data=has_others,
    )


def _split(slab: np.ndarray, layout: Layout) -> Iterator[np.ndarray]:
    frames = slab.reshape(-1, layout.samples)
    # A view would keep its whole slab in memory.
    return map(np.copy, frames) if len(frames) > 1 else iter(frames)


def _describe(dataset: h5py.Dataset, max_pixels: int) -> tuple[tuple[int, ...], Layout]:
    stack, layout = split_axes(dataset.shape or (), sample_type(dataset))
    check_size(layout.rows, layout.columns, max_pixels, layout.channels * layout.dtype.itemsize)
    check_memory(prod(dataset.chunks or ()) * layout.dtype.itemsize)
    stored = dataset.id.get_type()
    is_unsigned = isinstance(stored, h5py.h5t.TypeIntegerID) and dataset.dtype.kind == "u"
    if is_unsigned and stored.get_precision() < layout.bits:
        layout = layout._replace(maximum=2 ** stored.get_precision() - 1)
    return stack, layout


def _misread_axes(names: list[str], stack: tuple[int, ...]) -> Iterator[str]:
    rows_and_columns = names[len(stack) :][:2]
    if any(Axis(name, 0).meaning in ("channel", "time") for name in rows_and_columns):
        taken = " and ".join(name or "an unnamed one" for name in rows_and_columns)
        yield f"the axes {taken} were taken for rows and columns; if they are not, transpose the dataset"
