"""Split a colour frame into planes, and join them again. NumPy would copy a sample at a time."""

from typing import Any

import numpy as np

from spdenoise.kernels.jit import helper, kernel, prange, read_only

_MOST_CHANNELS = 4
# Below this, NumPy is done before a kernel is launched.
_FEWEST_SAMPLES = 1 << 12


def split(frame: np.ndarray) -> list[np.ndarray]:
    if not (frame.flags.c_contiguous and _suits_kernels(frame)):
        return [frame[..., index] for index in range(frame.shape[2])]
    planes = [np.empty(frame.shape[:2], frame.dtype) for _ in range(frame.shape[2])]
    _split(_as_rows(read_only(frame)), tuple(map(_as_rows, planes)))
    return planes


def join(planes: list[np.ndarray]) -> np.ndarray:
    if len(planes) == 1:
        return planes[0][..., None]
    frame = np.empty((*planes[0].shape, len(planes)), planes[0].dtype)
    if not _suits_kernels(frame):
        return np.stack(planes, axis=-1, out=frame)
    _join(tuple(_as_rows(read_only(plane)) for plane in planes), _as_rows(frame))
    return frame


def _suits_kernels(frame: np.ndarray) -> bool:
    return 1 < frame.shape[2] <= _MOST_CHANNELS and frame.size >= _FEWEST_SAMPLES and frame.itemsize <= 8


def _as_rows(array: np.ndarray) -> np.ndarray:
    """Only the width of a sample matters, which saves compiling for each type."""
    return array.reshape(len(array), -1).view(f"u{array.itemsize}")


# A tuple's length is a constant, so LLVM sees the stride in these two, and makes shuffles of it.
@helper
def _split_row(frame: np.ndarray, planes: Any, row: int) -> None:
    source = frame[row]
    for column in range(len(source) // len(planes)):
        for channel in range(len(planes)):
            planes[channel][row][column] = source[np.uintp(column * len(planes) + channel)]


@helper
def _join_row(planes: Any, frame: np.ndarray, row: int) -> None:
    target = frame[row]
    for column in range(len(target) // len(planes)):
        for channel in range(len(planes)):
            target[np.uintp(column * len(planes) + channel)] = planes[channel][row][column]


@kernel
def _split(frame: np.ndarray, planes: Any) -> None:
    for row in prange(len(frame)):
        _split_row(frame, planes, np.intp(row))


@kernel
def _join(planes: Any, frame: np.ndarray) -> None:
    for row in prange(len(frame)):
        _join_row(planes, frame, np.intp(row))
