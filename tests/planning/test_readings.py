from dataclasses import replace

import pytest

from tests.areas import network_with_areas
from tests.networks import circuit, network_of, with_roles
from uspr_core.domain.decision import Reading
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.areas import BACKBONE
from uspr_core.domain.topology.network import Anycast, AnycastKind
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.aim import Aim
from uspr_core.planning.assessment import assess
from uspr_core.planning.clock import Clock
from uspr_core.routing.check import check


def intact_harms(network, demands, changes, is_from_flows=False):
    problem = Problem(network, demands)
    aim = Aim(problem, replace(Traffic.of(demands), is_from_flows=is_from_flows))
    weights = [changes.get(link.id, link.weight) for link in network.links]
    harms = assess(aim, check(problem, weights), Clock()).harms
    return {(harm.link, harm.reading) for harm in harms if harm.rule == "intact"}


def two_exits():
    """Raising s-near sends the traffic round by m, unless BGP then prefers the far exit and its thin link."""
    wide = [*circuit("s", "near", 100), *circuit("s", "m", 400), *circuit("m", "near", 400)]
    return network_of(*wide, *circuit("s", "far", 20, 15), *circuit("o", "far", 100))


DEMANDS = {("s", "near"): 90.0, ("o", "far"): 1.0}
MOVES = {("s-far", Reading.NEAREST_EXIT)}


@pytest.mark.parametrize(
    ("exits", "is_from_flows", "harms"),
    [
        ({"near": 0, "far": 0}, False, MOVES),
        (None, True, MOVES),
        (None, False, set()),
        ({"near": 0, "m": 30}, True, set()),
        ({"near": 9, "far": 0}, False, set()),
    ],
    ids=["named exits", "flows", "a matrix", "flows with other exits named", "it is not the nearest today"],
)
def test_traffic_for_the_nearest_exit_must_do_no_harm_if_it_moves(exits, is_from_flows, harms):
    network = with_roles(two_exits(), internet=exits) if exits else two_exits()
    assert intact_harms(network, DEMANDS, {"s-near": 30}, is_from_flows) == harms


def test_traffic_for_an_external_must_do_no_harm_under_either_rule():
    outside = Anycast(name="outside", exits={"inner": 0, "outer": 0}, kind=AnycastKind.EXTERNAL)
    circuits = [("border", "inner", "0.0.0.1", 5, 100), ("border", "outer", BACKBONE, 9, 20)]
    network = network_with_areas(circuits, anycast=[outside])
    harms = intact_harms(network, {("border", "outside"): 90.0}, {"border-inner": 12})
    assert harms == {("border-outer", Reading.RFC_1583)}
