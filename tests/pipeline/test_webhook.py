import json
import logging
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest

from tests.pipeline import square
from tests.pipeline.ingestion.test_inbox import drop
from tests.postgres import free_port
from tests.recorder import behind, recording
from tests.store.stores import rows
from uspr_core.domain.catalogue import stored
from uspr_core.domain.errors import RefusedError
from uspr_core.domain.plan import PlanState
from uspr_core.pipeline import webhook, webhook_delivery
from uspr_core.pipeline.ingestion.inbox import ingest_inbox
from uspr_core.pipeline.webhook_delivery import resend
from uspr_core.pipeline.webhook_formats import format_of_address
from uspr_core.store.schema import outbox


@pytest.fixture
def receiver(monkeypatch):
    """A receiver on loopback that answers with its `statuses` in turn, and then with 200."""

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            server.received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(server.statuses.pop(0) if server.statuses else 200)
            self.send_header("Location", "/elsewhere")
            self.send_header("Retry-After", server.retry_after)
            self.end_headers()

    monkeypatch.setattr(webhook_delivery, "PAUSES_SECONDS", (0, 0, 0))
    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.received, server.statuses, server.retry_after = [], [], ""
        server.url = f"http://127.0.0.1:{server.server_port}/hooks/s3cret"
        Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def test_only_a_plan_that_awaits_approval_is_announced(local, receiver):
    settings, plan = replace(local, webhook_url=receiver.url), square.proposed(local, "<!channel>")
    webhook.announce_plan(local, plan, notify=pytest.fail)
    webhook.announce_plan(
        settings, plan.model_copy(update={"state": PlanState.NO_CHANGE}), notify=pytest.fail
    )
    webhook.announce_plan(settings, plan, notify=pytest.fail)
    [body] = receiver.received
    assert body.pop("text").startswith(f"Plan {plan.id} for &lt;!channel&gt; awaits approval.")
    assert body == {"event": "plan_waiting", "network": "<!channel>", "plan": plan.id}


def test_a_plan_of_no_change_is_announced_once_if_a_policy_was_set_aside(local, receiver):
    settings = replace(local, webhook_url=receiver.url)
    square.deployed(settings)
    drop(settings, {"policy.toml": "growth = -1\n"})
    ingest_inbox(settings, "net")
    for _ in range(2):
        webhook.announce_plan(settings, plan := square.run(settings))
    [body] = receiver.received
    assert (plan.state, body["event"]) == ("no_change", "files_set_aside")
    assert "set aside policy.toml" in body["text"]


def test_the_notice_has_every_warning_however_long_the_others_are(local, receiver):
    warnings = ("Long. " * 2000, "The inbox set aside links.csv.", "On reading traffic.csv: dropped.")
    plan = square.proposed(local).model_copy(update={"notices": tuple(map(stored.text, warnings))})
    webhook.announce_plan(replace(local, webhook_url=receiver.url), plan)
    [body] = receiver.received
    assert all(part in body["text"] for part in (plan.verdict, "Long.", *warnings[1:]))


def test_a_failed_run_is_announced_without_the_text_of_an_unexpected_error(local, receiver):
    settings = replace(local, webhook_url=receiver.url)
    webhook.run_failed(settings, "net", RefusedError("The traffic is stale."))
    webhook.run_failed(settings, "net", KeyError("s3cret"))
    assert [body["text"] for body in receiver.received] == [
        "The nightly run for net was withheld: The traffic is stale.",
        "The nightly run for net failed: KeyError. See the run's log.",
    ]


@pytest.mark.parametrize(
    ("statuses", "attempts", "delivered"),
    [([503, 429], 3, True), ([500] * 3, 3, False), ([404], 1, False), ([302], 1, False)],
)
def test_only_passing_faults_are_retried(local, receiver, statuses, attempts, delivered):
    receiver.statuses, notices = statuses, []
    webhook.run_failed(replace(local, webhook_url=receiver.url), "net", RefusedError(), notify=notices.append)
    assert (len(receiver.received), not notices) == (attempts, delivered)


