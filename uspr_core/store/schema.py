"""The tables. Whoever changes them adds a migration and sets `REVISION` to it."""

import zlib
from datetime import UTC, datetime

from sqlalchemy import (
    Boolean,
    Column,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
)

REVISION = "0009"
"""The newest migration. Knowing it here spares every command the import of Alembic."""


class UtcTime(TypeDecorator[datetime]):
    """A time in UTC. SQLite has no time zones, so both databases store it without one."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


class Compressed(TypeDecorator[bytes]):
    """Bytes that are stored compressed. A plan's documents repeat the names of links many times."""

    impl = LargeBinary
    cache_ok = True

    def process_bind_param(self, value: bytes | None, dialect: Dialect) -> bytes | None:
        return None if value is None else zlib.compress(value)

    def process_result_value(self, value: bytes | None, dialect: Dialect) -> bytes | None:
        return None if value is None else zlib.decompress(value)


metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)

networks = Table(
    "networks",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("policy", Text, nullable=False),
    Column("read_options", Text, nullable=False),
    # When the policy's schedule or time zone last changed, if either ever did.
    Column("scheduled_at", UtcTime),
)

# The files that the newest topology was read from, so that one can be replaced and the rest read again.
source_files = Table(
    "source_files",
    metadata,
    Column("network_id", ForeignKey("networks.id"), primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("name", Text, nullable=False),
    Column("content", LargeBinary, nullable=False),
)

snapshots = Table(
    "snapshots",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("network_id", ForeignKey("networks.id"), nullable=False, index=True),
    Column("taken_at", UtcTime, nullable=False),
    Column("topology", Text, nullable=False),
    # When the routers were first and last seen to be so.
    Column("first_seen_at", UtcTime),
    Column("last_seen_at", UtcTime),
)

# When the links and the weights of the newest snapshot were last seen in the routers.
observations = Table(
    "observations",
    metadata,
    Column("network_id", ForeignKey("networks.id"), primary_key=True),
    Column("links_at", UtcTime, nullable=False),
    Column("weights_at", UtcTime, nullable=False),
    Column("file_time", UtcTime, nullable=False),
)

# For each kind of file but the topology, the last that a person ingested. The inbox does not undo it.
manual_ingests = Table(
    "manual_ingests",
    metadata,
    Column("network_id", ForeignKey("networks.id"), primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("written_at", UtcTime, nullable=False),
    Column("ingested_at", UtcTime, nullable=False),
)

# The notices that later plans must repeat. `batch` is that of the matrices that one is about.
remarks = Table(
    "remarks",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("network_id", ForeignKey("networks.id"), nullable=False, index=True),
    Column("kind", Text, nullable=False),
    Column("batch", Integer),
    Column("at", UtcTime, nullable=False),
    Column("notice", Text, nullable=False),
)

# The files that the inbox has set aside and that nothing has yet made up for.
set_aside_files = Table(
    "set_aside_files",
    metadata,
    Column("network_id", ForeignKey("networks.id"), primary_key=True),
    Column("kept_as", Text, primary_key=True),
    Column("name", Text, nullable=False),
    Column("kind", Text),
    Column("written_at", UtcTime, nullable=False),
    Column("at", UtcTime, nullable=False),
    Column("cause", Text, nullable=False),
)

# The audit trail of a network's data: each ingest or pruning that changed something.
network_events = Table(
    "network_events",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("network_id", ForeignKey("networks.id"), nullable=False),
    Column("actor", Text, nullable=False),
    Column("at", UtcTime, nullable=False),
    Column("summary", Text, nullable=False),
)

# The column headings of matrices. A year of traffic usually shares one list.
pair_lists = Table(
    "pair_lists",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("network_id", ForeignKey("networks.id"), nullable=False),
    Column("digest", LargeBinary, nullable=False),
    Column("pairs", Text, nullable=False),
    UniqueConstraint("network_id", "digest"),
)

matrices = Table(
    "matrices",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("network_id", ForeignKey("networks.id"), nullable=False),
    Column("batch", Integer, nullable=False),
    Column("ingested_at", UtcTime, nullable=False),
    Column("measured_at", UtcTime),
    Column("digest", LargeBinary, nullable=False),
    Column("pair_list_id", ForeignKey("pair_lists.id"), nullable=False),
    Column("mbps", LargeBinary, nullable=False),
    Column("flow_records", LargeBinary),
    Index(None, "network_id", "measured_at"),
    Index(None, "network_id", "batch"),
)

# The polls of interface counters, an hour to a row.
counter_hours = Table(
    "counter_hours",
    metadata,
    Column("network_id", ForeignKey("networks.id"), primary_key=True),
    Column("hour", UtcTime, primary_key=True),
    Column("newest_at", UtcTime, nullable=False),
    Column("ingested_at", UtcTime, nullable=False),
    Column("meters", LargeBinary, nullable=False),
    Column("readings", LargeBinary, nullable=False),
)

# What estimating found for each day of the window. It only saves time, and may be deleted.
counter_fits = Table(
    "counter_fits",
    metadata,
    Column("network_id", ForeignKey("networks.id"), primary_key=True),
    Column("digest", LargeBinary, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)

# How far Prometheus has answered these queries in full.
counter_fetches = Table(
    "counter_fetches",
    metadata,
    Column("network_id", ForeignKey("networks.id"), primary_key=True),
    Column("queries", Text, nullable=False),
    Column("whole_until", UtcTime, nullable=False),
)

runs = Table(
    "runs",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("network_id", ForeignKey("networks.id"), nullable=False),
    Column("started_by", Text, nullable=False),
    Column("started_at", UtcTime, nullable=False),
    Column("ended_at", UtcTime, nullable=False),
    Column("failure", Text),
    Column("planning_matrix", Compressed),
)

# How each nightly run ended, also if that was before it came to plan.
nights = Table(
    "nights",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("network_id", ForeignKey("networks.id"), nullable=False, index=True),
    Column("ended_at", UtcTime, nullable=False),
    Column("outcome", Text, nullable=False),
    Column("reason", Text),
)

# The figures repeat the proposal's, so that a list of plans parses no document.
plans = Table(
    "plans",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("network_id", ForeignKey("networks.id"), nullable=False),
    Column("run_id", ForeignKey("runs.id"), nullable=False),
    Column("snapshot_id", ForeignKey("snapshots.id"), nullable=False),
    Column("state", Text, nullable=False),
    Column("created_at", UtcTime, nullable=False),
    Column("deployed_peak_utilization", Double, nullable=False),
    Column("peak_utilization", Double),
    Column("gap", Double),
    Column("verdict", Text, nullable=False),
    Column("proposal", Compressed),
    Column("evidence", Compressed),
    Column("overrides", Text),
    Column("maintenance", Text),
    Column("outcome", Text),
    Column("harm_announced_at", UtcTime),
    Index(None, "network_id", "state"),
)

changes = Table(
    "changes",
    metadata,
    Column("plan_id", ForeignKey("plans.id"), primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("link", Text, nullable=False),
    Column("source", Text, nullable=False),
    Column("target", Text, nullable=False),
    Column("old_weight", Integer, nullable=False),
    Column("new_weight", Integer, nullable=False),
    Column("area", Text),
)

# The audit trail of a plan: one row for each time that it entered a state.
plan_events = Table(
    "plan_events",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("plan_id", ForeignKey("plans.id"), nullable=False, index=True),
    Column("state", Text, nullable=False),
    Column("actor", Text, nullable=False),
    Column("at", UtcTime, nullable=False),
    Column("reason", Text),
    Column("proven", Boolean),
    Column("ticket", Text),
)

# Why a link stays drained: one row for each link of each element that a drain named. A row without a kind
# and a name is for a link that the drain found drained already. It has lapsed if the link was since seen in
# service.
drains = Table(
    "drains",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("network_id", ForeignKey("networks.id"), nullable=False, index=True),
    Column("plan_id", ForeignKey("plans.id"), nullable=False),
    Column("link", Text, nullable=False),
    Column("kind", Text),
    Column("name", Text),
    Column("has_lapsed", Boolean, nullable=False, default=False),
    Column("ended_by", ForeignKey("plans.id")),
)

# What drains changed on links that they did not name, for a restore to take back.
reliefs = Table(
    "reliefs",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("network_id", ForeignKey("networks.id"), nullable=False, index=True),
    Column("plan_id", ForeignKey("plans.id"), nullable=False),
    Column("link", Text, nullable=False),
    Column("old_weight", Integer, nullable=False),
    Column("new_weight", Integer, nullable=False),
    Column("ended_by", ForeignKey("plans.id")),
    Column("area", Text),
)

published_files = Table(
    "published_files",
    metadata,
    Column("plan_id", ForeignKey("plans.id"), primary_key=True),
    Column("path", Text, primary_key=True),
    Column("content", Compressed, nullable=False),
)

# The audit trail of deleted networks, whose own rows are gone.
deletions = Table(
    "deletions",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("network", Text, nullable=False),
    Column("actor", Text, nullable=False),
    Column("at", UtcTime, nullable=False),
    Column("plans", Integer, nullable=False),
)

# The webhook's messages that have not arrived yet.
outbox = Table(
    "outbox",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("message", Text, nullable=False),
    Column("written_at", UtcTime, nullable=False),
    Column("due_at", UtcTime, nullable=False),
    Column("was_told_to_wait", Boolean, nullable=False),
)

# `key` is the name without case and spacing.
accounts = Table(
    "accounts",
    metadata,
    Column("key", Text, primary_key=True),
    Column("name", Text, nullable=False),
    Column("role", Text, nullable=False),
    Column("password_hash", Text),
    Column("session_secret", Text, nullable=False),
)

run_requests = Table(
    "run_requests",
    metadata,
    Column("key", Text, primary_key=True),
    Column("network_id", ForeignKey("networks.id"), nullable=False),
    Column("actor", Text, nullable=False),
    Column("proven", Boolean, nullable=False),
    Column("claimed", Boolean, nullable=False),
    Column("plan", Text),
)
