"""A `uspr serve` without a password gets its first accounts while it runs."""

import re
import shutil
import subprocess
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
import yaml
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tests.flows import triangle
from tests.flows.console.visitors import PASSWORD, log_in
from tests.flows.processes import BIN, WAIT_SECONDS, Api, environment, eventually, started
from tests.pipeline import square
from tests.postgres import free_port
from tests.prerequisites import require
from uspr_core.pipeline.plans.listing import load_plan
from uspr_core.pipeline.settings import Settings
from uspr_core.store.schema import snapshots

pytestmark = pytest.mark.slow

GUIDE = (Path(__file__).parents[3] / "docs/guide/console.md").read_text()
STRICT = 'schedule = "never"\nrequire_second_person = true\nrequire_proven_names = true\n'


@pytest.fixture(scope="module")
def team(tmp_path_factory):
    settings, port = Settings(tmp_path_factory.mktemp("team") / "home"), free_port()
    triangle.store(settings, "core", STRICT)
    env, api = environment(settings.home, USPR_HOME="home"), Api(f"http://127.0.0.1:{port}")
    with started("uspr", "serve", "--port", port, env=env, cwd=settings.home.parent) as serve:
        serve.wait_for("uspr is at")
        assert api.request("POST", "artifacts/filter").is_success
        for name, role in (("ada", "approver"), ("bob", "approver"), ("prometheus", "viewer")):
            command = [BIN / "uspr", "accounts", "add", name, "--role", role]
            subprocess.run(command, input=PASSWORD, text=True, env=env, cwd=settings.home.parent, check=True)
        yield SimpleNamespace(settings=settings, api=api, port=port)


def visitor(team, name):
    client = httpx.Client(base_url=team.api.url, trust_env=False, follow_redirects=True, timeout=WAIT_SECONDS)
    assert log_in(client, name).status_code == 303
    return client


def test_prefects_api_shows_no_plan_to_a_stranger_nor_runs_a_flow_for_a_viewer(team):
    assert team.api.get("health") is True
    assert team.api.request("POST", "artifacts/filter").status_code == 401
    assert visitor(team, "prometheus").post("/api/deployments/filter").status_code == 401
    with pytest.raises(InvalidStatus, match="403"):
        connect(f"ws://127.0.0.1:{team.port}/api/logs/out", proxy=None)
    assert httpx.get(team.api.url, trust_env=False).headers["location"] == "/uspr/"


def test_a_run_keeps_its_starters_proven_name_and_only_another_approves_it(team):
    ada = visitor(team, "ada")
    run = ada.post("/uspr/networks/core/optimise", data={"by": "bob"}).url
    path = eventually(lambda: (now := ada.get(run).url) != run and now.path)
    assert "requires a second person" in ada.post(f"{path}/approve").text
    visitor(team, "bob").post(f"{path}/approve")
    trail = [(event.by, event.proven) for event in load_plan(team.settings, path.split("/")[-1]).history]
    assert trail == [("ada", True), ("bob", True), ("bob", True)]


def test_a_run_that_fails_says_why(team):
    ada = visitor(team, "ada")
    run = ada.post("/uspr/networks/core/drain?at=nothing").url
    assert "no link, router or shared-risk group" in eventually(
        lambda: "has ended" in (text := ada.get(run).text) and text
    )


def test_the_guides_alert_fires_in_prometheus_for_a_night_that_did_not_happen(team, tmp_path):
    require(prometheus := shutil.which("prometheus"), "Prometheus is not installed")
    square.ingest_square(team.settings, "forgotten")
    with team.settings.database().writing() as connection:
        long_ago = datetime(2020, 1, 1, tzinfo=UTC)
        connection.execute(snapshots.update().values(taken_at=long_ago))
    square.ingest_square(team.settings, "new")
    scraping, rules = re.findall(r"```yaml\n(.*?)```", GUIDE, re.S)
    config = yaml.safe_load(scraping.replace("4200", str(team.port)))
    config |= {"global": {"scrape_interval": "2s", "evaluation_interval": "1s"}, "rule_files": ["rules.yml"]}
    for name, text in {
        "config.yml": yaml.dump(config),
        "rules.yml": rules,
        "uspr-password": PASSWORD,
    }.items():
        (tmp_path / name).write_text(text)
    address = f"127.0.0.1:{free_port()}"

    def alerts():
        assert server.poll() is None, server.err
        with suppress(httpx.TransportError, ValueError):
            found = httpx.get(f"http://{address}/api/v1/alerts", trust_env=False).json()["data"]["alerts"]
            return [
                (one["labels"]["alertname"], one["labels"]["network"])
                for one in found
                if one["state"] == "firing"
            ]

    options = ("--config.file=config.yml", f"--web.listen-address={address}")
    with started(prometheus, *options, env={}, cwd=tmp_path) as server:
        assert eventually(alerts) == [("UsprNightMissed", "forgotten")]
