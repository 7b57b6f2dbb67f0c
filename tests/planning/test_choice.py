"""What the policy's fields on gains and changes mean."""

from dataclasses import replace

import pytest

from tests.planning.cases import aim_of, changed, triangle
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.planning.choice import choose, front_of
from uspr_core.routing.check import check


def along(peaks, **policy):
    """The deployed peak is 1, and `peaks` gives the one for each number of changes."""
    problem = Problem(triangle(), {("a", "b"): 100.0}, Policy(**policy))
    point = check(problem, changed(problem, {"a-b": 30}))
    mbps = {changes: (0, 0, 400 * peak, 0, 400 * peak, 0) for changes, peak in peaks.items()}
    points = [
        replace(point, changes=changes, loads_mbps=one, worst_mbps=one) for changes, one in mbps.items()
    ]
    return aim_of(problem), points


def changes_along(peaks, **policy):
    chosen = choose(*along(peaks, **policy))
    return chosen and chosen.changes


def test_a_front_has_only_the_points_that_beat_all_with_fewer_changes():
    front = front_of(*along({4: 0.7, 1: 0.9, 2: 0.9, 3: 0.95, 5: 0.8}))
    assert [point.changes for point in front] == [1, 4]


@pytest.mark.parametrize(
    ("policy", "changes"), [({}, 3), ({"gain_kept": 0.8}, 2), ({"gain_kept": 1}, 9), ({"max_changes": 9}, 9)]
)
def test_the_fewest_changes_keep_the_gain_unless_there_is_a_budget(policy, changes):
    assert changes_along({1: 0.9, 2: 0.83, 3: 0.815, 9: 0.8}, **policy) == changes


def test_a_plan_leaves_nothing_that_the_next_run_would_propose_unless_it_is_in_instalments():
    peaks = {1: 0.45, 2: 0.41, 9: 0.4}
    assert changes_along(peaks) == 2
    assert changes_along(peaks, gain_kept=0.5) == 1
    assert changes_along(peaks, least_gain=0) == 1


def test_the_chosen_point_must_itself_reach_the_least_gain():
    assert changes_along({1: 0.952, 2: 0.95, 9: 0.949}) == 2


def test_a_small_gain_is_no_change():
    assert changes_along({0: 1, 2: 0.97}) is None
    assert changes_along({0: 1, 2: 0.97}, least_gain=0.02) == 2


def test_no_gain_is_no_change_even_when_any_gain_would_do():
    assert changes_along({2: 1}, least_gain=0, max_changes=2) is None


def test_weights_that_break_the_policy_change_as_little_as_they_can_without_a_loss():
    assert changes_along({1: 1.01, 2: 1, 9: 0.99}, max_weight=9) == 2
    assert changes_along({1: 1.5, 2: 1.24, 9: 1.2}, max_weight=9) == 2
