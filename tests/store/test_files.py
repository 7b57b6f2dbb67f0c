import errno
from pathlib import Path

import pytest

from uspr_core.domain.errors import InputError, UnavailableError
from uspr_core.store.files import add_to_folder, read_folder, require_room

FILES = {"README.txt": b"read me", "steps/1.conf": b"one", "steps/2.conf": b"two"}


def test_files_join_those_in_the_folder_and_adding_them_again_changes_nothing(tmp_path):
    add_to_folder(tmp_path, {"steps/mine.txt": b"mine"})
    for _ in range(2):
        add_to_folder(tmp_path, FILES)
        assert read_folder(tmp_path) == FILES | {"steps/mine.txt": b"mine"}


def test_a_different_file_of_the_same_name_stops_everything(tmp_path):
    add_to_folder(tmp_path, {"steps/2.conf": b"mine"})
    with pytest.raises(InputError, match=r"2\.conf: it exists already"):
        add_to_folder(tmp_path, FILES)
    assert read_folder(tmp_path) == {"steps/2.conf": b"mine"}


def test_nothing_is_written_through_a_link(tmp_path):
    for name in ("out", "elsewhere"):
        (tmp_path / name).mkdir()
    (tmp_path / "out/steps").symlink_to(tmp_path / "elsewhere")
    with pytest.raises(InputError, match="symbolic link"):
        add_to_folder(tmp_path / "out", FILES)
    assert read_folder(tmp_path) == {}


@pytest.mark.parametrize(("obstacle", "out"), [("out", "out"), ("out", "out/below"), ("out/steps", "out")])
def test_a_file_where_a_folder_must_go_is_bad_input(tmp_path, obstacle, out):
    add_to_folder(tmp_path, {obstacle: b"mine"})
    with pytest.raises(InputError):
        add_to_folder(tmp_path / out, FILES)
    assert read_folder(tmp_path) == {obstacle: b"mine"}


@pytest.mark.parametrize(
    ("operation", "out"), [("write_bytes", "new"), ("write_bytes", "."), ("rename", ".")]
)
def test_a_disk_that_fills_up_half_way_leaves_nothing(tmp_path, monkeypatch, operation, out):
    original, calls = getattr(Path, operation), []

    def full_the_second_time(*arguments):
        calls.append(arguments)
        if len(calls) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        return original(*arguments)

    monkeypatch.setattr(Path, operation, full_the_second_time)
    with pytest.raises(UnavailableError, match="No space left"):
        add_to_folder(tmp_path / out, FILES)
    assert list(tmp_path.iterdir()) == []


def test_a_disk_with_too_little_room_is_a_passing_fault(tmp_path, monkeypatch):
    require_room(tmp_path)
    monkeypatch.setattr("uspr_core.store.files.MIN_FREE_BYTES", 1 << 62)
    with pytest.raises(UnavailableError, match="No space left"):
        require_room(tmp_path)
