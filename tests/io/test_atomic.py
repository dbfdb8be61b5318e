import errno

import pytest

from hpcdsmc import HpcdsmcError, InputError
from hpcdsmc.io.atomic import replacing


def write(path, failure=None):
    with replacing(path) as temporary:
        temporary.write_text("new")
        if failure:
            raise failure


def contents(directory):
    return {path.name: path.read_text() for path in directory.iterdir()}


def test_the_old_file_stays_until_the_new_one_is_whole(tmp_path):
    (tmp_path / "file").write_text("old")
    with replacing(tmp_path / "file") as temporary:
        temporary.write_text("new")
        assert (tmp_path / "file").read_text() == "old"
    assert contents(tmp_path) == {"file": "new"}


def test_missing_directories_are_made(tmp_path):
    write(tmp_path / "a" / "b" / "file")
    assert contents(tmp_path / "a" / "b") == {"file": "new"}


@pytest.mark.parametrize(
    ("failure", "kind", "message"),
    [
        (KeyboardInterrupt("stop"), KeyboardInterrupt, "stop"),
        (OSError(errno.ENOSPC, "No space left"), HpcdsmcError, "cannot write .*file: No space left"),
    ],
)
def test_a_failure_leaves_only_the_old_file(tmp_path, failure, kind, message):
    (tmp_path / "file").write_text("old")
    with pytest.raises(kind, match=message):
        write(tmp_path / "file", failure)
    assert contents(tmp_path) == {"file": "old"}


@pytest.mark.parametrize(
    ("name", "message"), [(".", "is a directory"), ("file/child", "choose another place")]
)
def test_a_place_that_cannot_hold_a_file_is_bad_input(tmp_path, name, message):
    (tmp_path / "file").write_text("old")
    with pytest.raises(InputError, match=message):
        write(tmp_path / name)