@pytest.mark.parametrize(
    "url",
    [
        "http://127.0.0.1:{closed}/s3cret",
        "http://127.0.0.1:{closed}/s3cret with a space",
        "http://user:s3cret@127.0.0.1:{closed}/",
        "http://[s3cret",
        "file://{folder}/s3cret",
        "s3cret",
    ],
)
def test_a_failed_delivery_raises_nothing_and_never_shows_the_url(local, receiver, tmp_path, caplog, url):
    caplog.set_level(logging.DEBUG)
    settings, notices = replace(local, webhook_url=url.format(closed=free_port(), folder=tmp_path)), []
    webhook.run_failed(settings, "net", RefusedError(), notify=notices.append)
    assert "not delivered" in notices[0]
    assert "s3cret" not in f"{notices}{caplog.text}{settings}"


def passes(settings, **time):
    with settings.database().writing() as connection:
        for row in connection.execute(outbox.select()).all():
            earlier = {name: getattr(row, name) - timedelta(**time) for name in ("written_at", "due_at")}
            connection.execute(outbox.update().filter_by(id=row.id).values(earlier))
    resend(settings)


def networks_of(receiver):
    return [body["network"] for body in receiver.received]


def test_what_did_not_arrive_is_sent_again_in_order_and_only_until_it_has(settings, receiver):
    settings, receiver.statuses = replace(settings, webhook_url=receiver.url), [404, 404, 503]
    for network in "ab":
        webhook.run_failed(settings, network, RefusedError())
    passes(settings, seconds=1)
    assert networks_of(receiver) == [*"ab"]
    passes(settings, minutes=2)
    assert networks_of(receiver) == [*"aba"]
    for _ in range(2):
        passes(settings, hours=1)
    assert (networks_of(receiver), rows(settings)["outbox"]) == ([*"abaab"], [])


@pytest.mark.parametrize("as_date", [False, True])
def test_nothing_is_sent_while_the_receiver_has_asked_to_wait(local, receiver, as_date):
    settings, receiver.statuses = replace(local, webhook_url=receiver.url), [429]
    in_two_hours = format_datetime(datetime.now(UTC) + timedelta(hours=2), usegmt=True)
    receiver.retry_after = in_two_hours if as_date else "7200"
    for network in "ab":
        webhook.run_failed(settings, network, RefusedError())
    passes(settings, minutes=110)
    assert networks_of(receiver) == ["a"]
    passes(settings, minutes=11)
    assert networks_of(receiver) == [*"aab"]


def test_a_plan_that_no_longer_waits_and_news_older_than_a_week_are_not_sent_again(local, receiver):
    settings, receiver.statuses = replace(local, webhook_url=receiver.url), [404] * 3
    for _ in range(2):
        webhook.announce_plan(settings, square.proposed(local))
    webhook.run_failed(settings, "net", RefusedError())
    receiver.received, receiver.statuses = [], [200, 404]
    passes(settings, hours=1)
    passes(settings, days=7)
    assert ([body.get("plan") for body in receiver.received], rows(local)["outbox"]) == (["2", None], [])


def test_a_store_that_is_down_holds_back_no_notice(local, receiver):
    down = f"postgresql://uspr@127.0.0.1:{free_port()}/uspr"
    settings, said = replace(local, webhook_url=receiver.url, database_url=down), []
    receiver.statuses = [200, 404]
    for _ in range(2):
        webhook.run_failed(settings, "net", RefusedError(), notify=said.append)
    assert (len(receiver.received), len(said)) == (2, 1)


def test_only_a_webhook_on_another_machine_is_reached_through_the_proxy(local, receiver, monkeypatch):
    with recording() as proxy:
        for name, value in behind(proxy).items():
            monkeypatch.setenv(name, value)
        for url in (receiver.url, "http://hooks.example/path"):
            webhook.run_failed(replace(local, webhook_url=url), "net", RefusedError(), notify=pytest.fail)
    assert (len(receiver.received), proxy.targets) == (1, ["http://hooks.example/path"])


@pytest.mark.parametrize(
    ("url", "name"),
    [
        ("https://prod-12.westeurope.logic.azure.com:443/workflows/1", "teams"),
        ("https://default1.environment.api.powerplatform.com/powerautomate/1", "teams"),
        ("https://chat.googleapis.com/v1/spaces/1", "google-chat"),
        ("https://HOOKS.slack.com/services/1", "slack"),
        ("https://hooks.slack.com.example/hooks.slack.com", "json"),
        ("http://[", "json"),
    ],
)
def test_the_domain_of_an_address_gives_its_format(url, name):
    assert format_of_address(url) == name
