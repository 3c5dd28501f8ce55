"""Windows' rule, simulated: a file that is open can be neither replaced nor removed."""

import os
from pathlib import Path
from threading import RLock

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from spdenoise.io import target
from tests.io.helpers import random_pixels, read_samples, rewrite

DESCRIPTORS = Path("/proc/self/fd")
pytestmark = pytest.mark.skipif(not DESCRIPTORS.is_dir(), reason="needs the list of open files")


@pytest.fixture(autouse=True)
def _windows_rules(monkeypatch):
    def guarded(function):
        def call(*paths):
            in_use = {os.path.realpath(link) for link in DESCRIPTORS.iterdir()}
            if in_use & set(map(os.path.realpath, paths)):
                raise PermissionError(13, "The file is being used by another process")
            return function(*paths)

        return call

    monkeypatch.setattr(os, "replace", guarded(os.replace))
    monkeypatch.setattr(os, "unlink", guarded(os.unlink))


@pytest.mark.parametrize("extension", ["png", "tif", "fits", "mrc", "npy", "h5"])
def test_a_file_is_overwritten_in_place(tmp_path, extension):
    stack, path = random_pixels((2, 6, 7, 1), np.uint16), tmp_path / f"image.{extension}"
    np.save(tmp_path / "stack.npy", stack)
    rewrite(tmp_path / "stack.npy", path)
    rewrite(path, path, np.flipud, overwrite=True)
    assert_array_equal(read_samples(path), stack[:, ::-1])


def test_an_interruption_leaves_no_unfinished_file(tmp_path, monkeypatch):
    # Abandoning never gives the lock back.
    monkeypatch.setattr(target, "_targets_lock", RLock())
    left = []

    def interrupted():
        with target.open_target(str(tmp_path / "out.png")) as stream:
            stream.write(b"half")
            target.abandon_targets()
            left.append(list(tmp_path.iterdir()))
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert left == [[]]
