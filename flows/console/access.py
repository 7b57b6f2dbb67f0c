"""Who is asking, and in which role.

| There are | A visitor needs | The name is |
|---|---|---|
| accounts, or a single sign-on proxy | a session, or the proxy's headers | proven |
| neither, but the server's password | that password | typed |
| none of these, on loopback | to be the server's own user, as `OwnerGuard` sees to | typed |

Accounts come and go while the server runs, so each request asks the store.
"""

import secrets
from contextlib import suppress
from hashlib import sha256
from typing import NamedTuple
from urllib.parse import quote, unquote

from itsdangerous import TimestampSigner
from starlette.requests import HTTPConnection

from uspr_core.domain.people import Role
from uspr_core.domain.wording import quoted
from uspr_core.pipeline.accounts import authenticate, find_account, has_accounts
from uspr_core.pipeline.settings import Settings
from uspr_core.store.accounts import Account
from uspr_flows.console.guesses import Guesses
from uspr_flows.console.sign_on import SignOnError, SignOnProxy, signed_on_user
from uspr_flows.service.credentials import basic_login, is_secret

COOKIE = "uspr_session"
SESSION_SECONDS = 12 * 3600
_SALT = secrets.token_bytes()
"""It is never stored, so that a copy of the store signs no session."""


class Visitor(NamedTuple):
    name: str | None
    """None if nothing proves one, and it is typed with each decision."""
    role: Role
    has_session: bool = False


ANYBODY = Visitor(None, Role.APPROVER)


class Access:
    def __init__(self, settings: Settings, password: str | None, *, is_loopback: bool) -> None:
        self.password, self.proxy = password, SignOnProxy.from_environment()
        self._settings = settings
        # Beyond loopback, removing the last account opens nothing.
        self._always_needs_login = bool(self.proxy) or not (is_loopback or password)
        self._guesses = Guesses()

    def needs_login(self) -> bool:
        return self._always_needs_login or has_accounts(self._settings)

    def is_protected(self) -> bool:
        return bool(self.password) or self.needs_login()

    def visitor(self, request: HTTPConnection) -> Visitor | None:
        """It always asks the store, so it raises for everybody while that cannot be read.

        Where the server's password lets visitors in, a `PasswordGuard` in front must limit their guesses.
        """
        with suppress(SignOnError):  # The login page gives the cause.
            if name := signed_on_user(self.proxy, request):
                account = find_account(self._settings, name)
                return Visitor(account.name, account.role) if account else Visitor(name, Role.VIEWER)
        if (cookie := request.cookies.get(COOKIE)) and (account := self._session(cookie)):
            return Visitor(account.name, account.role, has_session=True)
        if has_accounts(self._settings) or self._always_needs_login:
            return None
        return ANYBODY if not self.password or self._is_password(basic_login(request)) else None

    def admits_scraper(self, request: HTTPConnection) -> bool:
        """Prometheus keeps no session. It sends the server's password, or an account's."""
        return self.admits_program(request, takes_servers_password=True)

    def admits_program(self, request: HTTPConnection, *, takes_servers_password: bool = False) -> bool:
        """Whether it is a visitor, or sends an account's name and password in place of a session."""
        if self.visitor(request):
            return True
        if not (login := basic_login(request)):
            return False
        name, password = _split(login)

        def is_right() -> bool:
            is_servers = takes_servers_password and self._is_password(login)
            return is_servers or bool(authenticate(self._settings, name, password))

        return self._guesses.attempt(request, name, self._password_hash(name), is_right, quoted(name))

    def try_servers_password(self, request: HTTPConnection, login: bytes) -> bool:
        """Whether it is the server's `user:password`. Raises TooManyLoginsError after too many wrong ones."""
        name, _ = _split(login)
        return self._guesses.attempt(request, name, None, lambda: self._is_password(login), "the server")

    def log_in(self, request: HTTPConnection, name: str, password: str) -> str | None:
        """A session cookie, if the password is right. Raises TooManyLoginsError after too many wrong ones."""
        account = self._guesses.attempt(
            request,
            name,
            self._password_hash(name),
            lambda: authenticate(self._settings, name, password),
            quoted(name),
        )
        return _signer(account).sign(quote(account.name, safe="")).decode() if account else None

    def _is_password(self, login: bytes) -> bool:
        return is_secret(login, self.password) if self.password else False

    def _password_hash(self, name: str) -> str | None:
        account = find_account(self._settings, name)
        return account.password_hash if account else None

    def _session(self, cookie: str) -> Account | None:
        """The cookie names the account whose secret must have signed it."""
        account = find_account(self._settings, unquote(cookie.rsplit(".", 2)[0]))
        return account if account and _signer(account).validate(cookie, SESSION_SECONDS) else None


def _signer(account: Account) -> TimestampSigner:
    return TimestampSigner(account.session_secret, _SALT, digest_method=sha256)


def _split(login: bytes) -> tuple[str, str]:
    """The name and the password of `user:password`. Without a colon, it is all password."""
    name, colon, password = login.decode(errors="replace").partition(":")
    return (name, password) if colon else ("", name)
