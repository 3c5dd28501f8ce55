"""Between the samples that FITS stores and the values that they stand for."""

from typing import NamedTuple, Self

import numpy as np

from spdenoise.io import no_data
from spdenoise.io.errors import FileError
from spdenoise.io.fits.units import SAMPLE_TYPES, Header


class Scaling(NamedTuple):
    stored: np.dtype
    """In this machine's byte order."""
    scale: float = 1
    zero: float = 0
    blank: float | None = None

    @classmethod
    def of_header(cls, header: Header, bits: int) -> Self:
        stored = np.dtype(SAMPLE_TYPES[bits]).newbyteorder("=")
        keyword = next((name for name in ("ZBLANK", "BLANK") if name in header and bits > 0), None)
        blank = no_data.as_sample(header.number(keyword), stored) if keyword else None
        if not header.number("BSCALE", 1):
            raise FileError("the FITS header is damaged (BSCALE is 0)")
        return cls(stored, header.number("BSCALE", 1), header.number("BZERO", 0), blank)

    @classmethod
    def of_type(cls, dtype: np.dtype) -> Self:
        """The plainest way to store such values."""
        if dtype.kind == "f":
            return cls(np.promote_types(dtype, np.float32))
        stored = np.dtype(np.uint8 if dtype.itemsize == 1 else f"i{dtype.itemsize}")
        return cls(stored, zero=np.iinfo(dtype).min - np.iinfo(stored).min)

    @property
    def dtype(self) -> np.dtype:
        """Of the values."""
        kind, size = self.stored.kind, self.stored.itemsize
        if self.scale == 1 and self.zero == 0:
            return self.stored
        if kind != "f" and self.scale == 1:
            twin = np.dtype(f"{'u' if kind == 'i' else 'i'}{size}")
            if self.zero == np.iinfo(twin).min - np.iinfo(self.stored).min:
                return twin
        # Single precision serves only where it still tells neighbouring stored values apart.
        is_coarse = size <= 2 and abs(self.zero / self.scale) < 2**20
        return np.dtype(np.float32 if is_coarse or self.stored == np.float32 else np.float64)

    @property
    def no_data_value(self) -> float | None:
        if self.dtype.kind == "f":
            return np.nan
        return None if self.blank is None else int(self.blank) + int(self.zero)

    def values(self, stored: np.ndarray) -> np.ndarray:
        if self.scale == 1 and self.zero == 0:
            return stored
        if self.dtype.kind != "f":
            return _flip_sign_bit(stored, self.dtype)
        values = (stored * np.float64(self.scale) + self.zero).astype(self.dtype)
        if self.blank is not None:
            values[stored == self.blank] = np.nan
        return values

    def store(self, values: np.ndarray) -> np.ndarray:
        """The nearest stored samples."""
        if self.scale == 1 and self.zero == 0:
            return values.astype(self.stored, copy=False)
        if self.dtype.kind != "f":
            return _flip_sign_bit(values, self.stored)
        exact = (values.astype(np.float64) - self.zero) / self.scale
        if self.stored.kind == "f":
            return exact.astype(self.stored)
        limits = np.iinfo(self.stored)
        # The largest 64-bit integer rounds up as a float.
        highest = min(limits.max, 2**63 - 1024)
        stored = np.clip(np.rint(np.nan_to_num(exact)), limits.min, highest).astype(self.stored)
        if self.blank is not None:
            stored[stored == self.blank] = no_data.next_to(self.blank, self.stored)
            stored[np.isnan(exact)] = self.blank
        return stored


def _flip_sign_bit(samples: np.ndarray, dtype: np.dtype) -> np.ndarray:
    unsigned = samples.view(f"u{samples.itemsize}")
    return (unsigned ^ unsigned.dtype.type(1 << 8 * samples.itemsize - 1)).view(dtype)
