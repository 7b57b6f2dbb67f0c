"""Plans for real networks, from files through the solver, with each figure confirmed by the referee."""

from statistics import mean

import pytest

from tests.planning.cases import proposal_from, states
from uspr_core.domain.policy import Effort, Policy
from uspr_core.domain.problem import Problem
from uspr_core.planning.aim import Aim
from uspr_core.planning.front import find_front
from uspr_core.planning.gate import Inputs, find_faults
from uspr_core.planning.rollout import ordering
from uspr_core.planning.rollout.steps import plan_rollback, plan_rollout
from uspr_core.planning.window import survey
from uspr_core.readers.inputs import read_inputs
from uspr_core.solvers.solve import solve

EFFORT = Effort(method="search", moves=300_000, threads=1)


class Backbone:
    """The same files, as we read them and as the referee does."""

    def __init__(self, referee, topology, traffic):
        self.referee, self.links = referee, referee.read_topology(topology)
        self.days = [referee.read_matrices(path) for path in traffic]
        self.matrices = [matrix for day in self.days for matrix in day]
        self.planned = [referee.planning_matrix(self.matrices)]
        self.deployed = [link.weight for link in self.links]
        self.network, self.traffic = read_inputs(topology, traffic)

    def problem(self, network=None, **policy):
        return Problem(network or self.network, self.traffic.planning_matrix(95), Policy(**policy))

    def plan(self, network=None, **policy):
        assert not find_faults(Inputs(survey(self.network, self.traffic, [self.network])))
        aim = Aim(self.problem(network, **policy), self.traffic)
        return proposal_from(aim, find_front(aim, EFFORT))

    def score(self, weights, matrices=None):
        return self.referee.score(self.links, list(weights), matrices or self.planned)

    def confirmed_peak_on_the_way(self, rollout, start, goal):
        links = [link._replace(weight=weight) for link, weight in zip(self.links, start, strict=True)]
        replay = self.referee.replay(links, rollout.model_dump()["steps"], list(goal), self.planned)
        assert (replay["steps_that_may_loop"], replay["reaches_result"]) == (0, True)
        ends = max(self.score(weights)["peak_utilization"] for weights in (start, goal))
        assert replay["peak_during_rollout"] == pytest.approx(ends + rollout.overshoot)
        return replay["peak_during_rollout"]


def abilene_of(referee, datasets, days):
    folder = datasets / "data" / "abilene"
    return Backbone(referee, folder / "topology.csv", sorted((folder / "traffic").iterdir())[:days])


def repetita(referee, datasets, name):
    folder = datasets / "data" / "repetita"
    return Backbone(referee, folder / f"{name}.graph", [folder / f"{name}.demands"])


@pytest.fixture(scope="module")
def abilene(referee, datasets):
    return abilene_of(referee, datasets, days=7)


@pytest.fixture(scope="module")
def default_plan(abilene):
    return abilene.plan()


@pytest.mark.parametrize(("budget", "peak"), [(1, 0.0905), (3, 0.0875), (5, 0.0745)])
def test_a_budget_of_changes_reaches_the_known_peak_on_abilene(abilene, budget, peak):
    score = abilene.score(abilene.plan(max_changes=budget).metrics)
    assert score["changed_weights"] <= budget
    assert score["peak_utilization"] <= peak
    assert score["tied_demands"] == 0


def test_abilenes_default_plan_is_small_and_keeps_nearly_all_of_the_gain(abilene, default_plan):
    score = abilene.score(default_plan.metrics)
    assert len(default_plan.changes) == score["changed_weights"] <= 8
    assert default_plan.peak_utilization == pytest.approx(score["peak_utilization"])
    assert score["peak_utilization"] <= 0.075
    assert score["tied_demands"] == 0


def test_the_referee_confirms_the_replay_and_the_failures(abilene, default_plan, referee):
    window, circuits = default_plan.window, default_plan.evidence.failures[0]
    for weights, peak, failure in (
        (abilene.deployed, window.deployed_peak_utilization, circuits.before),
        (default_plan.metrics, window.peak_utilization, circuits.after),
    ):
        assert peak == pytest.approx(abilene.score(weights, abilene.matrices)["peak_utilization"])
        worst = referee.worst_failure(abilene.links, weights, abilene.planned)
        assert failure.peak_utilization == pytest.approx(worst)


def test_abilenes_default_plan_never_exceeds_its_starting_peak_there_or_back(abilene, default_plan):
    there = abilene.confirmed_peak_on_the_way(default_plan.rollout, abilene.deployed, default_plan.metrics)
    back = abilene.confirmed_peak_on_the_way(default_plan.rollback, default_plan.metrics, abilene.deployed)
    assert there == back == pytest.approx(default_plan.deployed_peak_utilization)


def test_the_run_after_a_plan_is_deployed_changes_nothing(abilene, default_plan):
    assert abilene.plan(abilene.network.with_weights(default_plan.metrics)).changes == ()


def test_a_plan_made_on_four_days_lowers_the_daily_peaks_of_the_next_three(abilene, referee, datasets):
    plan = abilene_of(referee, datasets, days=4).plan()
    new, old = (
        mean(abilene.score(weights, day)["peak_utilization"] for day in abilene.days[4:])
        for weights in (plan.metrics, abilene.deployed)
    )
    assert new <= 0.9 * old


def test_uninet_is_left_alone_because_its_ties_beat_unique_routing(referee, datasets):
    uninet = repetita(referee, datasets, "Uninet")
    plan, score = uninet.plan(), uninet.score(uninet.deployed)
    assert plan.changes == ()
    decision, best = plan.evidence.decision, uninet.score(plan.evidence.best_found.metrics)
    assert decision.value == pytest.approx(score["peak_utilization"])
    assert plan.evidence.deployed_tied_demands == score["tied_demands"]
    assert decision.best_score == pytest.approx(best["peak_utilization"])
    assert decision.best_gain < 0


@pytest.mark.parametrize("name", ["Abilene", "Geant2012", "Surfnet"])
def test_a_fresh_optimum_is_rolled_out_and_back_without_a_loop(referee, datasets, monkeypatch, name):
    monkeypatch.setattr(ordering, "MAX_TRIALS", 200)
    backbone = repetita(referee, datasets, name)
    problem = backbone.problem()
    start, goal = problem.current_weights, solve(problem, EFFORT.overridden(moves=50_000)).metrics
    rollout = plan_rollout(problem, start, goal)
    backbone.confirmed_peak_on_the_way(rollout, start, goal)
    # The referee's test for a loop is the same in either direction, and takes long.
    back = states(problem, goal, plan_rollback(problem, start, rollout).steps)
    assert list(back)[::-1] == list(states(problem, start, rollout.steps))
