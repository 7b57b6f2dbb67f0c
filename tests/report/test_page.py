"""The page, in a real browser."""

import re
import shutil
import subprocess
from itertools import combinations

import pytest
from playwright.sync_api import sync_playwright

from tests.networks import circuit, link, network_of
from tests.prerequisites import require
from tests.report.decisions import harmful_plan, of_an_earlier_release, plan_behind_a_stub
from tests.report.plans import hourly, plan_for, trap_plan, triangle, triangle_plan
from tests.store.test_releases import RELEASES, restore
from uspr_core.domain.policy import Policy
from uspr_core.domain.traffic import Traffic
from uspr_core.pipeline.plans.listing import load_plan
from uspr_core.report.drawing.scale import band_of
from uspr_core.report.page import render_html

pytestmark = pytest.mark.slow

SCRIPT = "<script>x()</script>"
BREAKOUT = '"></title></style></svg><img src=http://127.0.0.1:9/x onerror=alert(1)>{{7*7}}'
SIDES = (("x", "width"), ("y", "height"))


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    require(chromium, "Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="module")
def pdftotext():
    require(program := shutil.which("pdftotext"), "poppler-utils is not installed")
    return program


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a plan's page. Every page must be silent, ask for nothing but itself, and fit its window."""
    page, file, events = browser.new_page(viewport={"width": 1200, "height": 900}), tmp_path / "plan.html", []
    for kind in ("console", "pageerror", "dialog"):
        page.on(kind, lambda event: events.append(str(event)))
    page.on("request", lambda request: events.append(request.url))

    def open_page(plan):
        file.write_text(render_html(plan), encoding="utf-8")
        page.goto(file.as_uri(), wait_until="load")
        for anchor in page.locator(".checklist a").all():
            assert page.locator(anchor.get_attribute("href")).count() == 1
        return page

    yield open_page
    assert events == [file.as_uri()]
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    page.close()


def rows(page, section):
    return [" ".join(row.split()) for row in page.locator(f"#{section} tbody tr:visible").all_inner_texts()]


def test_the_page_has_every_part_with_the_plans_figures(opened):
    plan = triangle_plan()
    page = opened(plan)
    assert page.inner_text("h1") == plan.verdict
    assert [section.get_attribute("id") for section in page.locator("section").all()] == [
        *("map", "changes", "paths", "worst", "hottest", "window", "curve", "proof", "failures", "latency"),
        *("rollout", "made-from", "history"),
    ]
    assert rows(page, "worst")[0] == (
        "a → b 80.00% 80.00% no failure 2025-03-03 01:00 UTC 0.00% 80.00% circuit a-c 2025-03-03 01:00 UTC"
    )
    reason = "Without it, a-b would reach 80.00%, not 0.00%, with nothing failed."
    assert rows(page, "changes") == [f"1 a → b {reason} 10 30 80 Mbit/s 80.00% 0.00%"]
    assert rows(page, "hottest")[0] == "1 a → b 100 Mbit/s 80.00% 0.00%"
    assert rows(page, "latency") == ["a → b 1.0 ms 5.0 ms +4.0 ms"]
    assert rows(page, "rollout") == ["1 a → b 30 20.00%", "1 a → b 10 80.00%"]
    assert "Proven lower bound 16.00%" in rows(page, "proof")
    assert "The proven gap is 20.00%" in page.inner_text("#proof")
    assert "Snapshot 3: 3 routers, 6 directed links" in page.inner_text("#made-from")


def words(page, selector):
    return [" ".join(text.split()) for text in page.locator(selector).all_inner_texts()]


def test_each_failure_names_the_link_that_it_overloads(opened):
    page = opened(of_an_earlier_release(trap_plan(safe_utilization=0.5)))
    assert rows(page, "failures")[:2] == [
        "Circuit, before a - c 80.00% a → b none",
        "Circuit, after a - c 160.00% a → d (2 links overloaded) none",
    ]
    assert rows(page, "overloads") == [
        f"{name} new a → d (2 links overloaded) 80.00% 160.00%" for name in ("a - c", "b - c", "c")
    ]


def test_the_maps_colours_are_chosen_without_a_script(opened):
    page = opened(triangle_plan())

    def colour_after():
        arrow = page.locator(".map:visible").last.locator("path", has_text="a-b:")
        return arrow.evaluate("path => path.parentNode.getAttribute('stroke')")

    assert colour_after() == band_of(0).colour
    page.click(".choice label >> nth=1")
    assert (page.locator(".map:visible").count(), colour_after()) == (2, band_of(0.8).colour)
    page.keyboard.press("ArrowLeft")
    assert colour_after() == band_of(0).colour


def test_the_links_that_pay_come_first_and_their_names_stay_text(opened):
    page = opened(harmful_plan(BREAKOUT))
    assert page.locator("section").first.get_attribute("id") == "harms"
    assert (
        rows(page, "harms")[0]
        == f"{BREAKOUT} → b in a failure circuit c-b, 2025-03-03 00:00 UTC 80.00% 160.00%"
    )
    assert (len(rows(page, "harms")), page.locator("img").count()) == (4, 0)


def test_a_plan_behind_a_stuck_link_gives_one_account(opened):
    page = opened(plan_behind_a_stub(0.5))
    assert words(page, ".checklist dt") == ["Harmless", "Needs capacity", "No overload"]
    assert rows(page, "floors")[0].startswith("s → a 90.00%")
    assert words(page, "#worst .tag") == ["at a floor"]
    assert "gap" not in page.inner_text("main")
    assert page.is_visible("#worst-maps")


def test_the_paths_that_move_are_spelt_out_with_their_shares(opened):
    page = opened(plan_for(triangle(), hourly({("a", "b"): 80}), {"a-b": 21}, Policy(paths="split")))
    assert words(page, "#paths li") == ["a → b 80 Mbit/s Joins 50% a → c → b Keeps 50% a 1→ b"]


@pytest.mark.parametrize("width", [320, 390, 700])
def test_on_a_phone_the_new_weight_is_in_sight_and_no_table_scrolls(opened, width):
    plan = trap_plan("core1.frankfurt-equinix-fr5.backbone.example.net", safe_utilization=0.5)
    page = opened(plan)
    page.set_viewport_size({"width": width, "height": 800})
    weight = page.locator("#changes td strong")
    assert weight.inner_text() == "50"
    assert 0 < weight.bounding_box()["x"] < width - weight.bounding_box()["width"]
    too_wide = "parts => parts.filter(part => part.scrollWidth > part.clientWidth).map(part => part.id)"
    assert page.locator("section").evaluate_all(too_wide) == []


def test_on_a_phone_the_maps_can_be_enlarged_from_the_keyboard(opened):
    page = opened(triangle_plan())
    page.set_viewport_size({"width": 360, "height": 800})
    drawing = page.locator(".map").first
    assert drawing.bounding_box()["width"] < 360
    page.press("#map summary", "Enter")
    assert drawing.bounding_box()["width"] >= 548


def test_a_plan_of_the_first_release_says_what_it_did_not_record(opened, local):
    restore(RELEASES / "1.0.0.sql", local)
    page = opened(load_plan(local, "1"))
    assert words(page, ".checklist dt") == ["Not judged link by link"]
    assert "did not record" in page.inner_text("#paths")
    assert "not recorded" in rows(page, "failures")[0]


def test_a_router_named_like_a_script_tag_shows_as_text(opened):
    page = opened(triangle_plan(SCRIPT))
    assert page.locator("script").count() == 0
    assert f"{SCRIPT} → b" in page.inner_text("#changes")
    assert page.locator("#planning-maps text").all_text_contents().count(SCRIPT) == 2


def test_no_name_can_leave_its_element(opened):
    page = opened(triangle_plan(BREAKOUT, name=BREAKOUT, by=BREAKOUT))
    assert page.locator("img").count() == 0
    assert page.title() == f"{BREAKOUT}: plan 7"
    assert all(BREAKOUT in page.inner_text(f"#{part}") for part in ("history", "paths", "failures"))


def test_the_content_security_policy_admits_the_pages_style_and_nothing_from_outside(opened):
    page = opened(triangle_plan())
    assert page.get_attribute("meta[http-equiv]", "content").startswith("default-src 'none';")
    assert page.evaluate("getComputedStyle(document.body).maxWidth") != "none"


def test_warnings_stand_above_the_maps(opened):
    plan = triangle_plan()
    page = opened(plan)
    assert plan.warnings
    assert page.locator("header li").all_inner_texts() == [f"Warning. {text}" for text in plan.warnings]


def test_a_plan_of_no_change_has_one_map_and_no_rollout(opened):
    page = opened(plan_for(triangle(), Traffic.of({("a", "c"): 80}), {}))
    assert page.inner_text("h1").startswith("No change")
    assert page.locator("#planning-maps h2").all_inner_texts() == ["Deployed"]
    assert page.locator("#changes, #rollout").count() == 0
    assert "one matrix" in page.inner_text("#window")


def test_the_residual_objective_is_shown_in_its_own_terms(opened):
    plan = plan_for(triangle(), hourly({("a", "b"): 120}), {"a-b": 30}, Policy(objective="residual"))
    page = opened(plan)
    assert page.inner_text("#curve h2") == "Total load against changes"
    assert "This plan 240.0 Mbit/s" in rows(page, "proof")


def test_names_do_not_collide_among_lans_parallel_links_and_routers_of_one_site(opened):
    long_name = "core1.frankfurt-equinix-fr5.backbone.example.net"
    lan = [
        each for name in ("b", "c") for each in (link(name, "lan", weight=50), link("lan", name, weight=0))
    ]
    network = network_of(*triangle(long_name).links, *circuit("b", "c", 0, 65535, "2"), *lan)
    site = {"latitude": 50.1, "longitude": 8.7}
    routers = [router if router.is_lan else router.model_copy(update=site) for router in network.routers]
    routers[1] = routers[1].model_copy(update={"longitude": 2.3})
    network = network.model_copy(update={"routers": tuple(routers)})
    page = opened(plan_for(network, hourly({(long_name, "b"): 80}), {f"{long_name}-b": 30}))
    texts = page.locator("#map figure").first.locator("text").all()
    assert {"core1", "b", "c", "lan"} <= {text.text_content() for text in texts}
    for a, b in combinations([text.bounding_box() for text in texts], 2):
        apart = (abs(2 * (a[at] - b[at]) + a[size] - b[size]) >= a[size] + b[size] - 6 for at, size in SIDES)
        assert any(apart)
    assert "Squares are LANs" in page.inner_text("#map")
    assert page.locator("#planning-maps [stroke-dasharray]").count() == 4


def test_a_long_table_folds_on_screen_and_is_whole_in_print(pdftotext, opened):
    spurs = [each for index in range(40) for each in circuit("a", f"spur{index}")]
    changed = {"a-b": 30} | {f"a-spur{index}": 11 for index in range(40)}
    page = opened(plan_for(network_of(*triangle().links, *spurs), hourly({("a", "b"): 80}), changed))
    assert len(rows(page, "changes")) == 15
    paper = subprocess.run(
        [pdftotext, "-layout", "-", "-"], input=page.pdf(), capture_output=True, check=True
    )
    assert re.search(r"a → spur39\s+41 .* 10 +11 ", paper.stdout.decode())
    page.click("#changes summary")
    assert len(rows(page, "changes")) == 41
