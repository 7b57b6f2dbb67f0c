"""The Dask cluster at USPR_DASK_SCHEDULER, if there is one."""

import os
import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import AbstractContextManager, contextmanager, suppress
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from uspr_core.domain.errors import InputError, UnavailableError

if TYPE_CHECKING:
    from prefect_dask.task_runners import DaskTaskRunner

CONNECT_SECONDS = 10


@contextmanager
def executor() -> Iterator[Executor | None]:
    """Yield the executor for search restarts and failure scenarios, or None to run them here."""
    connection: AbstractContextManager[Any]
    if _on_worker():
        from distributed import worker_client

        # A network's task gives up its thread, or networks could fill every thread and wait for ever.
        connection = worker_client()
    elif address := _address():
        from distributed import Client

        with _reaching(address):
            connection = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    else:
        yield None
        return
    with connection as client:
        yield client.get_executor(pure=False)


@contextmanager
def task_runner() -> Iterator["DaskTaskRunner | None"]:
    """Yield the runner for the nightly's networks, or None to run them here, one after another."""
    address = _address()
    if address is None:
        yield None
        return
    from uspr_flows.service.dask_runner import PrivateTaskRunner, api_address
    from uspr_flows.service.proxy import bypass_if_loopback

    with PrivateTaskRunner(address=address, client_kwargs={"timeout": CONNECT_SECONDS}) as runner:
        with _reaching(address):
            # The workers report to our Prefect server, with the proxy settings that they were started with.
            runner.client.run(bypass_if_loopback, api_address())
        yield runner


def _on_worker() -> bool:
    with suppress(KeyError, ValueError):
        return bool(sys.modules["distributed"].get_worker())
    return False


def _address() -> str | None:
    address = os.environ.get("USPR_DASK_SCHEDULER") or None
    if address and not find_spec("prefect_dask"):
        raise InputError.of(
            "USPR_DASK_SCHEDULER is set, but prefect-dask is not installed",
            "Install uspr with its dask extra, or unset the variable",
        )
    return address


@contextmanager
def _reaching(address: str) -> Iterator[None]:
    try:
        yield
    except ValueError:
        raise InputError.of(
            f"USPR_DASK_SCHEDULER is {address!r}, which is no address", "Write it as tcp://HOST:8786"
        ) from None
    except OSError:
        raise UnavailableError(
            f"The Dask scheduler at {address} does not answer. Start it, or unset USPR_DASK_SCHEDULER."
        ) from None
