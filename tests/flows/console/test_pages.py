import csv
import hashlib
import io
import re
from urllib.parse import unquote, unquote_plus, urlsplit
from zipfile import ZipFile

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.exporters.plans import in_both_levels, triangle
from tests.flows.console.visitors import HOSTILE, PASSWORD, Read, browser, site
from tests.pipeline import several_areas, square
from tests.pipeline.everyday.test_maintenance import deploy, drain
from tests.pipeline.everyday.test_simulation import by_referee, store
from tests.small_problems import network_with_roles
from tests.store.stores import rows, settings  # noqa: F401
from tests.store.test_releases import RELEASES, restore
from uspr_core.domain.people import Role
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.pipeline.accounts import add_account
from uspr_core.pipeline.addresses import network_path
from uspr_core.pipeline.everyday.deletion import delete_network
from uspr_core.pipeline.everyday.overview import Concern
from uspr_core.pipeline.everyday.worst_cases import failures
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.plans.approval import withdraw
from uspr_core.pipeline.plans.export import export
from uspr_core.pipeline.plans.listing import load_plan
from uspr_core.pipeline.settings import Settings
from uspr_core.store.files import read_folder
from uspr_flows.console.flow_runs import FlowRuns
from uspr_flows.console.home import LABELS

NET, ADA = "/uspr/networks/net", {"by": "ada"}


@pytest.fixture
def local(tmp_path):
    return Settings(tmp_path / "home")


