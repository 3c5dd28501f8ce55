import errno
import os
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from spdenoise.io.errors import FileError
from spdenoise.io.target import open_target


def write(path, data=b"new", overwrite=True, then=None):
    with open_target(str(path), overwrite) as stream:
        stream.write(data)
        if then:
            raise then


@pytest.fixture
def old(tmp_path):
    (tmp_path / "old").write_bytes(b"old data")
    return tmp_path / "old"


def test_a_new_file_gets_the_usual_permissions_and_an_old_one_keeps_its_own(tmp_path, old):
    write(tmp_path / "new")
    assert (tmp_path / "new").stat().st_mode == old.stat().st_mode
    old.chmod(0o640)
    write(old)
    assert (old.read_bytes(), stat.S_IMODE(old.stat().st_mode)) == (b"new", 0o640)


@pytest.mark.parametrize(
    ("failure", "raised", "message"),
    [
        (OSError(errno.ENOSPC, "full"), FileError, "old: the disk is full"),
        (KeyboardInterrupt(), KeyboardInterrupt, None),
    ],
)
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, old, failure, raised, message):
    with pytest.raises(raised, match=message):
        write(old, then=failure)
    assert (old.read_bytes(), list(tmp_path.iterdir())) == (b"old data", [old])


def test_refusals(tmp_path, old):
    with pytest.raises(FileError, match="--overwrite"):
        write(old, overwrite=False)
    with pytest.raises(FileError, match="missing does not exist"):
        write(tmp_path / "missing" / "new")
    old.chmod(0o444)
    with pytest.raises(FileError, match="read-only"):
        write(old)
    assert old.read_bytes() == b"old data"


@pytest.mark.parametrize("data", [b"short", b"longer than before"])
@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_links_are_written_through(tmp_path, old, link, data):
    link(old, tmp_path / "link")
    write(tmp_path / "link", data)
    assert old.read_bytes() == data
    assert old.samefile(tmp_path / "link")
    assert len(list(tmp_path.iterdir())) == 2


def test_a_pipe_is_written_into_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with ThreadPoolExecutor() as pool:
        received = pool.submit(pipe.read_bytes)
        write(pipe, overwrite=False)
    assert received.result() == b"new"
    assert pipe.is_fifo()
