"""What a request offers to get in, and the answers when that is not enough."""

import base64
import json
import os
from contextlib import suppress
from secrets import compare_digest

from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse, Response
from starlette.types import Message

from uspr_core.domain.errors import RefusedError
from uspr_core.domain.wording import printable


class TooManyLoginsError(RefusedError):
    pass


def password_prompt() -> Response:
    challenge = {"WWW-Authenticate": 'Basic realm="uspr", charset="UTF-8"'}
    return PlainTextResponse("This page needs a user and a password.", 401, challenge)


def basic_login(request: HTTPConnection) -> bytes:
    """The `user:password` of HTTP's Basic scheme, or nothing."""
    scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
    with suppress(ValueError):
        return base64.b64decode(credentials) if scheme.lower() == "basic" else b""
    return b""


def websocket_login(message: Message) -> bytes:
    """The `user:password` in the first message to one of Prefect's WebSockets, or nothing."""
    with suppress(ValueError, LookupError, TypeError, RecursionError):
        return os.fsencode(json.loads(message["text"])["token"])
    return b""


def is_secret(given: bytes, secret: str) -> bool:
    return compare_digest(given, os.fsencode(secret))


def address_of(request: HTTPConnection) -> str:
    """The client's address, fit for a line of the log."""
    return printable(request.client.host) if request.client else ""
