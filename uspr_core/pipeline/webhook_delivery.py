"""Posts messages to the webhook. One that does not arrive is kept in the store, and sent again later."""

import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from typing import NamedTuple
from urllib.parse import urlsplit

import httpx
from pydantic import TypeAdapter

from uspr_core.domain.errors import InputError, UsprError
from uspr_core.domain.plan import PlanState
from uspr_core.domain.wording import moment
from uspr_core.pipeline.loopback import transport_to
from uspr_core.pipeline.names import storable
from uspr_core.pipeline.settings import Notify, Settings, silently
from uspr_core.pipeline.webhook_formats import PLAN_WAITING, Message, format_of_address, webhook_format
from uspr_core.store import outbox, plans
from uspr_core.store.locks import exclusive
from uspr_core.store.outbox import Letter

TIMEOUT_SECONDS = 10
PAUSES_SECONDS = (0, 1, 3)
"""The wait before each of a new message's first attempts."""
MIN_WAIT, MAX_WAIT = timedelta(minutes=1), timedelta(hours=1)
"""Between these, a stored message waits as long as it has waited so far."""
MAX_ASKED_WAIT = timedelta(days=1)
MAX_AGE = timedelta(days=7)

HEADERS = {"Content-Type": "application/json", "User-Agent": "uspr"}


class _Failure(NamedTuple):
    cause: str
    """It holds no part of the URL, which is a secret."""
    may_pass: bool = False
    retry_at: datetime | None = None
    """As the receiver asked."""


def send(settings: Settings, message: Message, notify: Notify) -> bool:
    """Deliver the message, or store it for `resend`. Returns False if it is lost."""
    body, now = _body(settings, message, notify), datetime.now(UTC)
    if until := _quiet_until(settings):
        failure: _Failure | None = _Failure(f"it asked for no request before {moment(until)}", True, until)
    else:
        failure = _post_with_retries(settings, body)
    if failure is None:
        return True
    missed = f"The notice was not delivered to USPR_WEBHOOK_URL: {failure.cause}."
    try:
        with settings.database().writing() as connection:
            outbox.add(connection, _postponed(_as_json(message), now, failure))
    except UsprError as error:
        notify(f"{missed} It could not be kept either: {error}")
        return False
    notify(f"{missed} It will be sent again.")
    return True


def resend(settings: Settings, *, notify: Notify = silently) -> None:
    """Try each stored message that is due, oldest first, until the receiver fails."""
    if not settings.webhook_url or not _due(settings):
        return
    database = settings.database()
    with exclusive(database, "webhook"):
        for number, letter in _due(settings).items():
            message, failure = TypeAdapter(Message).validate_json(letter.message), None
            if datetime.now(UTC) - letter.written_at > MAX_AGE:
                notify(f"A notice of {moment(letter.written_at)} is given up: {message.headline}")
            elif _is_still_true(settings, message):
                late = message._replace(
                    headline=f"Delayed since {moment(letter.written_at)}: {message.headline}"
                )
                failure = _post(settings, _body(settings, late, notify))
            with database.writing() as connection:
                if failure is None:
                    outbox.remove(connection, number)
                else:
                    outbox.replace(connection, number, _postponed(letter.message, letter.written_at, failure))
            if failure and failure.may_pass:
                return


def _due(settings: Settings) -> dict[int, Letter]:
    if _quiet_until(settings):
        return {}
    with settings.database().reading() as connection:
        return outbox.due(connection, datetime.now(UTC))


def _quiet_until(settings: Settings) -> datetime | None:
    """A store that is down holds back no message, since that may be the news."""
    with suppress(UsprError), settings.database().reading() as connection:
        return outbox.quiet_until(connection, datetime.now(UTC))
    return None


def _is_still_true(settings: Settings, message: Message) -> bool:
    if message.event != PLAN_WAITING:
        return True
    with settings.database().reading() as connection:
        return message.plan in plans.ids(connection, None, PlanState.PROPOSED)


def _as_json(message: Message) -> str:
    clean = message._replace(
        network=storable(message.network),
        headline=storable(message.headline),
        warnings=tuple(map(storable, message.warnings)),
    )
    return TypeAdapter(Message).dump_json(clean).decode()


def _postponed(message: str, written_at: datetime, failure: _Failure) -> Letter:
    now = datetime.now(UTC)
    due_at = failure.retry_at or now + min(max(now - written_at, MIN_WAIT), MAX_WAIT)
    return Letter(message, written_at, due_at, was_told_to_wait=failure.retry_at is not None)


def _body(settings: Settings, message: Message, notify: Notify) -> bytes:
    """A bad setting costs the format, and not the message."""
    of_address = format_of_address(settings.webhook_url or "")
    try:
        return webhook_format((settings.webhook_format or "").strip() or of_address).encoded(message)
    except InputError as error:
        notify(f"The notice has the default format: {error}")
        return webhook_format(of_address).encoded(message)


def _post_with_retries(settings: Settings, body: bytes) -> _Failure | None:
    for pause in PAUSES_SECONDS:
        time.sleep(pause)
        if not (failure := _post(settings, body)) or not failure.may_pass or failure.retry_at:
            break
    return failure


def _post(settings: Settings, body: bytes) -> _Failure | None:
    """It uses a bare transport, since httpx's client would log the URL."""
    timeout = {"timeout": httpx.Timeout(TIMEOUT_SECONDS).as_dict()}
    try:
        parts = urlsplit(url := settings.webhook_url or "")  # httpx would look up a malformed host.
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.username:
            return _Failure("it must be an http or https URL with no user name")
        request = httpx.Request("POST", url, headers=HEADERS, content=body, extensions=timeout)
        with transport_to(request.url) as transport:
            answer = transport.handle_request(request)
    except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
        return _Failure(type(error).__name__, may_pass=isinstance(error, httpx.TransportError))
    if answer.is_success:
        return None
    may_pass = answer.is_server_error or answer.status_code == httpx.codes.TOO_MANY_REQUESTS
    retry_at = _retry_at(answer.headers.get("Retry-After", "")) if may_pass else None
    return _Failure(f"it answered with status {answer.status_code}", may_pass, retry_at)


def _retry_at(header: str) -> datetime | None:
    """Retry-After is a number of seconds or a date."""
    now = datetime.now(UTC)
    try:
        if header.isdecimal():
            wait = timedelta(seconds=int(header))
        else:
            wait = parsedate_to_datetime(header).replace(tzinfo=UTC) - now
    except (ValueError, OverflowError):
        return None
    return now + min(wait, MAX_ASKED_WAIT) if wait > timedelta(0) else None
