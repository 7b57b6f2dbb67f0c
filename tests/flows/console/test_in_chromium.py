"""The console of `uspr serve`, as an operator uses it."""

import json
import re
from zipfile import ZipFile

import pytest
from playwright.sync_api import expect

from tests.flows.console.racing import assert_one_winner
from tests.flows.processes import started
from tests.pipeline import square
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.plans.listing import list_plans, load_plan
from uspr_core.store.files import read_folder

pytestmark = pytest.mark.slow

NAME_OF_FOCUS = """() => {
    const one = document.activeElement;
    return one == document.body ? "" : one.getAttribute("aria-label") ?? (one.labels?.[0] ?? one).innerText;
}"""


@pytest.fixture
def console(page, served):
    """At the first page. Afterwards, nothing may have failed or come from elsewhere."""
    faults, page = [], page.context.browser.new_page()
    page.set_default_timeout(240_000)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda one: one.url.startswith(f"{served.api.url}/uspr/") or faults.append(one.url))
    yield page
    page.close()
    assert faults == []


def stored(served, network):
    square.ingest_square(served.settings, network)
    ingest(served.settings, network, policy=square.save(served.settings, "policy.toml", 'schedule = "never"'))


def open_network(console, served, network):
    stored(served, network)
    console.goto(f"{served.api.url}/uspr/")
    console.get_by_role("table").get_by_role("link", name=network).click()


def middle_of(console, link):
    box = console.locator(f"[data-at='link%3A{link}']").evaluate(
        "one => one.getBoundingClientRect().toJSON()"
    )
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def choose_on_map(console, link):
    console.locator(".live").scroll_into_view_if_needed()
    console.wait_for_load_state()
    with console.expect_navigation():
        console.mouse.click(*middle_of(console, link))


def press(console, button):
    console.locator("form", has=(found := console.get_by_role("button", name=button))).get_by_label(
        "Your name"
    ).fill("ada")
    found.click()


def test_three_clicks_lead_from_the_first_page_to_a_verified_configuration(console, served, tmp_path):
    stored(served, "clicked")
    plan = square.run(served.settings, "clicked")
    console.goto(f"{served.api.url}/uspr/")
    console.get_by_role("listitem").filter(has_text="clicked").get_by_role("link", name="Open plan").click()
    console.get_by_label("Ticket").fill("CHG-1")
    press(console, "Approve")
    with console.expect_download() as download:
        console.get_by_role("button", name="Download the configuration").click()
    with ZipFile(download.value.path()) as archive:
        archive.extractall(tmp_path)
    files, published = (
        read_folder(tmp_path / f"plan-{plan.id}-auto"),
        served.settings.published("clicked", plan.id),
    )
    assert files.pop("SHA256SUMS")
    assert files == read_folder(published / "configuration")
    assert sum(b"ip ospf cost 18" in text for name, text in files.items() if "rollout" in name) == 2
    with started("uspr", "verify", published, "--json", env=served.env) as verify:
        assert json.loads(verify.finish())["peak_utilization"] == 0.3
    assert load_plan(served.settings, plan.id).history[1].ticket == "CHG-1"


def test_a_button_starts_a_run_and_its_page_leads_to_the_plan(console, served):
    open_network(console, served, "started")
    console.get_by_label("Most changes").fill("2")
    press(console, "Start a run")
    run = console.get_by_role("link", name="The run in Prefect").get_attribute("href")
    console.wait_for_url("**/uspr/plans/*")
    plan = load_plan(served.settings, console.url.split("/")[-1])
    assert (plan.network, plan.history[0].by, plan.history[0].proven) == ("started", "ada", False)
    assert (plan.overrides, plan.peak_utilization) == ({"max_changes": 2}, 0.3)
    assert f"({console.url})" in served.api.artifacts(run.removeprefix("/v2/runs/flow-run/"))["plan-started"]


def test_a_circuit_is_drained_and_restored(console, served):
    open_network(console, served, "drained")
    for button, metrics in (("Plan to drain it", {"a-b": 65535, "b-a": 65535}), ("Plan to restore it", {})):
        choose_on_map(console, "a-b")
        press(console, button)
        console.wait_for_url("**/uspr/plans/*")
        press(console, "Approve")
        press(console, "Mark deployed")
        expect(console.locator(".masthead .state")).to_have_text("deployed")
        assert square.stored_weights(served.settings, "drained") == square.WEIGHTS | metrics
        console.get_by_role("navigation").get_by_role("link", name="drained").click()
    assert [plan.state for plan in list_plans(served.settings, "drained")] == ["deployed"] * 2


