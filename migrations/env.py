"""Alembic's entry point. `uspr_core.store.migrate` supplies the connection, its transaction and its lock."""

from alembic import context

from uspr_core.store.schema import metadata

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=metadata,
    render_as_batch=True,  # SQLite alters a table by copying it.
)
context.run_migrations()
