import pytest

from tests.networks import link, network_of, with_roles
from tests.planning.cases import hourly, proposal_of, triangle
from uspr_core.domain.plan import Proposal
from uspr_core.domain.policy import Policy
from uspr_core.domain.traffic import Traffic

TRAFFIC = Traffic.of({("a", "b"): 80.0, ("b", "a"): 21.0, ("c", "a"): 1.0})
ONE, BOTH = {"a-b": 30}, {"a-b": 30, "b-a": 30}
PROOF = {"method": "obm", "bound_method": "benders", "lower_bound": 0.2}


def test_a_proposal_restates_the_gap_and_the_method_for_the_weights_that_it_chose():
    proposal = proposal_of(triangle(), TRAFFIC, ONE, BOTH, **PROOF)
    assert [tuple(dict(change).values()) for change in proposal.changes] == [("a-b", "a", "b", None, 10, 30)]
    assert (proposal.deployed_peak_utilization, proposal.peak_utilization) == (0.8, 0.21)
    assert (proposal.status, proposal.method, proposal.bound_method) == ("feasible", "search", "benders")
    assert proposal.gap == pytest.approx(1 / 21)
    assert [(point.changes, point.value) for point in proposal.evidence.curve] == [(1, 0.21), (2, 0.2)]
    assert (proposal.rollout.steps[-1].weight, proposal.rollback.steps[-1].weight) == (30, 10)
    assert Proposal.model_validate_json(proposal.model_dump_json(round_trip=True)) == proposal


def test_the_solvers_own_weights_keep_its_credit_and_its_proof():
    proposal = proposal_of(triangle(), TRAFFIC, ONE, BOTH, policy=Policy(gain_kept=1), **PROOF)
    assert (proposal.status, proposal.method, proposal.gap, proposal.warnings) == ("optimal", "obm", 0, ())


def test_no_change_describes_the_deployed_weights():
    proposal = proposal_of(triangle(), TRAFFIC, BOTH, policy=Policy(least_gain=0.9), **PROOF)
    assert (proposal.changes, proposal.rollout.steps, proposal.rollback.steps) == ((), (), ())
    assert (proposal.metrics, proposal.peak_utilization) == ((10,) * 6, 0.8)
    assert (proposal.status, proposal.method, proposal.gap) == ("feasible", "deployed", pytest.approx(0.75))
    assert proposal.evidence.best_found.metrics[:2] == (30, 30)


def test_deployed_weights_that_split_traffic_claim_no_bound():
    twins = network_of(link("a", "b"), link("a", "b", id="twin"))
    proposal = proposal_of(twins, Traffic.of({("a", "b"): 20.0}), {"twin": 11}, **PROOF)
    assert (proposal.status, proposal.peak_utilization) == ("unknown", 0.1)
    assert (proposal.lower_bound, proposal.bound_method, proposal.gap) == (None, None, None)


def test_a_worse_worst_failure_is_the_first_warning():
    spares = [link("a", "c", 400), link("c", "b", 400), link("a", "d", 10, 20), link("d", "b", 10, 20)]
    network = network_of(link("a", "b"), *spares)
    traffic, lax = hourly([("a", "b")], [[80], [80]]), Policy(safe_utilization=9)
    first, *others = proposal_of(network, traffic, {"a-b": 90}, policy=lax).warnings
    assert first == (
        "The worst circuit failure gets worse under the planning matrix: its peak rises from 80.00% "
        "(losing a - c) to 800.00% (losing a - c). That overloads a-d."
    )
    assert others[0].startswith("The worst router failure gets worse")


def test_replay_warns_of_the_matrices_that_do_worse():
    rows = [[80, 1]] * 40
    rows[3] = [40, 360]
    proposal = proposal_of(triangle(), hourly([("a", "b"), ("a", "c")], rows), ONE)
    assert (proposal.window.deployed_peak_utilization, proposal.window.peak_utilization) == (0.9, 1)
    assert "The highest peak of the window gets worse, from 90.00% to 100.00%." in proposal.warnings
    assert (
        "In replay the new weights do worse in 1 of 40 matrices, most of all at 2024-05-01 03:00 UTC: "
        "100.00% against 90.00%."
    ) in proposal.warnings


@pytest.mark.parametrize(
    ("network", "changes", "policy", "words"),
    [
        (
            triangle().model_copy(update={"left_out": ("Area 1 is left out.",)}),
            ONE,
            {},
            "Area 1 is left out.",
        ),
        (triangle(None), {"a-b": 1}, {}, "No deployed weight is known for 2 links"),
        (triangle(), ONE | {"b-c": 20}, {}, "leave 1 router pair tied"),
        (triangle(), ONE, {"growth": 10}, "overloaded: it is offered 210.00%"),
        (
            triangle(30),
            {"a-b": 15, "b-a": 15},
            {"max_weight": 15},
            "peak rises from 20.00% to 80.00%",
        ),
    ],
)
def test_the_operator_is_warned_of(network, changes, policy, words):
    warnings = proposal_of(network, TRAFFIC, changes, policy=Policy(**policy)).warnings
    assert [warning for warning in warnings if words in warning]


