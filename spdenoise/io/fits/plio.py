"""An encoder for IRAF's pixel lists (PLIO), as the FITS standard defines them.

astropy's encoder has room for two words a pixel. Noisy data needs three, and would overrun its buffer.
"""

import numpy as np

from spdenoise.io.errors import FileError

# An instruction is a 16-bit word, with an opcode above a 12-bit operand.
_OPERAND_BITS = 12
_MAX_OPERAND = 2**_OPERAND_BITS - 1
_ZERO_RUN, _SET_VALUE, _RAISE_VALUE, _LOWER_VALUE, _VALUE_RUN = (code << _OPERAND_BITS for code in range(5))
_MAX_VALUE = 2**24 - 1
_HEADER_WORDS, _VERSION = 7, -100


def encode(tile: np.ndarray) -> bytes:
    samples = tile.ravel().astype(np.int64)
    if samples.min() < 0 or samples.max() > _MAX_VALUE:
        raise FileError(f"PLIO compression holds only 0 to {_MAX_VALUE:,}; unpack the input with funpack")
    is_start = np.diff(samples, prepend=-1) != 0
    is_start[::_MAX_OPERAND] = True
    starts = np.flatnonzero(is_start)
    values, lengths = samples[starts], np.diff(starts, append=samples.size)
    # The decoder's current value starts at one, and runs of zeros leave it as it is.
    steps = np.zeros_like(values)
    steps[values > 0] = np.diff(values[values > 0], prepend=1)
    is_far = np.abs(steps) > _MAX_OPERAND
    adjust = np.where(steps > 0, _RAISE_VALUE, _LOWER_VALUE) + np.abs(steps)
    first = np.where(is_far, _SET_VALUE + (values & _MAX_OPERAND), adjust)
    run = np.where(values > 0, _VALUE_RUN, _ZERO_RUN) + lengths
    is_needed = np.column_stack([steps != 0, is_far, lengths > 0])
    words = np.column_stack([first, values >> _OPERAND_BITS, run])[is_needed]
    high, low = divmod(_HEADER_WORDS + words.size, 2**15)
    return np.concatenate([[0, _HEADER_WORDS, _VERSION, low, high, 0, 0], words]).astype(">i2").tobytes()
