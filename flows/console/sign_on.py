"""The single sign-on proxy, which names each request's user in a header."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

from starlette.requests import HTTPConnection

from uspr_core.domain.errors import InputError, RefusedError
from uspr_core.domain.people import name_key
from uspr_core.pipeline.names import NIGHTLY
from uspr_flows.service.credentials import is_secret

SECRET_HEADER = "X-Uspr-Proxy-Secret"
USER_HEADER = "X-Forwarded-User"
SHORTEST_SECRET = 16


class SignOnError(RefusedError):
    """A request has a proxy's headers, but they prove no name."""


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


def signed_on_user(proxy: SignOnProxy | None, request: HTTPConnection) -> str | None:
    """The name that the proxy vouches for, or None for a request that did not come through one.

    Raises SignOnError with the cause if it came through one, but that proves no name.
    """
    secret, names = request.headers.get(SECRET_HEADER), request.headers.getlist(proxy.header) if proxy else []
    if secret is None and not names:
        return None
    if not proxy:
        raise SignOnError(f"The proxy sent {SECRET_HEADER}, but uspr was started without USPR_PROXY_SECRET.")
    if not is_secret((secret or "").encode("latin-1"), proxy.secret):
        raise SignOnError(f"The proxy's {SECRET_HEADER} is missing, or differs from USPR_PROXY_SECRET.")
    if len(names) != 1:  # Of two headers, one is the browser's own.
        raise SignOnError(f"The proxy must send one {proxy.header} header, and sent {len(names)}.")
    name = names[0].strip()
    with suppress(UnicodeError):
        name = name.encode("latin-1").decode()
    if not (name.strip() and name.isprintable()) or name_key(name) == NIGHTLY:
        raise SignOnError(f"The proxy's {proxy.header} is empty, unprintable, or the nightly run's name.")
    return name
