import pytest

from tests.networks import circuit, network_of
from uspr_core.domain.errors import InputError
from uspr_core.domain.policy import Effort, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.network import Network
from uspr_core.solvers.provers import (
    AREAS,
    BENDERS,
    BORDER_ROUTERS,
    DBM,
    DROPPED_TRAFFIC,
    NO_PROPERTIES,
    NO_RULES,
    OBM,
    PROVERS,
    SHARED_CAPACITY,
    TIE_CHECK,
    applicable,
)
from uspr_core.solvers.solve import solve

NETWORK, DEMANDS = network_of(*circuit("a", "b")), {("a", "b"): 40.0}
TWO_AREAS = network_of(*circuit("a", "b", area="0.0.0.0"), *circuit("b", "c", area="0.0.0.1"))


class LaterPolicy(Policy):
    tunnels: bool = False


class LaterNetwork(Network):
    has_shortcuts: bool = False


def test_every_field_of_the_policy_and_of_the_network_has_been_thought_about():
    assert NO_RULES.union(*(prover.holds_under for prover in PROVERS)) - AREAS == set(Policy.model_fields)
    facts = {BORDER_ROUTERS, SHARED_CAPACITY, DROPPED_TRAFFIC}
    assert (NO_PROPERTIES | AREAS) - facts == set(Network.model_fields)


def test_failures_exclude_the_papers_models_and_no_other_prover():
    assert set(PROVERS) - set(applicable(Problem(NETWORK, DEMANDS, Policy(survive=["links"])))) == {OBM, DBM}
    assert applicable(Problem(NETWORK, DEMANDS, Policy(symmetric=True, max_changes=0, growth=2))) == PROVERS


def test_areas_exclude_the_provers_that_assume_shortest_paths():
    assert set(PROVERS) - set(applicable(Problem(TWO_AREAS, DEMANDS))) == {TIE_CHECK, OBM, DBM, BENDERS}
    assert applicable(Problem(network_of(*circuit("a", "b", area="0.0.0.1")), DEMANDS)) == PROVERS


def test_a_property_that_no_prover_names_excludes_them_all():
    assert not applicable(Problem(LaterNetwork(**dict(NETWORK), has_shortcuts=True), DEMANDS))
    assert applicable(Problem(LaterNetwork(**dict(NETWORK)), DEMANDS)) == PROVERS


@pytest.mark.parametrize("method", ["obm", "dbm", "benders"])
def test_a_method_for_one_area_is_refused_for_several(method):
    with pytest.raises(InputError, match=r"single area.* border routers. Use the method auto"):
        solve(Problem(TWO_AREAS, DEMANDS), Effort(method=method))


def test_a_rule_that_no_prover_names_leaves_a_solve_without_any_claim():
    solution = solve(Problem(NETWORK, DEMANDS, LaterPolicy(tunnels=True)), Effort(moves=100))
    assert (solution.status, solution.lower_bound, solution.certificate) == ("feasible", None, None)
    assert solve(Problem(NETWORK, DEMANDS, LaterPolicy()), Effort(moves=100)).status == "optimal"


@pytest.mark.parametrize("method", ["obm", "dbm"])
def test_a_method_is_refused_with_its_assumption_and_the_rule(method):
    with pytest.raises(
        InputError, match=r"assumes .* nothing fails, .* the rule survive. Use the method auto"
    ):
        solve(Problem(NETWORK, DEMANDS, Policy(survive=["links"])), Effort(method=method))
