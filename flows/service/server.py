"""The Prefect server and the console behind our guards, as the child process that `hosting` starts.

Its state is in its working folder. It answers on a socket that it inherits, and ends when its standard
input closes. The kernel closes that pipe however the parent dies, so no server is left behind.
"""

import asyncio
import fcntl
import gc
import logging
import os
import signal
import socket
import sys
import threading
import time
from pathlib import Path

from uspr_flows.service.hosting import DATABASE_URL, KEY, OWN_DATABASE, OWN_DATABASE_URL
from uspr_flows.service.password import SERVER_PASSWORD

SHUTDOWN_SECONDS = 10


def main(descriptor: int, *, temporary: bool) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    # Starting makes a million objects and hardly any garbage.
    gc.disable()
    import uvicorn
    from prefect.server.api.server import create_app
    from starlette.types import ASGIApp

    from uspr_flows.service.guard import OriginGuard
    from uspr_flows.service.retry_busy import RetryBusy, log_record

    logging.setLogRecordFactory(log_record)
    _migrate()
    listener, app = socket.socket(fileno=descriptor), RetryBusy(create_app(ephemeral=temporary))
    if temporary:  # It always has a password, which is too long to guess.
        site: ASGIApp = OriginGuard(app, lambda: True)
    else:
        from uspr_flows.console.site import beside_prefect

        site = beside_prefect(app, listener, os.environ.get(SERVER_PASSWORD), os.environ[KEY])
    gc.freeze()
    gc.enable()
    # Clients reuse a connection for 25 s, and would race a server that closed it sooner.
    config = uvicorn.Config(
        site,
        lifespan="on",
        log_config=None,
        proxy_headers=False,
        timeout_keep_alive=60,
        timeout_graceful_shutdown=2,
    )
    uvicorn.Server(config).run([listener])


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(SHUTDOWN_SECONDS)
    os.kill(os.getpid(), signal.SIGKILL)


def _migrate() -> None:
    """Bring the database's schema up to date, one server at a time.

    Prefect's migrations do not survive a kill. So our own file is started afresh if its very first
    migration did not finish, when it cannot hold anything yet. No other database is ever deleted.
    """
    from prefect.server.database import provide_database_interface

    is_ours, unfinished = os.environ[DATABASE_URL] == OWN_DATABASE_URL, Path("unfinished")
    with Path("migration.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if is_ours and (unfinished.exists() or not Path(OWN_DATABASE).exists()):
            unfinished.touch()
            for suffix in ("", "-wal", "-shm", "-journal"):
                Path(OWN_DATABASE + suffix).unlink(missing_ok=True)
        asyncio.run(provide_database_interface().create_db())
        if is_ours:
            unfinished.unlink(missing_ok=True)


if __name__ == "__main__":
    main(int(sys.argv[1]), temporary=sys.argv[2] == "temporary")
