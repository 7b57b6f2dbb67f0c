import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from threading import Event
from types import SimpleNamespace

import pytest
from distributed import Client
from prefect import task
from prefect.settings import (
    PREFECT_API_AUTH_STRING,
    PREFECT_CLIENT_CUSTOM_HEADERS,
    PREFECT_SERVER_API_AUTH_STRING,
    temporary_settings,
)

from tests.flows import triangle
from tests.flows.processes import WAIT_SECONDS, environment, eventually, started
from tests.networks import random_demands, random_network
from tests.postgres import free_port
from tests.recorder import behind, recording
from uspr_core.domain.errors import UnavailableError
from uspr_core.domain.policy import Effort
from uspr_core.domain.problem import Problem
from uspr_core.pipeline.optimise import running
from uspr_core.pipeline.plans.listing import list_plans
from uspr_core.pipeline.settings import Settings
from uspr_core.routing.check import check
from uspr_core.solvers.solve import solve
from uspr_flows import cluster
from uspr_flows.nightly import nightly

pytestmark = pytest.mark.slow

OWN_LOGIN = {"PREFECT_API_AUTH_STRING": "worker:its own password"}


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """A scheduler, and two worker processes of one thread that share a home."""
    home, port = tmp_path_factory.mktemp("dask"), free_port()
    address = f"tcp://127.0.0.1:{port}"
    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with ExitStack() as stack:
        proxy = stack.enter_context(recording(status=404))
        env = environment(home, PREFECT_HOME=home / "prefect", DO_NOT_TRACK=1, **OWN_LOGIN, **behind(proxy))
        stack.enter_context(started("dask", "scheduler", "--port", port, *loopback, env=env))
        workers = {
            name: stack.enter_context(
                started(
                    "dask",
                    "worker",
                    address,
                    "--name",
                    name,
                    "--nthreads",
                    1,
                    "--no-nanny",
                    *loopback,
                    env=env,
                )
            )
            for name in ("one", "two")
        }
        client = stack.enter_context(Client(address, timeout=120, set_as_default=False))
        client.wait_for_workers(2)
        yield SimpleNamespace(
            address=address, workers=workers, client=client, proxy=proxy, settings=Settings(home)
        )


def test_the_nightlys_networks_run_on_the_cluster(dask, api, settings, monkeypatch):
    monkeypatch.setenv("USPR_DASK_SCHEDULER", dask.address)
    # Only the workers have these networks. As many as they have threads, so each must give its thread up.
    for network in ("east", "west"):
        triangle.store(dask.settings, network)

    def is_waiting(network):
        return any("Waiting for it" in api.log(run["id"]) for run in api.runs_named(f"nightly {network}"))

    def end_earlier_runs_that_need_a_thread(earlier):
        with earlier:
            eventually(lambda: is_waiting("east") and is_waiting("west"))
            return dask.client.submit(abs, -1).result(WAIT_SECONDS)

    with ExitStack() as earlier, ThreadPoolExecutor() as threads:
        for network in ("east", "west"):
            earlier.enter_context(running(dask.settings, network))
        ending = threads.submit(end_earlier_runs_that_need_a_thread, earlier.pop_all())
        state = nightly(["east", "west"], return_state=True)
    assert ending.result() == 1
    assert state.name == "Completed", state.message
    assert sorted(plan.network for plan in list_plans(dask.settings)) == ["east", "west"]
    assert dask.proxy.targets == []


def test_a_task_carries_the_servers_address_and_no_password(dask, api, monkeypatch):
    @task
    def settings_there():
        from prefect.settings import get_current_settings

        return get_current_settings().to_environment_variables(include_secrets=True)

    monkeypatch.setenv("USPR_DASK_SCHEDULER", dask.address)
    secrets = {
        PREFECT_API_AUTH_STRING: "uspr:hush-hush",
        PREFECT_SERVER_API_AUTH_STRING: "uspr:hush-hush",
        PREFECT_CLIENT_CUSTOM_HEADERS: {"X-Uspr-Key": "hush-hush"},
    }
    with temporary_settings(secrets), cluster.task_runner() as runner:
        there = runner.submit(settings_there, {}).result()
    assert "hush-hush" not in str(there)
    assert there.items() >= (OWN_LOGIN | {"PREFECT_API_URL": f"{api.url}/api"}).items()


def test_a_solve_gives_verified_weights_when_a_busy_worker_is_killed(dask, monkeypatch):
    monkeypatch.setenv("USPR_DASK_SCHEDULER", dask.address)
    network = random_network(1, routers=30, chords=25)
    problem = Problem(network, random_demands(1, network))
    today, steps, ended = check(problem, problem.current_weights).peak_utilization, [], Event()

    def kill_a_busy_worker_and_press_ctrl_c_after_a_gain():
        busy = eventually(lambda: [address for address, tasks in dask.client.processing().items() if tasks])
        dask.workers[dask.client.scheduler_info()["workers"][busy[0]]["name"]].kill()
        eventually(lambda: len(dask.client.scheduler_info()["workers"]) == 1)
        eventually(lambda: any(step.value and step.value < today for step in steps))
        if not ended.wait(2):
            signal.raise_signal(signal.SIGINT)

    with cluster.executor() as executor, ThreadPoolExecutor() as threads:
        killing = threads.submit(kill_a_busy_worker_and_press_ctrl_c_after_a_gain)
        solution = solve(problem, Effort(method="search", time_limit=60, threads=2), steps.append, executor)
        ended.set()
        killing.result()
    findings = check(problem, solution.metrics)
    assert findings.tied_demands == 0
    assert findings.peak_utilization == solution.peak_utilization
    assert solution.peak_utilization < today


def test_a_scheduler_that_is_down_is_a_passing_fault(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("USPR_DASK_SCHEDULER", f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(UnavailableError, match="does not answer"), cluster.executor():
            pass
