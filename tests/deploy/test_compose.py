"""The services of compose.yaml as plain processes: its commands and settings, on loopback addresses."""

import re
import signal
import subprocess
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import httpx
import psycopg
import pytest
import yaml

from tests.flows import triangle
from tests.flows.console.racing import assert_one_winner
from tests.flows.processes import BIN, Api, environment, eventually, is_gone, started
from tests.pipeline import square
from tests.postgres import PASSWORD, free_port
from uspr_core.pipeline.optimise import running
from uspr_core.pipeline.plans.listing import list_plans
from uspr_core.pipeline.settings import Settings
from uspr_flows.service.environment import NO_TELEMETRY

pytestmark = pytest.mark.slow

DEPLOY = Path(__file__).parents[2] / "deploy"


def local_services(server_port, postgres_port):
    text = (DEPLOY / "compose.yaml").read_text()
    variables = {"POSTGRES_PASSWORD": PASSWORD, "USPR_WEBHOOK_URL": ""}
    text = re.sub(r"\$\{(\w+)[^}]*\}", lambda found: variables.get(found[1], ""), text)
    addresses = {
        "postgres:5432": f"127.0.0.1:{postgres_port}",
        "//server:": "//127.0.0.1:",
        "0.0.0.0": "127.0.0.1",
        "4200": str(server_port),
    }
    text = re.sub("|".join(map(re.escape, addresses)), lambda found: addresses[found[0]], text)
    return yaml.safe_load(text)["services"]


@pytest.fixture(scope="module")
def team(tmp_path_factory, postgres_server):
    port = free_port()
    services = local_services(port, postgres_server.port)
    with psycopg.connect(postgres_server.url("postgres"), autocommit=True) as connection:
        connection.execute("CREATE DATABASE uspr")  # The image does this for its POSTGRES_USER.
        connection.execute((DEPLOY / "prefect-database.sql").read_text())
    assert services["server"]["volumes"] == services["worker"]["volumes"]
    home = tmp_path_factory.mktemp("home")
    envs = {
        name: environment(home, **{key: value or "" for key, value in services[name]["environment"].items()})
        for name in ("server", "worker")
    }
    with ExitStack() as stack:
        server = stack.enter_context(started(*services["server"]["command"], env=envs["server"]))
        server.wait_for("uspr is at")
        _, python, *healthcheck = services["server"]["healthcheck"]["test"]
        subprocess.run([BIN / python, *healthcheck], check=True)
        worker = stack.enter_context(started(*services["worker"]["command"], env=envs["worker"]))
        worker.wait_for("uspr is working")
        login = tuple((home / "password").read_text().strip().split(":"))
        yield SimpleNamespace(
            login=login,
            server=server,
            worker=worker,
            env=envs["worker"],
            api=Api(f"http://127.0.0.1:{port}", login),
            settings=Settings(home, envs["worker"]["USPR_DATABASE_URL"]),
        )


@pytest.mark.parametrize("login", [None, ("uspr", "wrong")])
def test_without_the_password_the_api_refuses(team, login):
    path = f"deployments/{team.api.deployment('nightly')['id']}/create_flow_run"
    assert team.api.request("POST", path, json={}, auth=login).status_code == 401
    assert team.api.request("POST", "artifacts/filter", auth=login).status_code == 401


def test_the_pipeline_passes_on_postgresql_and_shows_no_secret(team):
    triangle.write(team.settings.inbox("core"))
    team.api.complete("nightly")
    [plan] = list_plans(team.settings)
    team.api.complete("approve", plan=plan.id, by="noc-lead")
    assert list_plans(team.settings)[0].state == "published"
    assert not list(team.settings.home.rglob("*.db"))
    shown = [team.server.out, team.server.err, team.worker.out, team.worker.err]
    shown += [file.read_text() for file in team.settings.publications.rglob("*") if file.is_file()]
    for kind in ("logs", "artifacts", "flow_runs", "task_runs", "deployments", "work_pools", "events"):
        shown.append(str(team.api.post(f"{kind}/filter")))
    assert not [text for text in shown if PASSWORD in text or team.login[1] in text]


def test_eight_approvals_racing_on_postgresql_have_one_winner(team):
    square.ingest_square(team.settings, "raced")
    plan = square.run(team.settings, "raced")
    assert httpx.get(f"{team.api.url}/uspr/plans/{plan.id}", trust_env=False).status_code == 401
    assert_one_winner(team.settings, plan.id, team.api, team.env, team.login)


@pytest.mark.parametrize("is_alone", [False, True])
def test_the_console_starts_a_run_beside_the_server_or_alone(team, is_alone):
    triangle.store(team.settings, network := f"alone-{is_alone}")
    with ExitStack() as stack:
        url = team.api.url
        if is_alone:
            url, env = f"http://127.0.0.1:{(port := free_port())}", team.env
            stack.enter_context(started("uspr", "console", "--port", port, env=env)).wait_for("uspr is at")
        client = httpx.Client(
            base_url=url, auth=team.login, trust_env=False, follow_redirects=True, timeout=240
        )
        run = client.post(f"/uspr/networks/{network}/drain?at=a-b", data={"by": "operator"}).url
        plan = eventually(lambda: (now := client.get(run).url) != run and now)
        assert "published" in client.post(f"{plan}/approve", data={"by": "noc-lead"}).text
        assert client.get(f"{plan}/download").headers["content-type"] == "application/zip"


def test_a_stopped_worker_ends_its_runs_and_the_server_records_that(team):
    triangle.store(team.settings, "busy")
    with running(team.settings, "busy"):
        run = team.api.start("optimise", network="busy")
        eventually(lambda: "Another run" in team.api.log(run))
        children = team.worker.descendants()
        team.worker.send_signal(signal.SIGTERM)
        team.worker.finish()
        eventually(lambda: all(map(is_gone, children)))
    assert team.api.final_state(run)["name"] == "Crashed"


def test_deploy_hands_the_flows_to_the_workers_of_an_existing_pool(team):
    triangle.store(team.settings, "pooled")
    team.api.post("work_pools/", {"name": "theirs", "type": "process"})
    with started("uspr", "deploy", "--pool", "theirs", env=team.env) as command:
        command.finish()
    run = team.api.start("ingest", network="pooled", traffic=["triangle/traffic.csv"])
    env = team.env | NO_TELEMETRY | {"PREFECT_HOME": str(team.settings.home / "prefect")}
    env["PREFECT_API_AUTH_STRING"] = ":".join(team.login)  # Only uspr's own commands read the home's file.
    with started("prefect", "worker", "start", "--pool", "theirs", "--run-once", env=env):
        assert team.api.final_state(run)["name"] == "Completed", team.api.log(run)