def test_a_failure_that_sends_traffic_over_a_link_without_capacity_is_a_warning():
    network = network_of(link("a", "b"), link("a", "b", 0, 20, id="dark"))
    proposal = proposal_of(network, Traffic.of({("a", "b"): 80.0}))
    assert proposal.warnings[0].startswith(
        "Losing a - b, circuit a-b alone sends 80 Mbit/s over links without"
    )


def test_no_plan_gains_by_losing_traffic_after_a_failure():
    network = network_of(
        link("a", "b", 1000), link("a", "b", 100, 20, id="thin"), link("a", "b", 0, 30, id="dark")
    )
    proposal = proposal_of(
        network, Traffic.of({("a", "b"): 80.0}), {"thin": 40}, policy=Policy(survive=["links"])
    )
    assert not proposal.changes
    [harm] = proposal.evidence.decision.refused.harms
    assert (harm.link, harm.mbps, harm.utilization) == ("dark", 80, None)


def test_a_plan_shows_what_each_exit_carries_and_warns_when_traffic_moves_between_them():
    network = with_roles(triangle(), internet={"b": 0, "c": 5}, dns={"a": 0, "b": 0})
    proposal = proposal_of(network, Traffic.of({("a", "internet"): 80.0, ("b", "internet"): 5.0}), ONE)
    exits = [tuple(dict(one).values()) for one in proposal.evidence.exits]
    assert exits == [("internet", "b", 85, 5), ("internet", "c", 0, 80)]
    assert "at c, that for internet grows from 0 Mbit/s to 80 Mbit/s" in " ".join(proposal.warnings)
    assert proposal.evidence.replay.after == (0.2,)


def test_an_exit_that_is_taken_to_forward_and_a_half_removed_circuit_are_warnings():
    def warnings(network, target, policy=None):
        return " ".join(proposal_of(network, Traffic.of({("a", target): 8.0}), policy=policy).warnings)

    assert "cheaper exit: b for internet." in warnings(
        with_roles(triangle(), internet={"b": 11, "c": 0}), "internet"
    )
    assert "cheaper exit" not in warnings(with_roles(triangle(), internet={"b": 9, "c": 0}), "internet")
    isis, removed = Policy(protocol="isis"), 2**24 - 1
    assert "is at 16777215: b-a." in warnings(
        triangle().with_weights([10, removed, 10, 10, 10, 10]), "b", isis
    )
    assert "is at 16777215" not in warnings(triangle().with_weights([removed] * 2 + [10] * 4), "b", isis)


@pytest.mark.parametrize(("metric", "harmless"), [(2**24 - 2, True), (2**24 - 1, None)])
def test_no_plan_is_called_harmless_beside_a_half_removed_circuit(metric, harmless):
    network, traffic = triangle().with_weights([10, metric, 10, 10, 10, 10]), Traffic.of({("a", "b"): 80.0})
    proposal = proposal_of(network, traffic, ONE, policy=Policy(protocol="isis"))
    assert (len(proposal.changes), proposal.harmless) == (1, harmless)


def test_a_plan_with_unique_paths_names_the_option_that_would_let_todays_ties_stay():
    unique = proposal_of(triangle(20), TRAFFIC, BOTH)
    assert any("split 2 demands" in warning and "--paths split" in warning for warning in unique.warnings)
    split = proposal_of(triangle(), TRAFFIC, {"a-b": 20}, policy=Policy(paths="split"), **PROOF)
    assert (len(split.changes), split.peak_utilization, split.tied_demands) == (1, 0.4, 1)
    assert not any("--paths" in warning or "tied" in warning for warning in split.warnings)


def test_a_split_plan_says_how_many_next_hops_it_needs():
    idle = [link("b", "c", id=f"idle{number}") for number in range(7)]
    network = network_of(*(link("a", "b", id=f"e{number}") for number in range(5)), *idle)
    proposal = proposal_of(network, Traffic.of({("a", "b"): 80.0}), policy=Policy(paths="split", max_paths=4))
    assert [one.data["max_paths"] for one in proposal.notices if one.code == "plans.beyond_max_paths"] == [5]
    required = proposal_of(triangle(20), TRAFFIC, BOTH, policy=Policy(require_unique_paths=True))
    assert "--paths" not in " ".join(required.warnings)


@pytest.mark.parametrize(
    ("direct_ms", "detour_ms", "is_warned"), [(4, 5, True), (1, 2, False), (30, 20, False)]
)
def test_a_delay_that_grows_by_half_and_by_5_ms_is_warned_of(direct_ms, detour_ms, is_warned):
    detour = [link(*ends, 400, delay_ms=detour_ms) for ends in ("ac", "cb")]
    network = network_of(link("a", "b", delay_ms=direct_ms), *detour)
    warnings = proposal_of(network, Traffic.of({("a", "b"): 80.0}), {"a-b": 90}).warnings
    assert any("most from a to b: from 4.0 ms to 10.0 ms" in text for text in warnings) == is_warned
    assert any("delay" in text for text in warnings) == is_warned
