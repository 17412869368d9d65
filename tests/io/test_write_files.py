"""Outputs are refused before the work, and written whole or not at all."""

import errno
import os

import pytest

from gpuquartet import InputError
from gpuquartet.files import check_writable, open_output


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "out.nwk"
    path.write_text("old")
    return path


@pytest.mark.parametrize(
    ("failure", "seen"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt),
        (BrokenPipeError(), BrokenPipeError),
        (OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)), InputError),
    ],
)
def test_a_failure_leaves_the_old_file(old, failure, seen):
    with pytest.raises(seen), open_output(old) as stream:
        stream.write("new")
        stream.flush()
        raise failure
    assert (old.read_text(), list(old.parent.iterdir())) == ("old", [old])


def test_links_and_permissions_are_kept(old):
    old.chmod(0o640)
    link = old.with_name("link")
    link.symlink_to(old)
    check_writable(link)
    with open_output(link) as stream:
        stream.write("né\n")
    assert (old.read_bytes(), old.stat().st_mode & 0o777, link.is_symlink()) == ("né\n".encode(), 0o640, True)
    assert len(list(old.parent.iterdir())) == 2


def test_pipes_are_written_in_place(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    check_writable(pipe)
    with open_output(pipe, binary=True) as stream:
        stream.write(b"tree")
    assert os.read(reader, 10) == b"tree" and pipe.is_fifo()
    os.close(reader)


@pytest.mark.parametrize("name", ["", "absent/out.nwk", "out.nwk/below", "absent/", "n" * 300])
def test_unwritable_paths_are_refused(old, name):
    with pytest.raises(InputError, match="cannot write"):
        check_writable(f"{old.parent}/{name}")


def test_inputs_are_refused_under_any_name(old):
    hard, soft = old.with_name("hard"), old.with_name("soft")
    hard.hardlink_to(old)
    soft.symlink_to(old)
    for source in old, hard, soft, old.parent:
        with pytest.raises(InputError, match="one of the inputs"):
            check_writable(old, [None, "absent", source])
    check_writable(old.with_name("new"), [old])
