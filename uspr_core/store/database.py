"""Transactions on SQLite or PostgreSQL, with the schema brought up to date and faults put into words."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache
from pathlib import Path

from sqlalchemy import URL, Connection, NullPool, column, create_engine, inspect, make_url, select, table
from sqlalchemy.exc import ArgumentError, DBAPIError, IntegrityError

from uspr_core.domain.errors import InputError, UnavailableError
from uspr_core.store.files import MAKE_ROOM, disk_faults, restrict
from uspr_core.store.schema import REVISION

BUSY_SECONDS = 120
"""How long to wait for SQLite's one writer, which may be ingesting a year of traffic."""

CONNECT_SECONDS = 10

DRIVERS = {
    "sqlite": "sqlite",
    "postgres": "postgresql+psycopg",
    "postgresql": "postgresql+psycopg",
}


def parse_url(text: str) -> URL:
    """Parse USPR_DATABASE_URL. No error quotes it, since it may hold a password anywhere."""
    remedy = (
        "Write postgresql://USER:PASSWORD@HOST:PORT/DATABASE, with an @ in the password as %40, "
        "or sqlite:///FILE"
    )
    try:
        url = make_url(text)
        url = url.set(drivername=DRIVERS[url.get_backend_name()])
    except (ArgumentError, KeyError, ValueError):
        raise InputError.of("USPR_DATABASE_URL is not a PostgreSQL or SQLite URL", remedy) from None
    if url.drivername == "sqlite" and url.database in (None, "", ":memory:"):
        raise InputError.of("USPR_DATABASE_URL names no file", remedy)
    if url.drivername != "sqlite" and "@" in f"{url.host}{url.database}":
        raise InputError.of("USPR_DATABASE_URL has an @ out of place", remedy)
    return url


class Database:
    """An SQLite or PostgreSQL database.

    It holds no connection between transactions, so a restart of the server does no harm.
    """

    def __init__(self, url: URL) -> None:
        self.file = Path(url.database or "").resolve() if url.drivername == "sqlite" else None
        """None on PostgreSQL."""
        self._url = url
        # Left to itself, sqlite3 begins no transaction before a SELECT or a CREATE.
        sqlite = {"timeout": BUSY_SECONDS, "isolation_level": None}
        postgresql = {"connect_timeout": url.query.get("connect_timeout", CONNECT_SECONDS)}
        try:
            self._engine = create_engine(
                url,
                poolclass=NullPool,
                hide_parameters=True,
                connect_args=sqlite if self.file else postgresql,
            )
        except ImportError:
            remedy = "Install uspr with its postgres extra: pip install '.[postgres]'"
            raise InputError.of("the PostgreSQL driver is not installed", remedy) from None

    @property
    def is_absent(self) -> bool:
        """Whether it is an SQLite file that the first transaction has yet to create."""
        with disk_faults(self.file or Path()):
            return self.file is not None and not self.file.exists()

    def reading(self) -> AbstractContextManager[Connection]:
        """A read-only transaction, which sees a consistent snapshot."""
        return self._transaction(writing=False)

    def writing(self) -> AbstractContextManager[Connection]:
        """A write transaction, stored whole or not at all. Callers first take `networks.lock`."""
        return self._transaction(writing=True)

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        """A plain connection, with no transaction and no migration."""
        if self.file:
            with disk_faults(self.file.parent):
                self.file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        try:
            with self._engine.connect() as connection:
                if self.file:  # SQLite has just created it, empty, if it was absent.
                    restrict(self.file, 0o600)
                yield connection
        except IntegrityError:
            raise
        except DBAPIError as error:
            raise UnavailableError(self._describe(error)) from None

    @contextmanager
    def _transaction(self, *, writing: bool) -> Iterator[Connection]:
        with self.connect() as connection:
            with connection.begin():
                revision = _revision(connection)
            if revision != REVISION:
                from uspr_core.store.migrate import upgrade

                with self._begin(connection, writing=True):
                    upgrade(connection)
            with self._begin(connection, writing=writing):
                yield connection

    @contextmanager
    def _begin(self, connection: Connection, *, writing: bool) -> Iterator[None]:
        with connection.begin():
            if self.file:
                connection.exec_driver_sql("PRAGMA foreign_keys = ON")
                # Otherwise deleting journals all that it frees, which a disk that is nearly full cannot take.
                connection.exec_driver_sql("PRAGMA secure_delete = FAST")
                connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")
            else:
                # A writer must see what was committed while it waited for its lock.
                isolation = "READ COMMITTED" if writing else "REPEATABLE READ, READ ONLY"
                connection.exec_driver_sql(f"SET TRANSACTION ISOLATION LEVEL {isolation}")
            yield

    def _describe(self, error: DBAPIError) -> str:
        cause = str(error.orig).strip().partition("\n")[0].rstrip(".")
        for secret in (self._url.password, *self._url.normalized_query.get("password", ())):
            if secret:
                cause = cause.replace(secret, "***")
        if self.file:
            is_full = getattr(error.orig, "sqlite_errorname", None) == "SQLITE_FULL"
            remedy = (
                MAKE_ROOM if is_full else "Check that its disk has room and can be written, then try again"
            )
            return f"The database {self.file} cannot be used: {cause}. {remedy}."
        remedy = "Check that the server is up and has room, and that the URL is right, then try again"
        return f"The database at USPR_DATABASE_URL cannot be used: {cause}. {remedy}."


@lru_cache(maxsize=8)
def database_at(url: URL) -> Database:
    """The one Database for a URL. It is shared because its engine caches compiled statements."""
    return Database(url)


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.scalar(select(column("version_num")).select_from(table("alembic_version")))
