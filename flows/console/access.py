"""Who is asking, and in which role.

| There are | A visitor needs | The name is |
|---|---|---|
| accounts, or a single sign-on proxy | a session, or the proxy's headers | proven |
| neither, but the server's password | that password | typed |
| none of these, on loopback | nothing | typed |

Accounts come and go while the server runs, so each request asks the store.
"""

import base64
import logging
import os
import re
import secrets
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from typing import NamedTuple, Self
from urllib.parse import quote, unquote

from itsdangerous import TimestampSigner
from limits import parse
from limits.storage import MemoryStorage
from limits.strategies import MovingWindowRateLimiter
from starlette.requests import HTTPConnection

from uspr_core.domain.errors import InputError, RefusedError
from uspr_core.domain.people import Role, name_key
from uspr_core.domain.wording import printable, quoted
from uspr_core.pipeline.accounts import authenticate, find_account, has_accounts
from uspr_core.pipeline.names import NIGHTLY
from uspr_core.pipeline.settings import Settings
from uspr_core.store.accounts import Account

_LOG = logging.getLogger("uspr.console")

COOKIE = "uspr_session"
SESSION_SECONDS = 12 * 3600
_SALT = secrets.token_bytes()
"""It is never stored, so that a copy of the store signs no session."""

SECRET_HEADER = "X-Uspr-Proxy-Secret"
USER_HEADER = "X-Forwarded-User"
SHORTEST_SECRET = 16

FOR_A_NAME_FROM_AN_ADDRESS = parse("5 per 15 minutes")
FOR_A_NAME = parse("50 per hour")
"""Higher, so that a stranger at one address locks nobody out."""
FROM_AN_ADDRESS = parse("100 per 15 minutes")


class Visitor(NamedTuple):
    name: str | None
    """None if nothing proves one, and it is typed with each decision."""
    role: Role
    has_session: bool = False


ANYBODY = Visitor(None, Role.APPROVER)


class TooManyLoginsError(RefusedError):
    pass


@dataclass(frozen=True, repr=False)
class SignOnProxy:
    """It proves itself by a secret. Its address would not do: on loopback, every program has that."""

    secret: str
    header: str

    @classmethod
    def from_environment(cls) -> Self | None:
        # HTTP drops the space around a value, such as the line end of a secret that was read from a file.
        secret, header = (os.environ.get(f"USPR_PROXY_{name}", "").strip() for name in ("SECRET", "HEADER"))
        if not re.fullmatch(r"[\w.-]*", header, re.ASCII) or header.lower() == SECRET_HEADER.lower():
            raise InputError.of(
                "USPR_PROXY_HEADER cannot name the user's header", f"Write it like {USER_HEADER}"
            )
        if (secret or header) and len(secret) < SHORTEST_SECRET:
            raise InputError.of(
                "USPR_PROXY_SECRET is missing or too short",
                f"Choose {SHORTEST_SECRET} random characters or more, for the proxy's {SECRET_HEADER}",
            )
        return cls(secret, header or USER_HEADER) if secret else None

    def user(self, request: HTTPConnection) -> str | None:
        # Of two headers, one is the browser's own.
        if len(names := request.headers.getlist(self.header)) == 1 and is_secret(
            request.headers.get(SECRET_HEADER, "").encode("latin-1"), self.secret
        ):
            name = names[0].strip()
            with suppress(UnicodeError):
                name = name.encode("latin-1").decode()
            if name.strip() and name.isprintable() and name_key(name) != NIGHTLY:
                return name
        return None


class Access:
    def __init__(self, settings: Settings, password: str | None, *, is_loopback: bool) -> None:
        self.password, self.proxy = password, SignOnProxy.from_environment()
        self._settings = settings
        # Beyond loopback, removing the last account opens nothing.
        self._always_needs_login = bool(self.proxy) or not (is_loopback or password)
        self._failures = MovingWindowRateLimiter(MemoryStorage())

    def needs_login(self) -> bool:
        return self._always_needs_login or has_accounts(self._settings)

    def is_protected(self) -> bool:
        return bool(self.password) or self.needs_login()

    def visitor(self, request: HTTPConnection) -> Visitor | None:
        """It always asks the store, so it raises for everybody while that cannot be read."""
        if name := self.proxy and self.proxy.user(request):
            account = find_account(self._settings, name)
            return Visitor(account.name, account.role) if account else Visitor(name, Role.VIEWER)
        if (cookie := request.cookies.get(COOKIE)) and (account := self._session(cookie)):
            return Visitor(account.name, account.role, has_session=True)
        if has_accounts(self._settings) or self._always_needs_login:
            return None
        return ANYBODY if not self.password or self._has_password(request) else None

    def admits_scraper(self, request: HTTPConnection) -> bool:
        """Prometheus keeps no session. It sends the server's password, or an account's."""
        if self._has_password(request) or self.visitor(request):
            return True
        name, colon, password = _basic(request).decode(errors="replace").partition(":")
        return bool(colon and self.log_in(request, name, password))

    def log_in(self, request: HTTPConnection, name: str, password: str) -> str | None:
        """A session cookie, if the password is right. Raises TooManyLoginsError after too many wrong ones."""
        key = sha256(name_key(name).encode()).hexdigest()  # The limiter keeps it, however long the name.
        address = _address(request)
        strict, *wide = [
            (FOR_A_NAME_FROM_AN_ADDRESS, key, address),
            (FOR_A_NAME, key),
            (FROM_AN_ADDRESS, address),
        ]
        # The strict limit counts a try before it is made, so that tries made at once cannot pass it.
        if not (all(self._failures.test(*limit) for limit in wide) and self._failures.hit(*strict)):
            log_failed_login(request, f"too many tries for {quoted(name)}")
            raise TooManyLoginsError("There were too many failed logins. Try again in 15 to 60 minutes.")
        if account := authenticate(self._settings, name, password):
            self._failures.clear(*strict)
            return _signer(account).sign(quote(account.name, safe="")).decode()
        for limit in wide:
            self._failures.hit(*limit)
        log_failed_login(request, f"wrong name or password for {quoted(name)}")
        return None

    def _has_password(self, request: HTTPConnection) -> bool:
        return bool(self.password) and is_secret(_basic(request), self.password or "")

    def _session(self, cookie: str) -> Account | None:
        """The cookie names the account whose secret must have signed it."""
        account = find_account(self._settings, unquote(cookie.rsplit(".", 2)[0]))
        return account if account and _signer(account).validate(cookie, SESSION_SECONDS) else None


def log_failed_login(request: HTTPConnection, cause: str) -> None:
    """The address comes first, so that no typed name can pass for it."""
    _LOG.warning("Failed login from %s: %s", printable(_address(request)), cause)


def _address(request: HTTPConnection) -> str:
    return request.client.host if request.client else ""


def is_secret(given: bytes, secret: str) -> bool:
    return secrets.compare_digest(given, os.fsencode(secret))


def _signer(account: Account) -> TimestampSigner:
    return TimestampSigner(account.session_secret, _SALT, digest_method=sha256)


def _basic(request: HTTPConnection) -> bytes:
    """The `user:password` of HTTP's Basic scheme, or nothing."""
    scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
    with suppress(ValueError):
        return base64.b64decode(credentials) if scheme.lower() == "basic" else b""
    return b""