def unpacked(response):
    """The files of a download, which must match its checksums."""
    with ZipFile(io.BytesIO(response.content)) as archive:
        files = {name.partition("/")[2]: archive.read(name) for name in archive.namelist()}
    sums = [line.split("  ")[::-1] for line in files.pop("SHA256SUMS").decode().splitlines()]
    assert dict(sums) == {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    return files


def on_map(response):
    """Each link's utilisation as the map gives it, or None if it has failed."""
    drawn = (found for tag, found in Read(response).tags if found.get("data-at", "").startswith("link"))
    tips = {unquote(found["data-at"])[5:]: re.search(r"([\d.]+)%", found["data-tip"]) for found in drawn}
    return {link: tip and float(tip[1]) / 100 for link, tip in tips.items()}


def buttons(response):
    return re.findall(r"<button[^>]*>(\w[^<]*)", response.text)


def test_a_plan_goes_through_its_life_on_either_database(settings, tmp_path):  # noqa: F811
    square.proposed(settings)
    client = browser(site(settings))
    assert "/uspr/plans/1" in Read(client.get("/")).all("a", "href")
    assert client.get("/uspr/plans/1/download").status_code == 409
    assert "changes.csv" in unpacked(client.get("/uspr/plans/1/download?format=csv"))
    assert "cannot name a person" in client.post("/uspr/plans/1/approve").text
    client.post("/uspr/plans/1/approve", data=ADA)
    export(settings, "1", "auto", tmp_path / "out")
    assert unpacked(client.get("/uspr/plans/1/download")) == read_folder(tmp_path / "out")
    assert on_map(client.get(NET))["a-b"] == 0.6
    client.post("/uspr/plans/1/mark-deployed", data=ADA)
    assert on_map(page := client.get(NET, params={"at": "a-d"}))["a-b"] == 0.3
    assert "from 10 to 18, by plan 1" in Read(page).words
    assert "Nothing needs" not in Read(client.get("/")).words  # Its traffic is from 2004.


@pytest.mark.parametrize(("start", "action"), [(square.proposed, "reject"), (square.published, "withdraw")])
def test_turning_a_plan_down_needs_a_reason(local, start, action):
    state, client = start(local).state, browser(site(local))
    refusal = client.post(f"/uspr/plans/1/{action}", data=ADA | {"ticket": "CHG-1"})
    assert (refusal.status_code, load_plan(local, "1").state) == (400, state)
    assert {"ada", "CHG-1"} <= {*Read(refusal).all("input", "value")}
    page = client.post(f"/uspr/plans/1/{action}", data=ADA | {"ticket": "CHG-1", "reason": "Frozen"})
    last = load_plan(local, "1").history[-1]
    assert (last.state.startswith(action), last.reason, last.ticket) == (True, "Frozen", "CHG-1")
    assert ("Discard its earlier exports" in page.text) == (action == "withdraw")


def test_the_map_has_the_worst_cases_of_the_command_once_they_are_asked_for(local):
    square.ingest_square(local)
    client = browser(site(local))
    assert "not worked out yet" in Read(client.get(NET)).words
    page = client.get(NET, params={"colours": "worst", "at": "c-b"})
    assert on_map(page) == {one.link: one.worst_utilization for one in failures(local, "net").links}
    assert (on_map(page)["c-b"], on_map(later := client.get(NET))["c-b"]) == (0.6, 0)
    to_failure = f"{NET}?fail=link%3Aa-b&at=link%3Ac-b#map"
    assert to_failure in Read(later).all("a", "href")
    assert on_map(client.get(to_failure))["c-b"] == 0.6
    assert on_map(client.get(NET, params={"colours": "worst", "growth": 2}))["c-b"] == 0

    square.ingest_topology(local, square.topology(capacity=400))
    assert on_map(client.get(NET, params={"colours": "worst"}))["c-b"] == 0.3


def test_a_stale_plan_says_so_and_is_neither_approved_nor_downloaded(local):
    square.published(local)
    square.run(local)
    square.ingest_topology(local, square.topology({"b-c": 15}))
    client = browser(site(local))
    page = Read(client.get("/uspr/plans/2"))
    assert ("is stale" in page.words, "Approve Reject" in page.words) == (True, False)
    assert client.post("/uspr/plans/2/approve", data=ADA).status_code == 409
    assert client.get("/uspr/plans/1/download").status_code == 409


def test_a_download_starts_where_the_routers_are_and_says_so(local):
    step = square.published(local).rollout.steps[0]
    square.ingest_topology(local, square.topology({step.link: step.weight}))
    files = unpacked(browser(site(local)).get("/uspr/plans/1/download?format=csv"))
    assert step.link not in [
        row["link"] for row in csv.DictReader(io.StringIO(files["rollout.csv"].decode()))
    ]
    assert b"step" in files["READ-FIRST.txt"]


@pytest.mark.parametrize(
    ("start", "is_withdrawn", "weights", "wanted"),
    [
        (square.proposed, False, {"b-c": 15}, ["Reject"]),
        (square.published, False, {}, ["Download the configuration", "Mark deployed", "Withdraw"]),
        (square.published, False, {"b-c": 15}, ["Withdraw"]),
        (square.published, True, {}, []),
        (square.published, True, {"a-d": 18}, ["Download the rollback", "Plan to revert it"]),
        (square.deployed, False, square.BETTER, ["Download the rollback", "Plan to revert it"]),
        (square.deployed, False, {}, ["Download the record"]),
        (square.deployed, False, square.BETTER | {"b-c": 15}, ["Plan to revert it"]),
    ],
)
def test_a_plan_offers_what_works_and_says_what_a_download_is(local, start, is_withdrawn, weights, wanted):
    start(local)
    square.ingest_topology(local, square.topology(weights))
    if is_withdrawn:
        withdraw(local, "1", by="ada", reason="Frozen")
    client = browser(site(local))
    page = client.get("/uspr/plans/1")
    assert buttons(page) == wanted
    for format in ("auto", "csv"):
        is_offered = bool(re.search(f'format={format}|<option( value=")?>?{format}', page.text))
        assert is_offered == (client.get(f"/uspr/plans/1/download?format={format}").status_code == 200)


def test_a_plan_is_not_offered_for_approval_or_download_before_its_rival(local):
    restore(RELEASES / "1.0.0-two-published.sql", local)
    client, third = browser(site(local)), square.run(local)
    assert buttons(older := client.get("/uspr/plans/1")) == ["Mark deployed", "Withdraw"]
    assert "uspr withdraw 2" in older.text
    assert buttons(waiting := client.get(f"/uspr/plans/{third.id}")) == ["Reject"]
    assert "until plan 2 is deployed or withdrawn" in Read(waiting).words


def test_downloads_with_other_steps_unpack_into_other_folders(local):
    step, client = square.published(local).rollout.steps[0], browser(site(local))
    downloads = [client.get(f"/uspr/plans/1/download?format={format}") for format in ("auto", "frr")]
    square.ingest_topology(local, square.topology({step.link: step.weight}))
    downloads.append(client.get("/uspr/plans/1/download"))
    folders = [ZipFile(io.BytesIO(one.content)).namelist()[0].partition("/")[0] for one in downloads]
    assert folders == ["plan-1-auto", "plan-1-frr", "plan-1-auto-published-2"]
    assert downloads[2].headers["Content-Disposition"].endswith(f'"{folders[2]}.zip"')


def test_an_altered_published_folder_stops_the_download(local):
    square.published(local)
    (local.published("net", "1") / "changes.csv").write_text("altered")
    assert "does not match its manifest" in browser(site(local)).get("/uspr/plans/1/download").text


@pytest.mark.parametrize("seed", [1, 2])
def test_the_map_agrees_with_the_referee(local, referee, seed):
    network, demands = network_with_roles(seed, 8, has_lan=seed % 2)
    store(local, network, demands)
    client, before = browser(site(local)), rows(local)
    down = {network.links[index].id for index in network.circuits()[seed]}
    tried = next(link.id for link in network.links if link.weight and link.id not in down)
    page = client.get(NET, params={"fail": min(down)})
    for form in ({"at": tried}, {"metric": "9"}, {"growth": "1.25"}, {"source": "r0", "target": "r3"}):
        page = client.post(page.url, data=form)
    weights = {link.id: link.weight for link in network.links} | {tried: 9}
    loads, _ = by_referee(referee, network, {pair: 1.25 * demands[pair] for pair in demands}, weights, down)
    wanted = {one.id: None if one.id in down else loads[one.id] / one.capacity_mbps for one in network.links}
    assert on_map(page) == pytest.approx(wanted, abs=6e-5)
    assert "on-path" in Read(page).all("polyline", "class")
    assert rows(local) == before


def test_each_thing_on_the_map_is_the_one_that_fails_and_is_drained(local):
    ids = {"a-b": "a", "b-a": "x=1 +%2:", "c-d": "link:a", "d-c": "router:a"}
    table = re.sub(r"^.-.", lambda found: ids.get(found[0], found[0]), square.topology(), flags=re.MULTILINE)
    square.ingest_square(local)
    square.ingest_topology(local, table)
    client = browser(site(local, flow_runs=FlowRuns()))
    circuits = [{"a", "x=1 +%2:"}, {"link:a", "router:a"}]
    wanted = {f"link:{link}": circuit for circuit in circuits for link in circuit}
    wanted["router:a"] = circuits[0] | {"a-d", "d-a"}
    drawn = {unquote(at): at for at in Read(client.get(NET)).all("polyline", "data-at")}
    for name, links in wanted.items():
        page = Read(client.get(f"{NET}?at={drawn[name]}"))
        assert [unquote_plus(url) for url in page.all("button", "formaction")] == [f"{NET}/drain?at={name}"]
        failed = client.get(next(url for url in page.all("a", "href") if "fail=" in url))
        assert {link for link, share in on_map(failed).items() if share is None} == links
        assert "Fail this" not in failed.text


@pytest.mark.parametrize(
    ("weights", "wanted"),
    [
        ({"a-b": 65535}, ["restore", "drain"]),
        ({"a-b": 65535, "b-a": 65535}, ["restore"]),
        (dict.fromkeys(square.WEIGHTS, ""), []),
    ],
)
def test_a_drain_or_restore_is_offered_where_it_can_change_a_link(local, weights, wanted):
    files = {"topology": square.topology(weights), "traffic": square.TRAFFIC}
    ingest(local, "net", **{kind: [square.save(local, f"{kind}.csv", files[kind])] for kind in files})
    page = browser(site(local, flow_runs=FlowRuns())).get(f"{NET}?at=b-a")
    assert re.findall(r"Plan to (\w+) it", page.text) == wanted


def test_without_traffic_there_is_no_peak_and_no_drain(local):
    square.ingest_topology(local, square.topology())
    words = Read(browser(site(local, flow_runs=FlowRuns())).get(f"{NET}?at=b-a")).words
    assert ("There is no traffic" in words, "The peak" in words, "Plan to" in words) == (True, False, False)


def test_doubts_about_the_figures_stand_above_the_map(local):
    restore(RELEASES / "schema-0004.sql", local)
    above = browser(site(local)).get("/uspr/networks/counted").text.partition("<svg")[0]
    assert "The traffic is estimated" in above


def test_a_schedule_that_cannot_run_does_not_hide_the_map(local):
    square.ingest_square(local)
    with local.database().writing() as connection:
        connection.exec_driver_sql("""UPDATE networks SET policy = '{"timezone": "Mars/Olympus"}'""")
    page = browser(site(local)).get(f"{NET}?growth=1.5")
    assert (on_map(page)["a-b"], "It has no nightly run" in page.text) == (0.9, True)


def test_an_address_that_cannot_be_answered_opens_at_the_error(local):
    square.ingest_square(local)
    client = browser(site(local))
    assert ['id="map"' in client.get(f"{NET}?fail={link}").text for link in ("a-b", "gone")] == [True, False]


def test_the_map_follows_each_ingest_and_a_new_network_of_the_same_name(local):
    square.ingest_square(local)
    client = browser(site(local))
    assert on_map(client.get(NET))["a-b"] == 0.6
    ingest(local, "net", policy=square.save(local, "policy.toml", "growth = 1.5"))
    assert on_map(client.get(NET))["a-b"] == 0.9
    later = square.save(local, "later.csv", square.traffic("2005-01-01T00:00Z", mbps=20))
    ingest(local, "net", traffic=[later])
    assert on_map(client.get(NET))["a-b"] == 0.3
    delete_network(local, "net")
    assert client.get(NET).status_code == 404
    square.ingest_square(local)
    assert on_map(client.get(NET))["a-b"] == 0.6


@pytest.mark.parametrize(
    ("form", "complaint"),
    [
        ({"at": "a-bb"}, "Perhaps you mean 'a-b'"),
        ({"metric": "ten"}, "not a metric"),
        ({"metric": "70000"}, "from 1 to 65535"),
        ({"growth": "nan"}, "growth"),
        ({"source": "a"}, "no router or anycast destination"),
    ],
)
def test_a_bad_answer_is_named_and_the_question_so_far_stays(local, form, complaint):
    square.ingest_square(local)
    page = browser(site(local)).post(f"{NET}?fail=c-d&at=link:a-b", data=form)
    assert (page.status_code, complaint in Read(page).words, on_map(page)["d-c"]) == (400, True, None)


@pytest.mark.parametrize(
    "path", ["plans/9", "plans/%00", "networks/x", "networks/%00", "x", "networks/net?before=x"]
)
def test_what_does_not_exist_is_not_found(local, path):
    square.ingest_square(local)
    assert browser(site(local)).get(f"/uspr/{path}").status_code == 404


@pytest.mark.parametrize(("name", "noun"), [("lan:x", "LAN"), ("a", "router")])
def test_a_lan_is_not_called_a_router_nor_offered_as_the_start_of_a_path(local, name, noun):
    square.proposed(local)
    lan = "".join(f"{one}-x,{one},lan:x,200,50,to-x,0\nx-{one},lan:x,{one},200,0,,0\n" for one in "abc")
    square.ingest_topology(local, square.topology() + lan)
    client = browser(site(local))
    panel = Read(client.get(NET, params={"at": name}))
    assert f"{noun} {name}" in panel.words
    assert f"Fail this {noun}" in panel.words
    assert (name in panel.all("input", "value")) == (noun == "router")
    assert f"without {noun} {name}" in Read(client.get(NET, params={"fail": name})).words


def test_plans_are_listed_a_page_at_a_time(local, monkeypatch):
    monkeypatch.setattr("uspr_flows.console.network.PLANS_SHOWN", 2)
    square.proposed(local), square.run(local), square.run(local)
    client = browser(site(local))
    assert re.findall(r">Plan (\d)<", (newest := client.get(NET)).text) == ["3", "2"]
    assert re.findall(r">Plan (\d)<", client.get(Read(newest).all("a", "href")[-1]).text) == ["1"]


def test_hostile_names_stay_text_in_every_page_and_download(local):
    def hostile(table):
        """With router a renamed, also in the ids of its links."""
        quoted = HOSTILE.replace('"', '""')
        return re.sub(r"(?<![^,\n])(a|a-.|.-a)(?=,)", lambda m: f'"={m[1].replace("a", quoted)}"', table)

    texts = {"topology": square.topology(), "routers": square.ROUTERS, "traffic": square.TRAFFIC}
    topology, routers, traffic = (square.save(local, f"{kind}.csv", hostile(texts[kind])) for kind in texts)
    ingest(local, HOSTILE, topology=[topology], routers=routers, traffic=[traffic])
    square.run(local, HOSTILE, solve=square.search)
    add_account(local, HOSTILE, Role.APPROVER, PASSWORD)
    client = browser(site(local, flow_runs=FlowRuns()), HOSTILE)
    client.post("/uspr/plans/1/approve", data={"reason": HOSTILE, "ticket": HOSTILE})
    asked = {"fail": f"={HOSTILE}-d", "weight": f"={HOSTILE}-b=7", "source": f"={HOSTILE}", "target": "c"}
    pages = [
        client.get("/uspr/"),
        client.get("/uspr/plans/1"),
        client.get(network_path(HOSTILE), params=asked | {"at": f"={HOSTILE}"}),
        client.get(network_path(HOSTILE), params={"at": f"={HOSTILE}-b"}),
    ]
    assert [page.status_code for page in pages] == [200] * 4
    pages += [
        client.get(network_path(HOSTILE + "x")),
        browser(site(local)).post("/uspr/login", data={"name": HOSTILE}),
    ]
    for page in map(Read, pages):
        assert "onerror=" in page.words + "".join(page.all("input", "value"))
        assert not [tag for tag, found in page.tags if tag == "img" or "onerror" in found]
        wanted = {*page.all("a", "href"), *page.all("link", "href"), *page.all("script", "src")} - {"data:,"}
        assert not any(urlsplit(url).netloc for url in wanted)
    assert {client.get(url).status_code for url in Read(pages[2]).all("a", "href")} == {200}
    changes = unpacked(client.get("/uspr/plans/1/download?format=csv"))["weights.csv"].decode()
    assert HOSTILE in (cells := "\n".join(cell for row in csv.reader(io.StringIO(changes)) for cell in row))
    assert not re.search("^=", cells, re.MULTILINE)
    files = unpacked(client.get("/uspr/plans/1/download?format=frr"))
    assert all(re.fullmatch(r"\w[\w.%~-]*", part) for name in files for part in name.split("/"))
    assert not [
        name for name, text in files.items() if re.search(rb"^[^!\n]*<img", text, re.M) and "/" in name
    ]
    families = text_string_to_metric_families(client.get("/uspr/metrics").text)
    assert {sample.labels["network"] for family in families for sample in family.samples} == {HOSTILE}


def test_an_empty_home_has_a_first_page_and_stays_empty(local):
    assert "Nothing needs a person" in browser(site(local)).get("/uspr").text
    assert not local.home.exists()


def test_the_first_page_has_a_place_for_every_concern():
    assert LABELS.keys() == set(Concern)


def test_the_map_shows_each_level_as_a_band_and_each_link_once(local):
    store(local, in_both_levels(triangle(Protocol.ISIS)), {("a", "b"): 50.0})
    page = browser(site(local)).get(NET)
    assert Read(page).all("path", "class").count("region") == 2
    tips = [tip for tip in Read(page).all("polyline", "data-tip") if "metric" in tip]
    assert len(tips) == 6
    assert all(tip.endswith("metric 30 in level 1, 10 in level 2") for tip in tips)
    assert on_map(page)["a-b"] == 0.5


def test_a_drain_that_its_level_defeats_needs_a_person_and_each_level_has_its_history(local):
    several_areas.store(local, several_areas.LEVELS, several_areas.LEVELS_DEMANDS)
    deploy(local, drain(local, "c-d"))
    client = browser(site(local))
    assert LABELS[Concern.DRAIN] in Read(client.get("/")).words
    page = client.get(f"{NET}?at=link:c-d")
    assert (len(on_map(page)), on_map(page)["c-d"]) == (12, 0.05)
    history = re.findall(r"from (\d+) to \d+ in level (\d)", Read(page).words)
    assert sorted(history) == [("30", "1"), ("40", "2")]
