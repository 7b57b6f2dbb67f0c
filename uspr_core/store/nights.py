"""How a network's nightly runs ended."""

from datetime import UTC, datetime
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import Connection, insert, select

from uspr_core.store.schema import nights


class NightOutcome(StrEnum):
    PLANNED = "planned"
    """It made a plan, found nothing to change, or left the waiting plan in place."""
    WITHHELD = "withheld"
    """It refused to plan, as on stale traffic."""
    FAILED = "failed"
    """It met an error, or crashed."""


class Night(NamedTuple):
    ended_at: datetime
    outcome: NightOutcome
    reason: str | None


def add(connection: Connection, network_id: int, outcome: NightOutcome, reason: str | None) -> None:
    """Record a night that ends now, under the network's lock."""
    night = Night(datetime.now(UTC), outcome, reason)
    connection.execute(insert(nights).values(network_id=network_id, **night._asdict()))


def last(connection: Connection, network_id: int, outcome: NightOutcome | None = None) -> Night | None:
    """The last night, or the last with this outcome."""
    query = select(nights).filter_by(network_id=network_id).order_by(nights.c.id.desc()).limit(1)
    row = connection.execute(query.filter_by(outcome=outcome) if outcome else query).first()
    return Night(row.ended_at, NightOutcome(row.outcome), row.reason) if row else None
