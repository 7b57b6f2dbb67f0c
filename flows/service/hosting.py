"""Starts and stops our Prefect server, and lets other commands of the same home find it."""

import fcntl
import os
import secrets
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from ipaddress import ip_address
from pathlib import Path
from typing import NamedTuple

import httpx
from sqlalchemy import make_url
from sqlalchemy.exc import ArgumentError

from uspr_core.domain.errors import InputError, UnavailableError
from uspr_core.pipeline.settings import Settings
from uspr_flows.service.password import SERVER_PASSWORD

STARTUP_SECONDS = 600

KEY = "USPR_SERVER_KEY"

DATABASE_URL = "PREFECT_SERVER_DATABASE_CONNECTION_URL"
OWN_DATABASE = "prefect.db"
OWN_DATABASE_URL = f"sqlite+aiosqlite:///{OWN_DATABASE}"
"""Relative to the server's working folder, whose name may hold characters that a URL cannot."""

USERS_OWN = (
    "PREFECT_API_DATABASE_CONNECTION_URL",
    "PREFECT_API_KEY",
    "PREFECT_API_URL",
    "PREFECT_MEMO_STORE_PATH",
    "PREFECT_PROFILE",
    "PREFECT_SERVER_MEMO_STORE_PATH",
)
"""Variables that belong to the user's own Prefect, and that our server does not inherit."""

SERVER_SETTINGS = {"PREFECT_API_DATABASE_MIGRATE_ON_START": "false"}
TEMPORARY_SETTINGS = {
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
}
UI_DEFAULTS = {
    # Relative, so that the UI works under every name of the server, and through a tunnel.
    "PREFECT_UI_API_URL": "/api",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}


class Server(NamedTuple):
    url: str
    process: subprocess.Popen[bytes]
    key: str | None
    """What lets our own processes past its guards."""

    @property
    def api_url(self) -> str:
        return f"{self.url}/api"

    def wait_until_ready(self) -> None:
        """Wait for the server. Its socket listens from the start, so a single request is enough."""
        try:
            httpx.get(f"{self.api_url}/health", timeout=STARTUP_SECONDS, trust_env=False).raise_for_status()
        except httpx.HTTPError:
            raise UnavailableError("The Prefect server did not start. Its own message is above.") from None


def listen(host: str, port: int, is_protected: Callable[[], bool]) -> socket.socket:
    """Open the server's socket. Raises InputError rather than go beyond loopback without protection."""
    try:
        family, _, _, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
        if not ip_address(address[0]).is_loopback and not is_protected():
            raise InputError.of(
                f"listening on {host} needs a password or accounts, as whoever reaches it can approve plans",
                f"Run `uspr accounts add`, set {SERVER_PASSWORD} to user:password, give `uspr serve` "
                "--generate-password, or leave out --host",
            )
        return socket.create_server(address, family=family)
    except (OSError, UnicodeError, OverflowError) as error:
        raise InputError.of(
            f"cannot listen on {host}, port {port}: {error}", "Choose another --host or --port"
        ) from None


@contextmanager
def started(
    listener: socket.socket, folder: Path, password: str | None, store: Settings | None
) -> Iterator[Server]:
    """Start a server that takes over the socket. Without a store it is temporary: no UI or scheduler."""
    fixed = {SERVER_PASSWORD: password} if password else {}
    fixed |= _console_settings(store) if store else TEMPORARY_SETTINGS
    arguments = [str(listener.fileno()), "lasting" if store else "temporary"]
    with listener:
        url = url_of(listener)
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "uspr_flows.service.server", *arguments],
            env=server_environment(folder) | fixed,
            # Prefect reads .env, prefect.toml and pyproject.toml from the working folder.
            cwd=folder,
            pass_fds=[listener.fileno()],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            # Out of reach of Ctrl-C: an interrupted run still has its end to report.
            start_new_session=True,
        )
    try:
        yield Server(url, process, fixed.get(KEY))
    finally:
        process.communicate()  # Closes its input, and waits.


def _console_settings(store: Settings) -> dict[str, str]:
    """The server has another working folder, so paths go to it whole."""
    database = {"USPR_DATABASE_URL": _absolute(store.database_url) or ""}
    return database | {"USPR_HOME": str(store.home), KEY: secrets.token_urlsafe()}


def server_environment(folder: Path) -> dict[str, str]:
    """Our environment, without what would lead the server to the user's own Prefect state or profiles.

    Its database is the file in `folder`, unless the documented variable names another.
    """
    fixed = SERVER_SETTINGS | {
        "PREFECT_HOME": str(folder),
        "PREFECT_PROFILES_PATH": str(folder / "no-profiles.toml"),
        DATABASE_URL: _absolute(os.environ.get(DATABASE_URL)) or OWN_DATABASE_URL,
    }
    # Prefect ignores the case of a variable's name.
    kept = {name: value for name, value in os.environ.items() if name.upper() not in {*fixed, *USERS_OWN}}
    return UI_DEFAULTS | {"PREFECT_UI_STATIC_DIRECTORY": str(folder / "ui")} | kept | fixed


def _absolute(text: str | None) -> str | None:
    """The database's URL, with a relative SQLite path taken from our working folder, not the server's."""
    with suppress(ArgumentError, ValueError):  # Whoever opens it names the fault.
        url = make_url(text or "")
        path = url.database if url.get_backend_name() == "sqlite" else None
        if path and not path.startswith((":memory:", "file:")):
            return url.set(database=str(Path(path).absolute())).render_as_string(hide_password=False)
    return text


@contextmanager
def advertised(folder: Path, api_url: str) -> Iterator[None]:
    """Publish the server's address in a file. It counts only while locked, so a kill withdraws it."""
    with (folder / "address").open("w") as file:
        fcntl.flock(file, fcntl.LOCK_SH)
        file.write(api_url)
        file.flush()
        yield


def advertised_api_url(folder: Path) -> str | None:
    with (folder / "address").open("a+") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            file.seek(0)
            return file.read() or None
        file.truncate(0)
        return None


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
