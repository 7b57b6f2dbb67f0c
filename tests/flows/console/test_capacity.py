import csv
import io
import time

import pytest

from tests.flows.console.visitors import HOSTILE, Read, browser, site
from tests.pipeline import square
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.settings import Settings

PAGE = "/uspr/networks/net/capacity"
QUESTION = {"target_utilization": 0.7, "growth_per_year": 1, "months": 12, "member_mbps": 50}


@pytest.fixture
def local(tmp_path):
    square.ingest_square(settings := Settings(tmp_path / "home"))
    return settings


def listed(client, page):
    [address] = [one for one in Read(page).all("a", "href") if ".csv" in one]
    rows = csv.DictReader(io.StringIO(client.get(address).text))
    return {row["link"]: (float(row["add_mbps"]), int(row["month"])) for row in rows}


def test_the_list_on_todays_metrics_and_its_chart_need_no_search(local):
    client = browser(site(local))
    assert PAGE in Read(client.get("/uspr/networks/net")).all("a", "href")
    page = client.post(PAGE, data=QUESTION)
    # Any circuit but a-d may have to carry 120 Mbit/s, which pass 140 after 2.7 months and reach 240.
    assert listed(client, page) == dict.fromkeys(["a-b", "c-d", "b-c"], (150, 3))
    assert "line before" in Read(page).all("path", "class")


def test_a_search_runs_behind_the_page_and_its_result_lasts_until_the_inputs_change(local):
    client = browser(site(local))
    [search] = [
        one for one in Read(client.post(PAGE, data=QUESTION)).all("form", "action") if "search" in one
    ]
    page = client.post(search)
    while "refresh" in Read(page).all("meta", "http-equiv"):
        time.sleep(0.1)
        page = client.get(page.url)
    assert "dot deployed" in Read(page).all("rect", "class")
    assert search not in Read(page).all("form", "action")
    square.ingest_topology(local, square.topology(capacity=210))
    assert search in Read(client.get(page.url)).all("form", "action")


@pytest.mark.parametrize("given", [{"months": "many"}, {"target_utilization": 80}, {"member_mbps": 0}])
def test_a_bad_question_gets_its_remedy_above_the_usual_list(local, given):
    client = browser(site(local))
    for page in (client.post(PAGE, data=given), client.get(PAGE, params=given)):
        assert (page.status_code, "alert" in Read(page).all("div", "role")) == (400, True)


def test_names_stay_text(local):
    name = HOSTILE.replace('"', '""')
    topology = square.save(
        local, "t.csv", f'source,target,capacity,weight\n"{name}",b,100,1\nb,"{name}",100,1\n'
    )
    traffic = square.save(local, "m.csv", f'source,target,mbps\n"{name}",b,90\n')
    ingest(local, "odd", topology=[topology], traffic=[traffic])
    page = Read(browser(site(local)).get("/uspr/networks/odd/capacity"))
    assert (HOSTILE in page.words, page.all("img", "src")) == (True, [])
