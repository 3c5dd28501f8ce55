"""A dataset's chunks: their filters, the slabs of frames that share them, and changing them without loss."""

from collections.abc import Iterator
from contextlib import suppress
from math import prod

import h5py
import numpy as np

from spdenoise.io import no_data
from spdenoise.io.arrays import split_axes
from spdenoise.io.errors import FileError

Region = tuple[slice, ...]

# Reading and writing each hold a slab. Chunks that are deeper than this are decoded more than once.
_SLAB_BYTES = 64 * 2**20
# The registered numbers of Deflate, shuffle, Fletcher-32, SZIP, bzip2, LZF, Blosc, LZ4, bitshuffle and Zstd.
_LOSSLESS_FILTERS = {1, 2, 3, 4, 307, 32000, 32001, 32004, 32008, 32015}


def slabs(dataset: h5py.Dataset) -> Iterator[Region]:
    """Each run of frames that share their chunks, in the frames' order."""
    stack, _ = split_axes(dataset.shape, dataset.dtype)
    frame = tuple(slice(0, length) for length in dataset.shape[len(stack) :])
    if not stack:
        return iter([frame])
    fitting = _SLAB_BYTES // (prod(shape_of(frame)) * dataset.dtype.itemsize)
    depth = max(1, min(dataset.chunks[len(stack) - 1], fitting)) if dataset.chunks else 1
    return (
        (*(slice(index, index + 1) for index in outer), slice(start, min(start + depth, stack[-1])), *frame)
        for outer in np.ndindex(stack[:-1])
        for start in range(0, stack[-1], depth)
    )


def shape_of(region: Region) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in region)


def _filters(dataset: h5py.Dataset) -> dict[int, bytes]:
    """The registered number and the stored name of each filter."""
    properties = dataset.id.get_create_plist()
    return {code: name for code, _, _, name in map(properties.get_filter, range(properties.get_nfilters()))}


def load_filters(dataset: h5py.Dataset) -> None:
    for code, name in _filters(dataset).items():
        advice = "pip install hdf5plugin has the common ones"
        if not h5py.h5z.filter_avail(code):
            with suppress(ImportError):
                # Importing it registers its filters.
                import hdf5plugin  # noqa: F401

                advice = "hdf5plugin lacks it, so name its folder in HDF5_PLUGIN_PATH"
        if not h5py.h5z.filter_avail(code):
            # Many names go on with a web address.
            label = name.decode(errors="replace").partition(";")[0] or "unnamed"
            raise FileError(f"{dataset.name} needs a plugin for the HDF5 filter {code} ({label}); {advice}")


def write_slab(file: h5py.File, path: str, region: Region, slab: np.ndarray) -> bool:
    """Store the slab exactly, and return whether a lossy filter had to be bypassed for that."""
    if _filters(file[path]).keys() <= _LOSSLESS_FILTERS:
        file[path][region] = slab
        return False
    start, bypassed = [part.start for part in region], False
    for overlap in list(file[path].iter_chunks(region)):
        bypassed |= _write_in_chunk(file, path, overlap, slab[_relative(overlap, start)])
    return bypassed


def _write_in_chunk(file: h5py.File, path: str, region: Region, samples: np.ndarray) -> bool:
    # The dataset is opened anew for each step, since an open one caches the chunk and its list of filters.
    sides = file[path].chunks
    corner = [part.start - part.start % side for part, side in zip(region, sides, strict=True)]
    whole = tuple(slice(start, start + side) for start, side in zip(corner, sides, strict=True))
    chunk, inside = file[path][whole], _relative(region, corner)
    if not no_data.differing(chunk[inside], samples).any():
        return False
    chunk[inside] = samples
    file[path][whole] = chunk
    if not no_data.differing(file[path][whole], chunk).any():
        return False
    padded = np.pad(chunk, [(0, missing) for missing in np.subtract(sides, chunk.shape)])
    skipped = 2 ** len(_filters(file[path])) - 1
    file[path].id.write_direct_chunk(corner, padded.tobytes(), filter_mask=skipped)
    if no_data.differing(file[path][whole], chunk).any():
        raise FileError(f"the filters of {path} cannot store the new samples exactly; write TIFF instead")
    return True


def _relative(region: Region, corner: list[int]) -> Region:
    pairs = zip(region, corner, strict=True)
    return tuple(slice(part.start - start, part.stop - start) for part, start in pairs)
