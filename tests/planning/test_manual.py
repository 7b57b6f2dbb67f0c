"""The worked example of docs/guide/choosing.md."""

from pathlib import Path

from tests.networks import circuit, network_of
from tests.planning.cases import hourly
from tests.planning.refereed_plans import EFFORT, aim_of
from uspr_core.domain.policy import Policy
from uspr_core.planning.decide import decide
from uspr_core.planning.front import find_front
from uspr_core.planning.proposal import propose
from uspr_core.report.verdict import verdict

PAGE = Path(__file__).parents[2] / "docs/guide/choosing.md"


def plan_for(backup_mbps):
    sizes = {
        "sa": (100, 10),
        "ab": (100, 10),
        "ac": (200, 10),
        "cb": (200, 10),
        "ad": (400, 15),
        "db": (400, 15),
    }
    network = network_of(*(link for ends, size in sizes.items() for link in circuit(*ends, *size)))
    rows = [[97, 70, backup_mbps if hour == 3 else 20] for hour in range(24)]
    aim = aim_of(network, hourly([("s", "a"), ("a", "b"), ("c", "b")], rows), Policy())
    found = find_front(aim, EFFORT)
    return propose(aim, EFFORT, found.solution, found.front, decide(aim, found))


def test_the_example_gets_the_verdict_that_the_page_quotes():
    assert f"> {verdict(plan_for(170))}\n" in PAGE.read_text()


def test_without_the_backup_one_change_is_enough():
    plan = plan_for(20)
    assert ([change.link for change in plan.changes], plan.evidence.decision.score) == (["a-b"], 0.45)
