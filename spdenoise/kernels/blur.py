"""Local means, for the detectors that measure the noise around each sample."""

import numpy as np

from spdenoise.kernels.jit import kernel, prange, read_only


def gaussian_blur(plane: np.ndarray, sigma: float, hollow: bool = False) -> np.ndarray:
    """Blur to float32, with mirrored borders. With ``hollow``, a sample is left out of its own mean."""
    radius = int(2.5 * sigma + 0.5)
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2).astype(np.float32)
    taps /= taps.sum()
    blurred = np.empty(plane.shape, np.float32)
    _convolve(
        read_only(np.pad(plane.astype(np.float32, copy=False), radius, mode="symmetric")), taps, blurred
    )
    if hollow:
        own = taps[radius] ** 2
        return np.maximum(blurred - own * plane, 0) / (1 - own)
    return blurred


@kernel
def _convolve(padded: np.ndarray, taps: np.ndarray, blurred: np.ndarray) -> None:
    for row in prange(len(blurred)):
        line, target = np.zeros(padded.shape[1], np.float32), blurred[row]
        for tap in range(len(taps)):
            source = padded[np.intp(row) + tap]
            for column in range(len(line)):
                line[column] += taps[tap] * source[column]
        for column in range(len(target)):
            target[column] = 0
        for tap in range(len(taps)):
            shifted = line[tap:]
            for column in range(len(target)):
                target[column] += taps[tap] * shifted[column]
