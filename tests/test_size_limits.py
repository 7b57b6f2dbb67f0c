"""A network or a window past a limit is refused wherever it enters, and one that is stored still opens."""

from itertools import pairwise

import pytest

from tests.flows.console.visitors import Read, browser, site
from tests.networks import circuit, link, network_of, with_roles
from tests.pipeline import square
from tests.polling import backbone, estimate_of, matrices, polled
from tests.readers.link_state import printers
from tests.readers.link_state.reading import dump
from uspr_core.domain import limits
from uspr_core.domain.errors import InputError, TooLargeError
from uspr_core.domain.problem import Problem
from uspr_core.pipeline.everyday.deletion import delete_network
from uspr_core.pipeline.everyday.overview import overview
from uspr_core.pipeline.everyday.simulation import simulate
from uspr_core.pipeline.everyday.simulators import Simulators
from uspr_core.pipeline.everyday.worst_cases import failures
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.settings import Settings
from uspr_core.readers.files import MemoryFile
from uspr_core.readers.inputs import read_inputs
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.topology import read_topology

PAIR = "source,target,capacity,weight\na,b,100,1\n"


def chain(routers):
    rows = "".join(f"r{a},r{b},100\n" for a, b in pairwise(range(routers)))
    return MemoryFile("chain.csv", f"source,target,capacity\n{rows}".encode())


def test_the_largest_network_is_read_and_one_router_more_is_refused_before_its_traffic():
    network, _ = read_inputs(chain(limits.MAX_ROUTERS))
    assert len(Problem(network, {}).network.routers) == limits.MAX_ROUTERS
    with pytest.raises(TooLargeError) as refusal:
        read_inputs(chain(limits.MAX_ROUTERS + 1), [MemoryFile("traffic.csv", b"no table")])
    assert [flaw.file for flaw in refusal.value.flaws] == ["chain.csv"]


def test_a_dump_that_is_too_large_can_be_shown_but_makes_no_problem(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROUTERS", 9)
    file, options = dump(printers.ISIS[0](printers.backbone(10))), ReadOptions(default_capacity_mbps=1)
    with pytest.raises(TooLargeError):
        read_topology([file], options=options)
    network = read_topology([file], options=options, only_to_show=True)
    with pytest.raises(TooLargeError):
        Problem(network, {})


@pytest.mark.parametrize(("limit", "size"), [("MAX_ROUTERS", 5), ("MAX_NODES", 7), ("MAX_LINKS", 16)])
def test_lans_and_anycast_count_as_routing_sees_them(monkeypatch, limit, size):
    """A LAN of four is twelve ways, beside two links and two exits."""
    lan = [one for name in "abcd" for one in (link(name, "lan", weight=2), link("lan", name, weight=0))]
    network = with_roles(network_of(*circuit("a", "e"), *lan), [], internet={"a": 0, "b": 1})
    monkeypatch.setattr(limits, limit, size)
    Problem(network, {})
    monkeypatch.setattr(limits, limit, size - 1)
    with pytest.raises(TooLargeError):
        Problem(network, {})


@pytest.mark.parametrize(("limit", "size"), [("MAX_PAIRS", 4), ("MAX_RATES", 8)])
def test_traffic_is_read_up_to_its_limits(monkeypatch, limit, size):
    files = MemoryFile("links", square.topology().encode()), [MemoryFile("rates", square.TRAFFIC.encode())]
    monkeypatch.setattr(limits, limit, size)
    assert read_inputs(*files)[1].mbps.shape == (2, 4)
    monkeypatch.setattr(limits, limit, size - 1)
    with pytest.raises(TooLargeError):
        read_inputs(*files)


@pytest.mark.parametrize("limit", ["MAX_PAIRS", "MAX_RATES"])
def test_an_estimate_keeps_to_the_limits_on_traffic(monkeypatch, limit):
    network = backbone()
    rows = polled(network, matrices(network, 2))
    monkeypatch.setattr(limits, limit, 60 if limit == "MAX_RATES" else 50)
    with pytest.raises(TooLargeError):
        estimate_of(network, rows)


def test_a_window_that_grew_too_large_is_refused_until_it_is_shortened(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_RATES", 8)
    square.ingest_square(settings := Settings(tmp_path / "home"))
    ingest(settings, "net", traffic=[square.save(settings, "more.csv", square.traffic("2004-03-04T00:00Z"))])
    with pytest.raises(TooLargeError):
        simulate(settings, "net")
    ingest(settings, "net", policy=square.save(settings, "policy.toml", "window_days = 1"))
    assert simulate(settings, "net").peak_utilization == pytest.approx(0.6)


@pytest.fixture
def outgrown(tmp_path, monkeypatch):
    """A store with the network `net`, which is too large and has a plan, and the network `small`."""
    settings = Settings(tmp_path / "home")
    square.proposed(settings)
    ingest(settings, "small", topology=[square.save(settings, "pair.csv", PAIR)])
    monkeypatch.setattr(limits, "MAX_ROUTERS", 3)
    return settings


def test_a_stored_network_that_is_too_large_is_listed_refuses_work_and_can_be_deleted(outgrown):
    assert [(one.network, one.routers) for one in overview(outgrown)] == [("net", 4), ("small", 2)]
    traffic = square.save(outgrown, "more.csv", square.traffic("2004-03-02T00:00Z"))
    for work in (simulate, failures, square.run):
        with pytest.raises(InputError, match="4 routers"):
            work(outgrown, "net")
    with pytest.raises(InputError, match="4 routers"):
        ingest(outgrown, "net", traffic=[traffic])
    assert delete_network(outgrown, "net") == 1


def test_a_smaller_topology_replaces_one_that_is_too_large(outgrown):
    ingest(outgrown, "net", topology=[square.save(outgrown, "pair.csv", PAIR)])
    assert simulate(outgrown, "net").peak_utilization == pytest.approx(0.6)


def test_the_console_says_why_it_cannot_show_that_network_and_shows_all_else(outgrown):
    assert [one.network for one in Simulators(outgrown).refreshed()] == ["small"]
    client = browser(site(outgrown))
    for page in ("", "metrics", "plans/1", "networks/small"):
        assert client.get(f"/uspr/{page}").status_code == 200
    refusal = client.get("/uspr/networks/net")
    assert refusal.status_code == 409
    assert "4 routers" in Read(refusal).words
