"""Limits the guesses at a password, and logs those that fail."""

import logging
from collections.abc import Callable
from hashlib import sha256
from threading import Lock
from typing import TypeVar

from limits import parse
from limits.storage import MemoryStorage
from limits.strategies import MovingWindowRateLimiter
from starlette.requests import HTTPConnection

from uspr_core.domain.people import name_key
from uspr_flows.service.credentials import TooManyLoginsError, address_of

_LOG = logging.getLogger("uspr.console")

FOR_A_NAME_FROM_AN_ADDRESS = parse("5 per 15 minutes")
FOR_A_NAME = parse("50 per hour")
"""Higher, so that a stranger at one address locks nobody out."""
FROM_AN_ADDRESS = parse("100 per 15 minutes")

LOCKS = 64

T = TypeVar("T")


class Guesses:
    def __init__(self) -> None:
        self._failures = MovingWindowRateLimiter(MemoryStorage())
        self._locks = [Lock() for _ in range(LOCKS)]

    def attempt(
        self, request: HTTPConnection, name: str, password_hash: str | None, check: Callable[[], T], what: str
    ) -> T:
        """Return what `check` does, which is false for a wrong password. `what` names the login in the log.

        Raises TooManyLoginsError, without calling `check`, after too many wrong ones. They are counted for
        the name together with its `password_hash`, so a new password starts afresh.
        """
        # The limiter keeps the key, however long the name.
        key = sha256(ascii((name_key(name), password_hash)).encode()).hexdigest()
        address = address_of(request)
        limits = {FOR_A_NAME_FROM_AN_ADDRESS: [key, address], FOR_A_NAME: [key], FROM_AN_ADDRESS: [address]}
        # A name's tries take turns, so that wrong ones made at once cannot pass a limit.
        with self._locks[hash(key) % LOCKS]:
            if not all(self._failures.test(limit, *keys) for limit, keys in limits.items()):
                log_failed_login(request, f"too many tries for {what}")
                raise TooManyLoginsError("There were too many failed logins. Try again in 15 to 60 minutes.")
            if not (outcome := check()):
                for limit, keys in limits.items():
                    self._failures.hit(limit, *keys)
                log_failed_login(request, f"wrong name or password for {what}")
            return outcome


def log_failed_login(request: HTTPConnection, cause: str) -> None:
    """The address comes first, so that no typed name can pass for it."""
    _LOG.warning("Failed login from %s: %s", address_of(request), cause)
