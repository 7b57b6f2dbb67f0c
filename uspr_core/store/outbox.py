"""The webhook's messages that are yet to be delivered."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, delete, func, insert, select, update

from uspr_core.store.schema import outbox


class Letter(NamedTuple):
    message: str
    """As JSON."""
    written_at: datetime
    due_at: datetime
    """When to try again."""
    was_told_to_wait: bool
    """Whether the receiver asked for no request before that time."""


def add(connection: Connection, letter: Letter) -> None:
    connection.execute(insert(outbox).values(letter._asdict()))


def due(connection: Connection, now: datetime) -> dict[int, Letter]:
    """By number, oldest first."""
    query = select(outbox.c.id, *outbox.c[Letter._fields]).where(outbox.c.due_at <= now)
    return {number: Letter(*rest) for number, *rest in connection.execute(query.order_by(outbox.c.id))}


def quiet_until(connection: Connection, now: datetime) -> datetime | None:
    """The end of a wait that the receiver asked for, if one lasts."""
    asked = outbox.c.was_told_to_wait & (outbox.c.due_at > now)
    until: datetime | None = connection.scalar(select(func.max(outbox.c.due_at)).where(asked))
    return until


def replace(connection: Connection, number: int, letter: Letter) -> None:
    connection.execute(update(outbox).filter_by(id=number).values(letter._asdict()))


def remove(connection: Connection, number: int) -> None:
    connection.execute(delete(outbox).filter_by(id=number))
