"""The commands of the service: `uspr serve`, `uspr console`, `uspr worker` and `uspr deploy`."""

import asyncio
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from ipaddress import ip_address
from typing import TYPE_CHECKING

from uspr_core.domain.errors import InputError, UnavailableError, UsprError
from uspr_core.pipeline.addresses import CONSOLE
from uspr_core.pipeline.settings import Notify, Settings
from uspr_flows.service import connection, environment, hosting
from uspr_flows.service.password import SERVER_PASSWORD, generate_password, password_file

if TYPE_CHECKING:
    from uspr_flows.console.access import Access
    from uspr_flows.service.upkeep import Upkeep

POOL = "uspr"
# Someone who has clicked Run is waiting.
WORKER_DEFAULTS = {"PREFECT_WORKER_QUERY_SECONDS": "2"}


def serve(
    host: str = "127.0.0.1",
    port: int = 4200,
    *,
    worker: bool = True,
    generate: bool = False,
    announce: Notify,
    notify: Notify,
) -> None:
    """Run the server with the console, and unless told otherwise the deployments and a worker for them.

    With `generate`, a server that has no password is given one.
    """
    settings = _prepared()
    if generate and not environment.chosen_password():
        generate_password(settings)
        notify(f"The server's user:password is in {password_file(settings)}.")
    folder, password = environment.prefect_folder(settings), environment.server_password(settings)
    access = _access(settings, password)
    listener = hosting.listen(host, port, access.is_protected)
    with suppress(UsprError):  # Whatever needs the store says so.
        if not password and access.needs_login():
            notify(
                "The console needs a login, so Prefect's UI and API are closed, also to `uspr worker`. "
                f"--generate-password or {SERVER_PASSWORD} opens them with a password."
            )
    # A server on every address cannot know by which name people reach it.
    if not ip_address(listener.getsockname()[0]).is_unspecified:
        os.environ["USPR_CONSOLE_URL"] = settings.console_url or hosting.url_of(listener)
        settings = Settings.from_environment()
    notify("Starting the Prefect server.")
    with _until_stopped(), hosting.started(listener, folder, password, settings) as server:
        environment.use_server(server.api_url, password, server.key)
        with hosting.advertised(folder, server.api_url):
            server.wait_until_ready()
            upkeep = _register(settings, POOL, notify) if worker else None
            announce(f"uspr is at {server.url}{CONSOLE}/")
            if upkeep:
                announce(f"  Runs and schedules, in Prefect: {server.url}/v2/deployments")
                announce(f"  Leave files for the night in:   {settings.home / 'inbox' / 'NETWORK'}")
                _work(POOL, upkeep, server)
            else:
                raise UnavailableError(f"The Prefect server ended with status {server.process.wait()}.")


def console(host: str, port: int, *, announce: Notify, notify: Notify) -> None:
    """Run the console alone. Its runs go to the server that the user's Prefect settings name."""
    from uspr_flows.console.site import serve_alone

    settings = _prepared()
    password = environment.server_password(settings)
    if not (has_prefect := environment.use_users_server(settings)):
        notify("PREFECT_API_URL names no Prefect server, so this console cannot start runs.")
    with _until_stopped(), hosting.listen(host, port, _access(settings, password).is_protected) as listener:
        announce(f"uspr is at {hosting.url_of(listener)}{CONSOLE}/")
        serve_alone(listener, password, has_prefect=has_prefect)


def work(pool: str = POOL, *, announce: Notify, notify: Notify) -> None:
    """Run a worker for the server that the user's Prefect settings name."""
    settings = _prepared()
    _require_own_server(settings)
    with _until_stopped():
        upkeep = _register(settings, pool, notify)
        announce(f"uspr is working for the pool {pool!r}.")
        _work(pool, upkeep)


def deploy(pool: str = POOL, *, announce: Notify, notify: Notify) -> None:
    settings = _prepared()
    _require_own_server(settings)
    _register(settings, pool, notify)
    announce(f"The flows and the nightly schedules are registered for the pool {pool!r}.")


def _prepared() -> Settings:
    settings = Settings.from_environment()
    environment.prepare(settings)
    environment.set_defaults(WORKER_DEFAULTS)
    return settings


def _access(settings: Settings, password: str | None) -> "Access":
    """Who would get in on loopback."""
    from uspr_flows.console.access import Access

    return Access(settings, password, is_loopback=True)


def _require_own_server(settings: Settings) -> None:
    if not environment.use_users_server(settings):
        raise InputError.of(
            "no Prefect server is named", "Set PREFECT_API_URL, or use `uspr serve`, which starts its own"
        )


def _register(settings: Settings, pool: str, notify: Notify) -> "Upkeep":
    from uspr_flows.service import deployments
    from uspr_flows.service.upkeep import Upkeep

    with connection.server_faults():
        connection.check_server()
        upkeep = Upkeep(settings, deployments.register(pool), notify)
    upkeep.catch_up()
    return upkeep


def _work(pool: str, upkeep: "Upkeep", server: hosting.Server | None = None) -> None:
    from uspr_flows.service import worker

    asyncio.run(worker.work(pool, upkeep, server))


@contextmanager
def _until_stopped() -> Iterator[None]:
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        yield
