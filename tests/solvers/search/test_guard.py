"""The guard that keeps a search within ceilings."""

import time
from threading import Event

from tests.networks import network_of, random_demands, random_network
from tests.planning.cases import (
    trap,
    within_capacity,
)
from uspr_core.arrays.encoding import encode
from uspr_core.domain.policy import Effort, Policy
from uspr_core.domain.problem import Problem
from uspr_core.planning.front import compile_planning
from uspr_core.solvers import supervisor
from uspr_core.solvers.search.archive import Archive
from uspr_core.solvers.search.guard import Guard
from uspr_core.solvers.solve import Front, Session


def test_a_guard_judges_by_its_ceilings_and_its_last_test_and_watches_only_what_it_was_told_to():
    encoding = encode(Problem(network_of(*trap()), {("a", "b"): 80.0}, Policy()))
    limits = [within_capacity(encoding, [1])]
    first = Guard(encoding.instance, limits, lambda _: True)
    second = Guard(encoding.instance, limits, lambda weights: weights[0] != 30)
    safe, no_rollout, harmful = (encoding.to_instance((ab, 10, 10, 20, 20)) for ab in (25, 30, 50))
    assert [first.admits(one, may_watch=False) for one in (safe, no_rollout, harmful)] == [True, True, False]
    assert [second.admits(one) for one in (safe, no_rollout, harmful)] == [True, False, False]
    assert (first.watched(), [state.failed_links.tolist() for state in second.watched()]) == ([], [[1]])
    assert [second.may_admit(one) for one in (safe, no_rollout, harmful)] == [True, True, False]


def test_no_search_is_still_in_a_guard_when_its_phase_ends(monkeypatch):
    """On a large network one call of the guard outlasts the time limit and the grace after it."""
    network = random_network(0, 8, chords=5)
    problem = Problem(network, random_demands(0, network), Policy(paths="split"))
    session, inside, entered = Session(problem, Effort(threads=1), None, compile_planning), [], Event()

    def slowly(weights):
        inside.append(weights)
        entered.set()
        time.sleep(0.3)
        return inside.pop() is not None

    monkeypatch.setattr(supervisor, "GRACE_SECONDS", 0.0)
    monkeypatch.setattr(session.supervisor, "seconds_left", lambda: 0.0 if entered.is_set() else 1.0)
    instance = session.supervisor.encoding.instance
    front = Front(instance, Archive(), Archive(), [Guard(instance, [], slowly)], None)
    session.trace_front(front, 1, 60, lambda: None, None)
    assert entered.is_set()
    assert not inside
