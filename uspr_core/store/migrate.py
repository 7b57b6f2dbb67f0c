"""Brings a database to this release's schema."""

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, select

from uspr_core.domain.errors import InputError

MIGRATION_LOCK = int.from_bytes(b"uspr")


def alembic_config() -> Config:
    config = Config()
    config.set_main_option("script_location", "uspr_migrations:.")
    return config


def upgrade(connection: Connection) -> None:
    """Migrate inside the caller's write transaction, which on SQLite is already the lock."""
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(MIGRATION_LOCK)))
    config = alembic_config()
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision and revision not in known:
        raise InputError.of(
            f"the database has schema {revision!r}: it is newer than this uspr, or another program's",
            "Upgrade uspr, or give it a database of its own",
        )
    config.attributes["connection"] = connection
    command.upgrade(config, "head")
