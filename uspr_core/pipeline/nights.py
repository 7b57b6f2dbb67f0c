"""Records how each network's nightly run ended, also if that was before it came to plan."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime

from pydantic import ValidationError

from uspr_core.domain.errors import RefusedError, UsprError
from uspr_core.pipeline.names import network_name, storable
from uspr_core.pipeline.settings import Settings
from uspr_core.store import networks, nights
from uspr_core.store.nights import NightOutcome


def outcome_of(error: BaseException) -> NightOutcome:
    return NightOutcome.WITHHELD if isinstance(error, RefusedError) else NightOutcome.FAILED


def reason_of(error: BaseException) -> str:
    """What may be stored and sent of an error. Only our own messages are known to hold no secret."""
    return str(error) if isinstance(error, UsprError) else f"{type(error).__name__}. See the run's log."


@contextmanager
def recorded_night(settings: Settings, network: str) -> Iterator[None]:
    """Record how the block ends."""
    try:
        yield
    except Exception as error:
        _record(settings, network, error)
        raise
    _record(settings, network, None)


def record_unfinished(
    settings: Settings, names: Sequence[str] | None, error: BaseException, started_at: datetime
) -> None:
    """Record the error for those networks of a run, or of all, whose night has not ended since it started."""
    if names is None:
        with suppress(UsprError), settings.database().reading() as connection:
            names = networks.names(connection)
    for network in names or ():
        _record(settings, network, error, unless_since=started_at)


def _record(
    settings: Settings, network: str, error: BaseException | None, unless_since: datetime | None = None
) -> None:
    """A store that is down, or that lacks the network, must not hide the night's own error."""
    with suppress(UsprError, ValidationError), settings.database().writing() as connection:
        network_id = networks.lock(connection, network_name(network)).id
        earlier = nights.last(connection, network_id)
        if unless_since and earlier and earlier.ended_at >= unless_since:
            return
        if error is None:
            nights.add(connection, network_id, NightOutcome.PLANNED, None)
        else:
            nights.add(connection, network_id, outcome_of(error), storable(reason_of(error)))
