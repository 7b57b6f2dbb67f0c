"""Writes files and folders so that a kill, a power cut or a full disk leaves none half written."""

import errno
import os
import secrets
import shutil
import stat
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from uspr_core.domain.errors import Flaw, InputError, UnavailableError

Files = Mapping[str, bytes]
"""Contents by relative path."""

STAGING_PREFIX = ".uspr-partial-"

MIN_FREE_BYTES = 8 << 20
"""About what Prefect's database grows by as its server starts."""

MAKE_ROOM = (
    "Make room, then try again. In USPR_HOME, reports/ and each inbox's done/ may be deleted at any time, "
    "and prefect/ while uspr is stopped"
)

LAST_TIME = datetime(9999, 1, 1, tzinfo=UTC)

MISTAKES = (PermissionError, NotADirectoryError, IsADirectoryError, FileExistsError, FileNotFoundError)


@contextmanager
def disk_faults(place: Path) -> Iterator[None]:
    """Turn an OSError into InputError for a wrong path, or UnavailableError for a fault of the disk."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or type(error).__name__
        if isinstance(error, MISTAKES) or error.errno in (errno.ENAMETOOLONG, errno.ELOOP, errno.EROFS):
            raise InputError.of(cause, "Check the path and its permissions", str(place)) from None
        remedy = MAKE_ROOM if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Mend the disk, then try again"
        raise UnavailableError(f"{place}: {cause}. {remedy}.") from None


def require_room(folder: Path) -> None:
    """Raise UnavailableError if the folder's disk is as good as full."""
    with disk_faults(folder):
        if shutil.disk_usage(folder).free < MIN_FREE_BYTES:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def restrict(path: Path, allowed_mode: int) -> None:
    """Take away the permissions beyond these, if the path is ours to change.

    A folder with the sticky bit, such as /tmp, is meant to be shared and is left alone.
    """
    with suppress(OSError):  # It does not exist yet, or is on a read-only disk.
        status = path.stat()
        mode = stat.S_IMODE(status.st_mode)
        if mode & 0o777 & ~allowed_mode and status.st_uid == os.geteuid() and not mode & stat.S_ISVTX:
            path.chmod(mode & (allowed_mode | stat.S_ISGID))


def written_at(path: Path) -> datetime:
    """When a file was last written to."""
    with disk_faults(path):
        return as_time(path.stat().st_mtime_ns)


def as_time(nanoseconds: int) -> datetime:
    """A file's time as a datetime, clamped to the years that Python has."""
    return datetime.fromtimestamp(min(max(nanoseconds / 1e9, 0), LAST_TIME.timestamp()), UTC)


def read_folder(folder: Path) -> dict[str, bytes]:
    with disk_faults(folder):
        paths = sorted(path for path in folder.rglob("*") if path.is_file())
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def replace_file(path: Path, content: bytes) -> None:
    with disk_faults(path), _staged(path.parent, {path.name: content}) as staging:
        (staging / path.name).replace(path)


def create_folder(folder: Path, files: Files) -> None:
    """Create a folder with these files. It appears whole, by one rename."""
    with disk_faults(folder), _staged(folder.parent, files) as staging:
        staging.rename(folder)


def add_to_folder(folder: Path, files: Files) -> None:
    """Add all the files or none. What the folder holds already is never replaced."""
    with disk_faults(folder):
        if not folder.exists():
            create_folder(folder, files)
            return
        if flaws := [flaw for name, content in files.items() if (flaw := _obstacle(folder, name, content))]:
            raise InputError(dict.fromkeys(flaws))
        missing = {name: content for name, content in files.items() if not (folder / name).exists()}
        with _staged(folder, missing) as staging, ExitStack() as undo:
            _move_into(staging, folder, undo)
            undo.pop_all()


def remove_staging(parent: Path) -> None:
    """Clear what killed writers left in a folder. The caller's lock must keep live ones out."""
    for leftover in parent.glob(f"{STAGING_PREFIX}*"):
        shutil.rmtree(leftover, ignore_errors=True)


def _obstacle(folder: Path, name: str, content: bytes) -> Flaw | None:
    remedy = "Choose a new folder, or move this away"
    path = folder
    for part in Path(name).parts:
        path /= part
        if path.is_symlink():
            return Flaw("a symbolic link is in the way", remedy, str(path))
    if path.exists() and (not path.is_file() or path.read_bytes() != content):
        return Flaw("it exists already, with other content", remedy, str(path))
    return None


def _move_into(source: Path, target: Path, undo: ExitStack) -> None:
    for entry in sorted(source.iterdir()):
        if (moved := target / entry.name).is_dir():
            _move_into(entry, moved, undo)
        else:
            entry.rename(moved)
            undo.callback(moved.rename, entry)


@contextmanager
def _staged(parent: Path, files: Files) -> Iterator[Path]:
    """Write the files to a hidden folder in `parent` and flush them, for the caller to rename into place."""
    staging = parent / f"{STAGING_PREFIX}{secrets.token_hex(8)}"
    staging.mkdir(parents=True)
    try:
        for name, content in files.items():
            path = staging / name
            if not path.resolve().is_relative_to(staging.resolve()):
                raise ValueError(f"{name!r} leaves its folder")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        for path in (*staging.rglob("*"), staging):
            _flush(path)
        yield staging
        _flush(parent)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
