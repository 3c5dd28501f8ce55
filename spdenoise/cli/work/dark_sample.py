"""The darks from which a sensor's noise is measured: the same ones in the same order, however they arrive."""

import pickle
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from hashlib import sha256
from tempfile import TemporaryFile
from typing import IO

from spdenoise.calibration.defects import Dark
from spdenoise.io.errors import blaming

# These give a pixel's level to a sixth of one frame's noise, and the least defect is three times that noise.
_MOST_FRAMES = 50


def sample_darks(darks: Iterable[Dark]) -> Iterator[Dark]:
    """The distinct frames with the lowest digests, in that order. They wait in temporary files."""
    kept: dict[bytes, IO[bytes]] = {}
    with ExitStack() as files:
        for dark in darks:
            digest = _digest(dark)
            is_full = len(kept) == _MOST_FRAMES
            if digest in kept or (is_full and digest > max(kept)):
                continue
            with blaming("the temporary folder (TMPDIR)"):
                kept[digest] = file = kept.pop(max(kept)) if is_full else files.enter_context(TemporaryFile())
                pickle.dump(dark, file)
                file.seek(0)
        for digest in sorted(kept):
            yield pickle.load(kept[digest])


def _digest(dark: Dark) -> bytes:
    digest = sha256()
    for array in dark:
        if array is not None:
            digest.update(array.astype(array.dtype.newbyteorder("<"), order="C", copy=False).data)
    return digest.digest()
