import json

import pytest

from tests.flows.console.test_pages import NET, local, on_map  # noqa: F401
from tests.flows.console.visitors import Read, browser, site
from tests.pipeline import square
from uspr_cli.main import run

WHAT_IF = "fail=c-d&capacity=a-b=150&add_circuit=d,b,50,20&weight=a-d=3&growth=1.5&hours=0-1"
OPTIONS = "--fail c-d --capacity a-b=150 --add-circuit d,b,50,20 --weight a-d=3 --growth 1.5 --hours 0-1"


def test_each_address_gives_the_json_of_its_command(local, monkeypatch, capfd):  # noqa: F811
    square.proposed(local)
    monkeypatch.setenv("USPR_HOME", str(local.home))
    monkeypatch.delenv("USPR_DATABASE_URL", raising=False)
    client = browser(site(local))
    for address, command in {
        "/uspr/networks.json": "networks",
        f"{NET}/plans.json": "plans net",
        "/uspr/plans/1.json": "show 1",
        f"{NET}/simulate.json?plan=1": "simulate net --plan 1",
        f"{NET}/simulate.json?{WHAT_IF}&link=a-b&source=d&target=b": (
            f"simulate net {OPTIONS} --link a-b --path d b"
        ),
        f"{NET}/failures.json?{WHAT_IF}&survive=routers&target_utilization=2": (
            f"failures net {OPTIONS} --survive routers --target-utilization 2"
        ),
    }.items():
        assert run([*command.split(), "--json"]) in (0, 1)
        assert client.get(address).json() == json.loads(capfd.readouterr().out)
        assert run(command.split()) in (0, 1)
        capfd.readouterr()


@pytest.mark.parametrize("query", ["fial=a-b", "fail=z", "hours=9", "plan=9", "survive=all", "link=z"])
def test_a_bad_question_gets_an_error_in_json(local, query):  # noqa: F811
    square.ingest_square(local)
    for name in ("simulate", "failures"):
        answer = browser(site(local)).get(f"{NET}/{name}.json?{query}")
        assert (answer.status_code, list(answer.json())) == (400, ["error"])


def test_the_maps_forms_add_up_to_one_what_if_whose_parts_can_be_dropped(local):  # noqa: F811
    square.ingest_square(local)
    client = browser(site(local))
    page = client.get(NET, params={"at": "a-b"})
    assert f"{NET}?source=d&target=b&at=link%3Aa-b#map" in Read(page).all("a", "href")
    circuit = {"circuit_source": "d", "circuit_target": "b", "circuit_mbps": "300", "circuit_metric": "5"}
    for form in ({"mbps": "100"}, circuit, {"hours": "0-1"}, {"at": "d-b"}, {"metric": "6"}):
        page = client.post(page.url, data=form)
    assert (on_map(page)["a-b"], on_map(page)["d-b"]) == (0.6, 0.2)
    assert client.post(page.url, data={"hours": "5-6"}).status_code == 400
    [dropping] = {one for one in Read(page).all("a", "href") if "hours=" in one and "add_circuit" not in one}
    page = client.get(dropping)
    assert (page.status_code, on_map(page)["a-b"]) == (200, 1.2)
