"""The area or level of each change, since a link in both IS-IS levels has a metric for each."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.add_column("changes", sa.Column("area", sa.Text(), nullable=True))
