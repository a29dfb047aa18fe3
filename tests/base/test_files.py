import os
import shutil

import pytest

from cirlab.base.errors import CirlabError
from cirlab.base.files import replacing, write_bytes


def test_two_writers_of_one_file_leave_each_other_s_drafts_alone(tmp_path):
    path = tmp_path / "result"
    with replacing(path) as draft:
        draft.write_bytes(b"slow")
        write_bytes(path, b"quick")
    assert path.read_bytes() == b"slow"
    assert list(tmp_path.iterdir()) == [path]


def test_a_draft_that_a_killed_run_left_is_deleted(tmp_path):
    (abandoned := tmp_path / ".result.0123abcd.part").touch()
    os.utime(abandoned, (1e9, 1e9))
    write_bytes(tmp_path / "result", b"new")
    assert not abandoned.exists()


def test_a_folder_that_is_deleted_meanwhile_is_not_called_a_full_disk(tmp_path):
    path = tmp_path / "folder/result"
    with (
        pytest.raises(CirlabError, match="another run or program deleted"),
        replacing(path) as draft,
    ):
        draft.write_bytes(b"lost")
        shutil.rmtree(path.parent)
