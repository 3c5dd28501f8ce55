"""Write a copy of the source in which one dataset has changed, or a new file of one dataset."""

from contextlib import suppress

import h5py
import numpy as np

from spdenoise.io import no_data, raw
from spdenoise.io.arrays import describe_array
from spdenoise.io.formats import archive_extension
from spdenoise.io.hdf5.chunks import shape_of, slabs, write_slab
from spdenoise.io.hdf5.marks import FILL_VALUE
from spdenoise.io.hdf5.reader import Native
from spdenoise.io.image import Frame, Layout
from spdenoise.io.writing import BaseWriter

_NEW_DATASET = "/data"
# NetCDF lacks these two.
_NETCDF_TYPES: dict[str, np.dtype] = {"bool": np.dtype(np.uint8), "float16": np.dtype(np.float32)}


class _SlabWriter:
    """Gathers the frames that share chunks, so that each chunk is compressed once."""

    def __init__(self, file: h5py.File, path: str) -> None:
        self._file, self._path, self._dtype = file, path, file[path].dtype
        self._regions = slabs(file[path])
        self._filled = 0
        self.has_bypassed_filters = False

    def add(self, samples: np.ndarray, is_changed: bool) -> None:
        if not self._filled:
            self._region, self._is_changed = next(self._regions), False
            self._slab = np.empty(shape_of(self._region), self._dtype)
        self._slab.reshape(-1)[self._filled :][: samples.size] = samples.ravel()
        self._filled = (self._filled + samples.size) % self._slab.size
        self._is_changed |= is_changed
        if not self._filled and self._is_changed:
            self.has_bypassed_filters |= write_slab(self._file, self._path, self._region, self._slab)


class Writer(BaseWriter):
    holds = ("frames", "alpha", "no-data marks")
    _file: h5py.File | None = None

    def check(self, layout: Layout) -> None:
        self.check_uniform(layout)

    def take(self, frame: Frame) -> None:
        native, samples = frame.metadata.native_as(Native), frame.samples()
        if self._file is None:
            self._slabs = self._copy_source(native) if native else self._create(frame.layout)
        if native:
            samples = native.marks.kept_valid(native.colour, samples)
        self._slabs.add(samples, not native or bool(no_data.differing(native.colour, samples).any()))
        if not native:
            self._declare_no_data(frame)

    def encode(self) -> None:
        assert self._file
        self._file.close()
        if self._slabs.has_bypassed_filters:
            self.warn("the compression is lossy, so changed chunks are stored without it, and the file grows")

    def close(self) -> None:
        # The file is finished or is being discarded, and its first error is the one to report.
        if self._file:
            with suppress(Exception):
                self._file.close()

    def _copy_source(self, native: Native) -> _SlabWriter:
        self.stream.writelines(raw.read_pieces(native.source, 0, raw.size_of(native.source)))
        # With a cache, chunks would be written as a dataset closes, where h5py cannot report a failure.
        self._file = h5py.File(self.stream, "r+", rdcc_nbytes=0)
        return _SlabWriter(self._file, native.dataset)

    def _create(self, layout: Layout) -> _SlabWriter:
        count = len(self.image.layouts)
        shape, dtype = describe_array(layout, count, self.warn)
        chunks = (1, *shape[1:]) if count > 1 else shape
        storage = {"chunks": chunks, "compression": "gzip", "shuffle": True} if self.compress else {}
        self._file = h5py.File(self.stream, "w", rdcc_nbytes=0)
        is_netcdf = (
            self.path.lower().removesuffix(archive_extension(self.path) or "").endswith((".nc", ".nc4"))
        )
        dtype = _NETCDF_TYPES.get(dtype.name, dtype) if is_netcdf else dtype
        dataset = self._file.create_dataset(_NEW_DATASET, shape, dtype, track_times=False, **storage)
        if is_netcdf:
            _add_dimensions(dataset, is_stack=count > 1)
        return _SlabWriter(self._file, _NEW_DATASET)

    def _declare_no_data(self, frame: Frame) -> None:
        assert self._file
        blank, gaps = frame.metadata.no_data_value, frame.no_data
        if gaps is not None and (blank is None or (gaps & ~no_data.matching(frame.colour, blank)).any()):
            self.lose("no-data marks")
        if blank is not None and FILL_VALUE not in self._file[_NEW_DATASET].attrs:
            self._file[_NEW_DATASET].attrs[FILL_VALUE] = frame.colour.dtype.type(blank)


def _add_dimensions(dataset: h5py.Dataset, is_stack: bool) -> None:
    """NetCDF wants a named scale for every axis."""
    names = ("frame", "y", "x", "channel")[not is_stack :]
    for axis, length, name in zip(dataset.dims, dataset.shape, names, strict=False):
        scale = dataset.file.create_dataset(name, (length,), ">f4", track_times=False)
        scale.make_scale(f"This is a netCDF dimension but not a netCDF variable.{length:10}")
        axis.attach_scale(scale)
