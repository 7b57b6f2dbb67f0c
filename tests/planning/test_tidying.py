"""Tidying under a guard that objects."""

import numpy as np
import pytest

from tests.networks import link, network_of
from uspr_core.arrays.encoding import encode
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.planning.tidying import tidy
from uspr_core.solvers.search.evaluator import SplitEvaluator
from uspr_core.solvers.search.guard import Guard

IDLE = 30


@pytest.mark.parametrize(("harm", "is_late"), [("failure", False), ("failure", True), ("rollout", False)])
def test_idle_changes_are_put_back_beside_one_that_averts_harm(harm, is_late):
    """Only 50 relieves a-b. If a-d is then put back, losing a-c sends the traffic over that thin link."""
    links = [
        link("a", "b", min_weight=10, max_weight=50),
        link("a", "c", 400, 24, locked=True),
        link("c", "b", 400, 25, locked=True),
        link("a", "d", 10, 30),
        link("d", "b", 10, 20, locked=True),
        *(link("b", f"stub{number}") for number in range(IDLE)),
    ]
    encoding, rollouts = encode(Problem(network_of(*links), {("a", "b"): 80.0}, Policy(paths="split"))), []

    def has_safe_rollout(weights):
        rollouts.append(weights)
        return harm == "failure" or encoding.to_network(weights)[3] > 30

    guard = Guard(encoding.instance, [np.array([1])] if harm == "failure" else [], 1.0, has_safe_rollout)
    found = encoding.to_instance((50, 24, 25, 90, 20, *[17] * IDLE))
    direct, _, _, thin, _, *stubs = encoding.to_network(
        tidy(SplitEvaluator(encoding.instance), found, guard, lambda: is_late)
    )
    assert (direct, stubs) == (50, [10] * IDLE)
    assert thin > 30
    assert (len(rollouts) < IDLE) == (harm == "failure")


@pytest.mark.parametrize("raw", [777, 65000])
def test_a_metric_that_only_the_guard_needs_is_round_and_near_the_old_one(raw):
    links = [link("a", "b"), link("a", "c"), link("c", "b")]
    encoding, rollouts = encode(Problem(network_of(*links), {("a", "b"): 80.0}, Policy(paths="split"))), []

    def has_safe_rollout(weights):
        rollouts.append(weights)
        return encoding.to_network(weights)[1] > 92

    guard = Guard(encoding.instance, [], 1.0, has_safe_rollout)
    found = encoding.to_instance((10, raw, 10))
    tidied = tidy(SplitEvaluator(encoding.instance), found, guard, lambda: False)
    assert encoding.to_network(tidied) == (10, 100, 10)
    assert len(rollouts) < 50
