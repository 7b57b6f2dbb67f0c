"""Debian's Prometheus, with a day of the counters that snmp_exporter would have given it."""

import re
import shutil
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import pytest

from tests.flows.processes import eventually, started
from tests.pipeline import square
from tests.polling import as_csv, backbone, matrices, polled
from tests.postgres import free_port
from tests.prerequisites import require
from tests.store.stores import rows
from uspr_core.domain.problem import Problem
from uspr_core.pipeline.counters.prometheus import Prometheus
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.plans.listing import list_plans, load_plan
from uspr_core.routing.check import check
from uspr_flows.nightly import nightly

pytestmark = pytest.mark.slow

NETWORK = backbone()
[DEMANDS] = matrices(NETWORK, 1)
GUIDE = (Path(__file__).parents[2] / "docs/guide/prometheus.md").read_text()


def load_a_day(folder):
    """Polled every minute. Router c restarts half way."""
    now, lines = int(time.time()), []
    for column, metric in ((3, "ifHCInOctets"), (4, "ifHCOutOctets")):
        for row in polled(NETWORK, [DEMANDS]):
            labels = f'job="snmp",instance="{row[1]}.example.net",ifName="{row[2]}"'
            for minute in range(1440):
                octets = round(
                    row[column] * 125_000 * 60 * (minute % 700 if row[1] == "c" else minute + 10**5)
                )
                lines.append(f"{metric}{{{labels}}} {octets} {now - 60 * (1440 - minute)}\n")
    (folder / "day.txt").write_text("".join(lines) + "# EOF\n")
    command = ["promtool", "tsdb", "create-blocks-from", "openmetrics", folder / "day.txt", folder / "data"]
    subprocess.run(command, check=True, capture_output=True)


@contextmanager
def prometheus(folder, address):
    """It takes too few samples for an hour's query, which must then be split."""
    (folder / "prometheus.yml").write_text("{}")
    options = {"config.file": folder / "prometheus.yml", "storage.tsdb.path": folder / "data"}
    options |= {"web.listen-address": address, "query.max-samples": 1000}

    def is_ready():
        assert server.poll() is None, server.err
        with suppress(httpx.TransportError):
            return httpx.get(f"http://{address}/-/ready", trust_env=False).is_success

    with started(
        shutil.which("prometheus"), *(f"--{name}={value}" for name, value in options.items()), env={}
    ) as server:
        eventually(is_ready)
        yield server


def test_a_stop_half_way_stores_nothing_and_the_next_night_ends_in_a_plan(
    api, settings, webhook, tmp_path, monkeypatch
):
    require(shutil.which("prometheus") and shutil.which("promtool"), "Prometheus is not installed")
    load_a_day(tmp_path)
    address, ask, answers = f"127.0.0.1:{free_port()}", Prometheus._document, []
    monkeypatch.setenv("USPR_PROMETHEUS_URL", f"http://reader:hunter2@{address}")
    policy = square.save(
        settings, "policy.toml", "window_days = 1\n" + re.search(r"```toml\n(.*?)```", GUIDE, re.S)[1]
    )
    ingest(settings, "core", topology=[square.save(settings, "topology.csv", as_csv(NETWORK))], policy=policy)

    with prometheus(tmp_path, address) as server, monkeypatch.context() as patch:

        def ask_until_half_way(*arguments):
            if len(answers) == 40:
                server.kill()
                server.wait()
            answers.append(ask(*arguments))
            return answers[-1]

        patch.setattr(Prometheus, "_document", ask_until_half_way)
        assert nightly(["core"], return_state=True).name == "Withheld"
    assert answers[-1]["data"]["result"]
    assert rows(settings)["counter_hours"] == rows(settings)["counter_fetches"] == []
    assert "did not answer" in webhook.notices[0]["text"]

    with prometheus(tmp_path, address):
        assert nightly(["core"], time_limit=3, return_state=True).name == "Completed"
    plan = load_plan(settings, list_plans(settings)[0].id)
    today, planned = (
        check(Problem(NETWORK, DEMANDS), one) for one in (NETWORK.deployed_weights(), plan.metrics)
    )
    assert (plan.state, len(plan.evidence.replay.before)) in (("proposed", 287), ("proposed", 288))
    assert [link.measured_mbps for link in plan.counters.links] == pytest.approx(today.loads_mbps)
    assert planned.peak_utilization < today.peak_utilization
    assert not any("fetched" in warning for warning in plan.warnings)
    logs = [api.log(run["id"]) for run in api.runs_named("nightly core")]
    assert "hunter2" not in str([logs, webhook.notices, rows(settings)])
