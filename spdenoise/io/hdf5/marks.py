"""What the attributes of NetCDF and the CF conventions say about a dataset's samples."""

from math import floor, inf
from typing import NamedTuple, Self

import h5py
import numpy as np

from spdenoise.io import no_data
from spdenoise.io.errors import FileError
from spdenoise.io.hdf5.links import text, texts
from spdenoise.io.image import Frame

FILL_VALUE = "_FillValue"
# What NetCDF leaves where nothing was written. Bytes have a default too, but it does not mean no data.
_DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


def sample_type(dataset: h5py.Dataset) -> np.dtype:
    """The type of the stored bits. NetCDF's classic model has no unsigned types, and declares them so."""
    kind = {"true": "u", "false": "i"}.get(text(dataset, "_Unsigned").lower())
    dtype: np.dtype = dataset.dtype
    return np.dtype(f"{dtype.byteorder}{kind}{dtype.itemsize}") if kind and dtype.kind in "ui" else dtype


class Marks(NamedTuple):
    """A sample holds no data if it has one of the ``values``, or lies outside the valid range."""

    values: tuple[float, ...] = ()
    lowest: float = -inf
    highest: float = inf

    @classmethod
    def of(cls, dataset: h5py.Dataset) -> Self:
        dtype = sample_type(dataset)
        if dtype.kind == "b":
            return cls()
        fill, missing = _numbers(dataset, FILL_VALUE), _numbers(dataset, "missing_value")
        samples = (no_data.as_sample(value, dtype) for value in [*fill, *missing, *_default_fill(dataset)])
        limits = _limits(dataset, "valid_range", 2)
        lowest, highest = limits or (
            *_limits(dataset, "valid_min", 1, -inf),
            *_limits(dataset, "valid_max", 1, inf),
        )
        if lowest > highest:
            raise FileError(f"the valid range of {dataset.name} is empty, from {lowest} to {highest}")
        # NumPy before 2.2.2 can crash when it compares samples with an integer beyond their type.
        lowest, highest = (
            float(end) if no_data.as_sample(end, dtype) is None else end for end in (lowest, highest)
        )
        return cls(tuple(value for value in samples if value is not None), lowest, highest)

    def declare(self, frame: Frame) -> Frame:
        samples, gaps = frame.colour, None
        if len(self.values) > 1 or (self.lowest, self.highest) != (-inf, inf):
            gaps = self._marked(samples)
        return no_data.declare(frame, self.values[0] if self.values else None, gaps)

    def kept_valid(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Let no new sample pass for no data."""
        if self == Marks() or not (clashes := no_data.differing(before, after) & self._marked(after)).any():
            return after
        lowest, highest = (no_data.as_sample(limit, after.dtype) for limit in (self.lowest, self.highest))
        new = after[clashes] if lowest is None and highest is None else after[clashes].clip(lowest, highest)
        for value in sorted(self.values, key=abs, reverse=True):
            new[new == value] = no_data.next_to(value, after.dtype)
        after = after.copy()
        after[clashes] = np.where(self._marked(new), before[clashes], new)
        return after

    def _marked(self, samples: np.ndarray) -> np.ndarray:
        # Floats are compared in the samples' own type.
        with np.errstate(over="ignore"):
            marked = (samples < self.lowest) | (samples > self.highest)
        for value in self.values:
            marked |= no_data.matching(samples, value)
        return marked


def _numbers(dataset: h5py.Dataset, name: str) -> list[float]:
    values, dtype = np.ravel(dataset.attrs.get(name, ())), sample_type(dataset)
    if values.dtype.kind not in "uif":
        try:
            return [float(word) for entry in texts(dataset, name) for word in entry.replace(",", " ").split()]
        except ValueError:
            raise FileError(f"the {name} of {dataset.name} is not a number") from None
    is_as_stored = (values.dtype.kind, values.itemsize) == (dataset.dtype.kind, dtype.itemsize)
    numbers: list[float] = (values.astype(dtype) if is_as_stored else values).tolist()
    return numbers


def _limits(dataset: h5py.Dataset, name: str, count: int, *default: float) -> list[float]:
    limits = _numbers(dataset, name)
    if len(limits) not in (0, count):
        raise FileError(f"the {name} of {dataset.name} has {len(limits)} numbers, where it needs {count}")
    if not limits or dataset.dtype.kind == "f":
        return limits or list(default)
    scale, offset = _numbers(dataset, "scale_factor") or [1], _numbers(dataset, "add_offset") or [0]
    if np.asarray(dataset.attrs[name]).dtype.kind == "f" and scale[0] > 0:
        # Packed integers with limits in floats have them in the unpacked units.
        limits = [round((limit - offset[0]) / scale[0], 2) for limit in limits]
    # A lower limit is rounded up, and an upper one down.
    signs = [1] if name == "valid_max" else [-1, 1]
    return [
        s * floor(s * limit) if abs(limit) < inf else limit for s, limit in zip(signs, limits, strict=False)
    ]


def _default_fill(dataset: h5py.Dataset) -> list[float]:
    stored = dataset.dtype
    default = _DEFAULT_FILLS.get(f"{stored.kind}{stored.itemsize}")
    if default is None or FILL_VALUE in dataset.attrs:
        return []
    # Older NetCDF files do not sign themselves, but they give HDF5 the value to fill with.
    is_netcdf = "_NCProperties" in dataset.file.attrs or dataset.fillvalue == stored.type(default)
    return [np.array(default, stored).astype(sample_type(dataset)).item()] if is_netcdf else []
