"""What a file says about the frames of a dataset: the names of its axes, and the kind of each frame."""

import json
import posixpath
import re
from collections.abc import Iterator
from contextlib import suppress

import h5py
import numpy as np

from spdenoise.io.errors import FileError
from spdenoise.io.hdf5.links import resolve, texts, walk
from spdenoise.io.image import FrameKind

# The values of NXtomo's image_key.
_KINDS: tuple[FrameKind, ...] = ("projection", "flat", "dark", "invalid")


def axis_names(dataset: h5py.Dataset) -> list[str]:
    """One for each axis; empty where no convention names it."""
    complete = [names for names in _declared_names(dataset) if len(names) == dataset.ndim]
    return [
        next((names[axis] for names in complete if names[axis] not in ("", ".")), "")
        for axis in range(dataset.ndim)
    ]


def _declared_names(dataset: h5py.Dataset) -> Iterator[list[str]]:
    yield texts(dataset, "DIMENSION_LABELS")
    # NeXus has a list on the group. Data Exchange has "theta:y:x" on the dataset, and others have "TCYX".
    groups = [resolve(dataset.file, path) for path in _groups_holding(dataset)] if dataset.ndim > 3 else []
    for node in (dataset, dataset.parent, *groups):
        names = texts(node, "axes") or texts(node, "_ARRAY_DIMENSIONS")
        yield from (re.split(r"\s*[:,\s]\s*", names[0]), list(names[0])) if len(names) == 1 else [names]
    # ilastik and VIGRA
    with suppress(ValueError, LookupError, TypeError):
        yield [str(axis["key"]) for axis in json.loads(texts(dataset, "axistags")[0])["axes"]]
    # NetCDF's dimensions are HDF5's scales.
    with suppress(RuntimeError, OSError, KeyError):
        yield [posixpath.basename(axis[0].name or "") if len(axis) else "" for axis in dataset.dims]


def frame_kinds(file: h5py.File, dataset: h5py.Dataset, stack: tuple[int, ...]) -> list[FrameKind]:
    """By the ``image_key`` beside any of the dataset's names. Empty if there is none."""
    for folder in _groups_holding(dataset) if stack else ():
        if (keys := resolve(file, path := posixpath.join(folder, "image_key"))) is None:
            continue
        is_here = isinstance(keys, h5py.Dataset) and not keys.is_virtual and not keys.external
        if (
            not is_here
            or keys.shape != stack[:1]
            or not np.isin(values := keys[()], range(len(_KINDS))).all()
        ):
            raise FileError(f"{path} does not give each of the {stack[0]} frames a kind from 0 to 3")
        return [_KINDS[int(key)] for key in np.repeat(values, np.prod(stack[1:], dtype=int))]
    return []


def _groups_holding(dataset: h5py.Dataset) -> Iterator[str]:
    """NeXus links one dataset into several groups, and each may say something about it."""
    file = dataset.file
    for path in walk(file):
        if isinstance(other := resolve(file, path), h5py.Dataset) and other == dataset:
            yield posixpath.dirname(path)
