"""The large documents of plans, compressed."""

import zlib

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    _compress_text("plans", "proposal")
    _compress_text("plans", "evidence")
    _compress_text("runs", "planning_matrix")
    files = sa.table("published_files", sa.column("plan_id"), sa.column("path"), sa.column("content"))
    connection = op.get_bind()
    for plan_id, path in connection.execute(sa.select(files.c.plan_id, files.c.path)).all():
        row = (files.c.plan_id == plan_id) & (files.c.path == path)
        content = connection.execute(sa.select(files.c.content).where(row)).scalar_one()
        connection.execute(sa.update(files).where(row).values(content=zlib.compress(content)))


def _compress_text(table_name: str, name: str) -> None:
    """Replace a column in place. SQLite's batch mode would drop a table that others refer to."""
    op.execute(f"ALTER TABLE {table_name} RENAME COLUMN {name} TO plain")
    op.add_column(table_name, sa.Column(name, sa.LargeBinary(), nullable=True))
    table = sa.table(table_name, sa.column("id"), sa.column("plain"), sa.column(name, sa.LargeBinary()))
    connection = op.get_bind()
    for number in connection.scalars(sa.select(table.c.id).where(table.c.plain.is_not(None))).all():
        row = table.c.id == number
        text = connection.execute(sa.select(table.c.plain).where(row)).scalar_one()
        connection.execute(
            sa.update(table).where(row).values({"plain": "", name: zlib.compress(text.encode())})
        )
    op.execute(f"ALTER TABLE {table_name} DROP COLUMN plain")
