from datetime import UTC, datetime

import numpy as np
import pytest

from tests.networks import random_demands, random_network
from tests.pipeline import square
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.traffic import Traffic
from uspr_core.pipeline.settings import Settings
from uspr_core.planning.aim import Aim
from uspr_core.planning.assessment import assess
from uspr_core.planning.clock import Clock
from uspr_core.planning.evidence.reasons import change_reasons
from uspr_core.report.page import render_html
from uspr_core.report.reasons import reasons_in_words
from uspr_core.routing.check import check
from uspr_core.routing.scenario import Scenario


def test_each_change_of_the_square_names_the_link_that_it_relieves(tmp_path):
    plan = square.proposed(Settings(tmp_path / "home"))
    found = {one.link: one.without for one in plan.reasons}
    assert {link: (one.link, one.utilization, one.planned_utilization) for link, one in found.items()} == {
        "a-d": ("b-a", 0.6, 0.3),
        "d-a": ("a-b", 0.6, 0.3),
    }
    page = render_html(plan)
    assert all(line in page for line in reasons_in_words(plan).values())


@pytest.mark.parametrize("rules", [{}, {"survive": ["links"]}, {"target_utilization": 0.01}])
def test_every_figure_is_that_of_routing_the_plan_without_the_change_from_the_start(rules):
    states = set()
    for seed in range(4):
        network = random_network(seed, 7, chords=5, max_weight=9)
        hours = {
            datetime(2004, 3, 1, hour, tzinfo=UTC): random_demands(seed + hour, network) for hour in (1, 2)
        }
        window = Traffic.stacked([Traffic.of(demands, at) for at, demands in hours.items()])
        problem = Problem(network, window.planning_matrix(95), Policy(paths="split", **rules))
        old, aim = problem.current_weights, Aim(problem, window)
        rows = np.random.default_rng(seed).choice(len(old), 5, replace=False).tolist()
        new = tuple(weight % 9 + 2 if row in rows else weight for row, weight in enumerate(old))
        reasons = change_reasons(aim, assess(aim, check(problem, new), Clock()), rows)
        for row, reason in zip(rows, reasons, strict=True):
            load, without = reason.without, (*new[:row], old[row], *new[row + 1 :])
            demands = hours[load.at] if load and load.at else problem.demands
            down = load.failure.links if load and load.failure else ()
            planned, other = (
                np.array(Scenario(network, demands, one, down).loads_mbps) for one in (new, without)
            )
            if load:
                link = network.positions()[load.link, None]
                assert load.mbps == pytest.approx(other[link])
                assert load.planned_utilization == pytest.approx(
                    planned[link] / network.links[link].capacity_mbps
                )
                assert other[link] > planned[link]
                states.add((bool(load.failure), bool(load.at)))
            elif "target_utilization" not in rules:
                assert np.all(other <= planned + 1e-6)
    assert ("survive" in rules, "target_utilization" in rules) in states
