"""Finds a Prefect server for a command: the user's own, that of `uspr serve`, or a temporary one."""

import os
import secrets
import time
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from uuid import UUID

import httpx

from uspr_core.domain.errors import InputError, UnavailableError
from uspr_core.pipeline.settings import Settings
from uspr_flows.service import environment, hosting
from uspr_flows.service.password import CLIENT_PASSWORD, SERVER_PASSWORD, stored_password

RECORDING_SECONDS = 10


@contextmanager
def connected(settings: Settings, notify: Callable[[str], None]) -> Iterator[hosting.Server | None]:
    """Point Prefect at a server. If a temporary one is needed, it is yielded while still starting."""
    folder = environment.prefect_folder(settings)
    if environment.use_users_server(settings) or _use_running_server(settings):
        yield None
    else:
        first = "" if (folder / hosting.OWN_DATABASE).exists() else " The first start takes longest."
        notify(f"Starting a temporary Prefect server.{first}")
        password = f"uspr:{secrets.token_urlsafe()}"
        listener = hosting.listen("127.0.0.1", 0, lambda: True)
        with hosting.started(listener, folder, password, store=None) as server:
            environment.use_server(server.api_url, password)
            yield server


@contextmanager
def server_faults() -> Iterator[None]:
    """Turns the failures of Prefect's client into ours."""
    try:
        yield
    except httpx.HTTPStatusError as error:
        place = _place(error.request.url)
        if error.response.status_code == httpx.codes.UNAUTHORIZED:
            raise InputError.of(
                f"the Prefect server at {place} refuses our password",
                f"Set {CLIENT_PASSWORD} to the server's. "
                f"A `uspr serve` with accounts needs one, in {SERVER_PASSWORD}",
            ) from None
        raise UnavailableError(
            f"The Prefect server at {place} answered {error.response.status_code}"
            f" {error.response.reason_phrase}. Check its log, and that PREFECT_API_URL ends in /api."
        ) from None
    except httpx.TransportError as error:
        raise UnavailableError(
            f"The Prefect server at {_place(error.request.url)} does not answer."
            " Start it, or correct PREFECT_API_URL."
        ) from None


def check_server() -> None:
    """Fail at once, where Prefect's client would try for a minute and then raise a bare RuntimeError."""
    from prefect import get_client
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}), get_client(sync_client=True) as client:
        client.read_flows(limit=1)


def await_records(last_task_run: UUID | None) -> None:
    """Wait until the logs and task runs, which are sent in the background, have reached the server."""
    from prefect import get_client
    from prefect.events.worker import EventsWorker
    from prefect.exceptions import ObjectNotFound
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=RECORDING_SECONDS)
    EventsWorker.drain_all(timeout=RECORDING_SECONDS)
    deadline = time.monotonic() + RECORDING_SECONDS
    with get_client(sync_client=True) as client:
        while last_task_run and time.monotonic() < deadline:
            with suppress(ObjectNotFound):
                if (state := client.read_task_run(last_task_run).state) and state.is_final():
                    return
            time.sleep(0.1)


def _use_running_server(settings: Settings) -> bool:
    """Whether the home's `uspr serve` is running and lets us in. If so, Prefect is pointed at it."""
    if not (api_url := hosting.advertised_api_url(environment.prefect_folder(settings))):
        return False
    password = os.environ.get(CLIENT_PASSWORD) or stored_password(settings)
    if lets_us_in := _lets_us_in(api_url, password):
        environment.use_server(api_url, password)
    return lets_us_in


def _lets_us_in(api_url: str, password: str | None) -> bool:
    """Whether the server takes our password. If not, a temporary one on its database does as well."""
    headers = {"Authorization": f"Basic {b64encode(os.fsencode(password)).decode()}"} if password else {}
    with suppress(httpx.TransportError):
        return httpx.get(f"{api_url}/admin/version", headers=headers, timeout=60, trust_env=False).is_success
    return False


def _place(url: httpx.URL) -> str:
    return f"{url.scheme}://{url.netloc.decode()}"
