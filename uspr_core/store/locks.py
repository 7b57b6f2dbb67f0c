"""Named locks that outlast a transaction, and that end with their process however it ends."""

import fcntl
import hashlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from sqlalchemy import func, select

from uspr_core.store.database import Database
from uspr_core.store.files import disk_faults


def exclusive(
    database: Database, name: str, on_wait: Callable[[], None] = lambda: None
) -> AbstractContextManager[None]:
    """Wait until no other thread, process or machine that uses the database holds the name."""
    key = int.from_bytes(hashlib.sha256(ascii(name).encode()).digest()[:7])
    if database.file:
        return _file_lock(Path(f"{database.file}.locks", f"{key:014x}"), on_wait)
    return _advisory_lock(database, key, on_wait)


@contextmanager
def _file_lock(path: Path, on_wait: Callable[[], None]) -> Iterator[None]:
    with disk_faults(path.parent):
        path.parent.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        path.parent.mkdir(exist_ok=True)
        file = path.open("a")
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            on_wait()
            fcntl.flock(file, fcntl.LOCK_EX)
        yield


@contextmanager
def _advisory_lock(database: Database, key: int, on_wait: Callable[[], None]) -> Iterator[None]:
    # The lock goes with the session. Outside a transaction, it keeps no old rows from being vacuumed.
    with database.connect() as connection:
        connection.execution_options(isolation_level="AUTOCOMMIT")
        if not connection.scalar(select(func.pg_try_advisory_lock(key))):
            on_wait()
            connection.execute(select(func.pg_advisory_lock(key)))
        yield
