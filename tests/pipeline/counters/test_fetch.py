"""Against a stand-in that misbehaves on demand. tests/flows/test_prometheus.py has the real server."""

import gzip
import json
import traceback
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import parse_qsl

import numpy as np
import pytest

from tests.pipeline import square
from tests.postgres import free_port
from tests.store.stores import rows
from uspr_core.domain.errors import InputError, UnavailableError, UsprError
from uspr_core.estimation.rates import IntervalRates, as_time
from uspr_core.pipeline.counters.fetch import fetch, fetch_if_wanted
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.store import counters, networks


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        asked = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        end, span = int(asked["time"]), int(asked["query"].rpartition("[")[2][:-2])
        self.server.asked.append((end - span, span, self.headers["Authorization"]))
        values = [[time, str(time)] for time in range(end - end % 300, end - span, -300)][::-1]
        result = [
            {"metric": {"instance": name, "ifName": "to-b"}, "values": values} for name in ("a:161", "x")
        ]
        layer = [[time, "7"] for time, _ in values]
        result.append({"metric": result[0]["metric"] | {"ifDescr": "to-b-mpls layer"}, "values": layer})
        for replica in self.server.replicas:  # Each scrapes a little later, and gets a total that is older.
            late = [[time + 5 * replica, str(time - 20 * replica)] for time, _ in values]
            result.append({"metric": result[0]["metric"] | {"replica": str(replica)}, "values": late})
        status, more = self.server.reply(span)
        body = json.dumps({"status": "success", "data": {"result": result}} | more).encode()
        self.send_response_only(status)
        self.send_header("Content-Encoding", "gzip")
        self.end_headers()
        self.wfile.write(gzip.compress(body))


@pytest.fixture
def source(local):
    square.ingest_square(
        local, policy=square.save(local, "policy.toml", "window_days = 0.25\n[prometheus]\n")
    )
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.replicas, server.reply = [], [], lambda _: (200, {})
        server.settings = replace(local, prometheus_url=f"http://me:s%40cret@127.0.0.1:{server.server_port}")
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_second_fetch_asks_only_for_what_is_new_and_a_token_replaces_the_password(source):
    assert fetch(source.settings, "net")[0].startswith("Stored 144 readings")
    fetch(replace(source.settings, prometheus_token="t0ken"), "net")
    assert [login for *_, login in source.asked] == ["Basic bWU6c0BjcmV0"] * 12 + ["Bearer t0ken"] * (
        len(source.asked) - 12
    )
    assert len(source.asked) <= 16


def test_of_two_series_with_one_name_the_port_counts_and_not_its_layer(source):
    fetch(source.settings, "net")
    with source.settings.database().reading() as connection:
        stored = counters.load(connection, networks.get(connection, "net").id, as_time(0)).readings
    assert (len(stored), stored["value"].tolist()) == (144, stored["seconds"].tolist())


def test_each_replica_has_rates_of_its_own(source):
    source.replicas = [1, 2]
    fetch(source.settings, "net")
    with source.settings.database().reading() as connection:
        rates = IntervalRates.of(counters.load(connection, networks.get(connection, "net").id, as_time(0)))
    assert [port.series for port in rates.ports] == ["", "replica=1", "replica=2"]
    assert rates.mbps == pytest.approx(np.full((71, 3, 2), 8e-6))


def test_a_server_that_is_down_and_a_token_that_cannot_be_sent_show_no_secret(source):
    for changes in (
        {"prometheus_url": f"http://me:cret@127.0.0.1:{free_port()}"},
        {"prometheus_token": "cret\né"},
    ):
        with pytest.raises(UnavailableError) as raised:
            fetch(replace(source.settings, **changes), "net")
        assert "cret" not in "".join(traceback.format_exception(raised.value, limit=0))


@pytest.mark.parametrize(
    "refusal", [(422, {"status": "error"}), (503, {"status": "error", "errorType": "timeout"})]
)
def test_a_span_that_is_too_much_is_halved(source, refusal):
    source.reply = lambda span: refusal if span > 1000 else (200, {})
    assert fetch(source.settings, "net")[0].startswith("Stored 144 readings")


def test_a_partial_answer_is_told_and_asked_for_again(source):
    source.reply = lambda _: (200, {"warnings": ["a store is down"]} if len(source.asked) == 3 else {})
    assert "a store is down" in fetch(source.settings, "net")[1]
    assert len(fetch(source.settings, "net")) == 1
    assert source.asked[12][0] <= source.asked[2][0]
    assert rows(source.settings)["remarks"] == []


@pytest.mark.parametrize("status", [200, 302, 400, 401, 422, 503])
def test_a_failure_half_way_stores_nothing_and_shows_no_password(source, status):
    source.reply = lambda _: (
        (status, {"status": "error", "error": "s@cret"}) if len(source.asked) > 6 else (200, {})
    )
    before = rows(source.settings)
    with pytest.raises(UsprError, match=str(status)):
        fetch(source.settings, "net")
    assert rows(source.settings) == before
    [warning] = fetch_if_wanted(source.settings, "net")
    assert "cret" not in warning
    assert warning in square.run(source.settings).warnings


def test_a_query_that_is_no_selector_and_a_wrong_label_are_explained(source):
    def policy(line):
        ingest(
            source.settings,
            "net",
            policy=square.save(source.settings, "policy.toml", f"[prometheus]\n{line}\n"),
        )

    with pytest.raises(InputError, match=r"line 2.*series selector"):
        policy('in_octets = "rate(ifHCInOctets[5m])"')
    policy('interface_label = "ifAlias"')
    with pytest.raises(InputError, match="and have instance, ifName"):
        fetch(source.settings, "net")
