"""Keeps other web pages and strangers away. On its own, Prefect lets any origin start a flow."""

import asyncio
import logging
import os
from collections.abc import Callable
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from uspr_core.domain.errors import UsprError
from uspr_core.domain.wording import printable
from uspr_core.pipeline.addresses import CONSOLE, FIRST_PAGE
from uspr_flows.service.credentials import (
    TooManyLoginsError,
    address_of,
    basic_login,
    is_secret,
    websocket_login,
)
from uspr_flows.service.environment import KEY_HEADER
from uspr_flows.service.password import SERVER_PASSWORD
from uspr_flows.service.peers import client_user_id

_LOG = logging.getLogger("uspr.console")

POLICY_VIOLATION = 1008
"""The code with which a WebSocket is refused."""

NO_STORE = "uspr cannot read its store. `uspr networks` on the server says why."


class OwnerGuard:
    """Keeps the machine's other users away from a server that has neither a password nor accounts.

    It needs the connection's own address, so it stands outside whatever believes `X-Forwarded-For`.
    """

    def __init__(self, app: ASGIApp, key: str | None, is_protected: Callable[[], bool]) -> None:
        self.app = app
        self.key = key
        self.is_protected = is_protected

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        def is_allowed() -> bool:
            # The owner is asked for first, and so can see what is wrong while the store is down.
            is_owner = scope["client"] and client_user_id(scope["client"], scope["server"]) == os.geteuid()
            return is_owner or self.is_protected()

        reason = "Without accounts or a password, this server answers only to the user who started it."
        refusal = None
        if not _is_exempt(scope, self.key):
            refusal = await _unless(is_allowed, _refusing(scope, reason, 403), scope)
        await (refusal or self.app)(scope, receive, send)


class OriginGuard:
    """Middleware that admits only the server's own pages, and clients that are not browsers."""

    def __init__(self, app: ASGIApp, is_protected: Callable[[], bool]) -> None:
        self.app = app
        self.is_protected = is_protected

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_unframed(message: Message) -> None:
            # Inside another page's frame, a person could be led to click Run.
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["X-Frame-Options"] = "DENY"
            await send(message)

        refusal = None if scope["type"] == "lifespan" else await self._refusal(scope)
        await (refusal or self.app)(scope, receive, send_unframed)

    async def _refusal(self, scope: Scope) -> ASGIApp | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        # Browsers name the origin of every POST, form and WebSocket included.
        if "origin" in headers and headers["origin"].lower() not in (f"http://{host}", f"https://{host}"):
            reason = printable(
                f"This server is closed to other web origins: the request came from a page at "
                f"{headers['origin'][:100]}, but its Host header is {host[:100]}. "
                "A proxy must pass on the Host header that the browser sent, with its port."
            )
            _LOG.warning("Refused a request from %s: %s", address_of(HTTPConnection(scope)), reason)
            return _refusing(scope, reason, 403)
        # A page can point its own name at 127.0.0.1 (DNS rebinding), but that gives it no password.
        if _names_loopback(host):
            return None
        reason = "Without accounts or a password, this server answers only to names of loopback."
        return await _unless(self.is_protected, _refusing(scope, reason, 403), scope)


class ApiGuard:
    """Closes a Prefect server that has no password, once the console needs a login.

    Its artifacts show the plans, and its flows approve them. Only uspr's own worker and console then get in,
    with a key that lasts as long as the server.
    """

    def __init__(self, app: ASGIApp, key: str, needs_login: Callable[[], bool]) -> None:
        self.app = app
        self.key = key
        self.needs_login = needs_login

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None
        if not _is_exempt(scope, self.key):
            refusal = await _unless(lambda: not self.needs_login(), _closed(scope), scope)
        await (refusal or self.app)(scope, receive, send)


class PasswordGuard:
    """Has each `user:password` that a client offers judged by `is_right`, which limits the guesses.

    A request that offers none goes on to the app, which must ask for the password itself. uspr's own worker
    and console have the key, so that nobody who guesses from their address can lock them out.
    """

    def __init__(
        self,
        app: ASGIApp,
        key: str | None,
        is_right: Callable[[HTTPConnection, bytes], bool],
        refusal: Response,
    ) -> None:
        self.app = app
        self.key = key
        self.is_right = is_right
        self.refusal = refusal

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None
        if not _is_exempt(scope, self.key):
            request = HTTPConnection(scope)
            if scope["type"] == "websocket":
                receive = self._with_first_message_checked(request, receive, send)
            elif "authorization" in request.headers:
                refusal = await _unless(
                    lambda: self.is_right(request, basic_login(request)), self.refusal, scope
                )
        await (refusal or self.app)(scope, receive, send)

    def _with_first_message_checked(self, request: HTTPConnection, receive: Receive, send: Send) -> Receive:
        """Prefect's WebSockets take the password in their first message."""
        is_checked = False

        async def checked() -> Message:
            nonlocal is_checked
            message = await receive()
            if message["type"] == "websocket.receive" and not is_checked:
                if await _unless(
                    lambda: self.is_right(request, websocket_login(message)), self.refusal, request.scope
                ):
                    await send({"type": "websocket.close", "code": POLICY_VIOLATION})
                    return {"type": "websocket.disconnect", "code": POLICY_VIOLATION}
                is_checked = True
            return message

        return checked


def _is_exempt(scope: Scope, key: str | None) -> bool:
    """Whether it is the server's own start or end, a health check, or a request with the server's key."""
    return (
        scope["type"] == "lifespan"
        or (scope.get("method") == "GET" and scope["path"] in ("/api/health", "/api/ready"))
        or (key is not None and is_secret(Headers(scope=scope).get(KEY_HEADER, "").encode(), key))
    )


def _closed(scope: Scope) -> ASGIApp:
    if scope["type"] == "http" and scope["path"] == "/":
        return RedirectResponse(FIRST_PAGE)
    reason = (
        f"Log in at {CONSOLE}/. Prefect's own pages open only with a password, such as {SERVER_PASSWORD}."
    )
    return _refusing(scope, reason, 401)


async def _unless(is_allowed: Callable[[], bool], refusal: ASGIApp, scope: Scope) -> ASGIApp | None:
    """The refusal, or None. The store may be slow, or down: on 503, Prefect's clients try again."""
    try:
        return None if await asyncio.to_thread(is_allowed) else refusal
    except TooManyLoginsError as error:
        return _refusing(scope, str(error), 429)
    except UsprError:
        return _refusing(scope, NO_STORE, 503)


def _refusing(scope: Scope, reason: str, status: int) -> ASGIApp:
    return PlainTextResponse(reason, status) if scope["type"] == "http" else WebSocketClose(POLICY_VIOLATION)


def _names_loopback(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or ip_address(name).is_loopback
    except ValueError:
        return False