def test_a_deployed_plan_is_reverted_from_its_page(console, served):
    stored(served, "reverted")
    plan = square.run(served.settings, "reverted")
    console.goto(f"{served.api.url}/uspr/plans/{plan.id}")
    press(console, "Approve")
    press(console, "Mark deployed")
    press(console, "Plan to revert it")
    console.wait_for_url(re.compile(rf"/uspr/plans/(?!{plan.id}$)"))
    back = load_plan(served.settings, console.url.split("/")[-1])
    assert (back.maintenance.plan, square.new_weights(back)) == (plan.id, {"a-d": 10, "d-a": 10})


def test_a_link_fails_on_a_map_that_pans_and_zooms(console, served):
    open_network(console, served, "failed")
    choose_on_map(console, "a-d")
    expect(console.locator("#element h3")).to_contain_text("a → d")
    console.get_by_role("link", name="Fail this circuit").click()
    # The traffic between d and b now goes round by c.
    expect(console.locator("#map h2")).to_contain_text(re.compile(r"would be 30.00%.*\s60.00% as deployed"))
    assert console.locator(".links .failed").count() == 2
    console.wait_for_load_state()
    console.get_by_role("button", name="Zoom in").click(click_count=2)
    (x, y), box, url = middle_of(console, "a-b"), console.locator(".live").bounding_box(), console.url
    console.mouse.move(box["x"] + 300, box["y"] + 300)
    console.mouse.down()
    console.mouse.move(box["x"] + 340, box["y"] + 270)
    console.mouse.up()
    assert (middle_of(console, "a-b"), console.url) == (pytest.approx((x + 40, y - 30), abs=1), url)


def test_fingers_pinch_and_tap_and_the_right_button_moves_nothing(console, served):
    open_network(console, served, "touched")
    (live := console.locator(".live")).scroll_into_view_if_needed()
    console.wait_for_load_state()
    box, url, screen = live.bounding_box(), console.url, console.context.new_cdp_session(console)
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def touch(kind, *places):
        points = [{"x": x, "y": y, "id": finger} for finger, (x, y) in enumerate(places)]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    screen.send("Emulation.setTouchEmulationEnabled", {"enabled": True, "maxTouchPoints": 2})
    for apart in range(100, 135, 5):
        touch("touchMove" if apart > 100 else "touchStart", (x - apart, y), (x + apart, y))
    touch("touchEnd")
    expect(live).to_have_class(re.compile("zoomed"))
    view = live.get_attribute("viewBox")
    console.mouse.move(x, y)
    console.mouse.down(button="right")
    console.mouse.move(x + 40, y + 40)
    console.mouse.up(button="right")
    assert (live.get_attribute("viewBox"), console.url) == (view, url)
    console.get_by_role("button", name="Fit").click()
    touch("touchStart", middle_of(console, "a-d"))
    touch("touchEnd")
    console.wait_for_url(re.compile("at=link%3Aa-d"))


def test_the_keyboard_alone_fails_a_link_moves_the_map_and_approves(console, served):
    def tab_to(words):
        console.wait_for_load_state()
        for _ in range(200):
            console.keyboard.press("Tab")
            if console.evaluate(NAME_OF_FOCUS).startswith(words):
                return
        pytest.fail(f"Tab never reaches {words}")

    def enter_at(words):
        tab_to(words)
        with console.expect_navigation():
            console.keyboard.press("Enter")

    stored(served, "keyed")
    plan = square.run(served.settings, "keyed")
    console.goto(f"{served.api.url}/uspr/")
    for words in ("keyed", "a → d", "Fail this circuit"):
        enter_at(words)
    expect(console.locator("#map h2")).to_contain_text("would be 30.00%")
    tab_to("The network, coloured")
    views = set()
    for key in ("+", "ArrowLeft", "0"):
        console.keyboard.press(key)
        views.add(console.locator(".live").get_attribute("viewBox"))
    assert len(views) == 3
    enter_at(f"Plan {plan.id}")
    tab_to("Your name")
    console.keyboard.type("ada\n")
    assert load_plan(served.settings, plan.id).state == "proposed"
    enter_at("Approve")
    assert load_plan(served.settings, plan.id).state == "published"


def test_no_page_is_wider_than_a_phone(console, served):
    stored(served, name := "a-network-with-a-name-that-is-longer-than-any-phone-is-wide")
    plan = square.run(served.settings, name)
    console.set_viewport_size({"width": 360, "height": 700})
    for path in ("", f"networks/{name}?at=a-b&fail=c&source=a&target=b", f"plans/{plan.id}"):
        console.goto(f"{served.api.url}/uspr/{path}")
        assert console.evaluate("document.documentElement.scrollWidth") == 360


def test_eight_racing_approvals_have_one_winner(served):
    stored(served, "raced")
    assert_one_winner(served.settings, square.run(served.settings, "raced").id, served.api, served.env)
