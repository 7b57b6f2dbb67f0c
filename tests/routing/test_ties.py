import pytest

from tests.routing.oracle import Oracle, awkward_network
from uspr_core.routing.scenario import Scenario
from uspr_core.routing.ties import describe_tie, tied_cells


@pytest.mark.parametrize("seed", range(30))
def test_ties_and_their_examples_are_those_that_networkx_lists(seed):
    network = awkward_network(seed)
    weights = network.deployed_weights()
    oracle, position = Oracle(network, weights), {one.id: index for index, one in enumerate(network.links)}
    scenario = Scenario(network, {}, weights)
    ties = [describe_tie(scenario, cell) for cell in tied_cells(scenario)]
    assert {(tie.source, tie.target) for tie in ties} == {
        pair for pair in oracle.pairs if len(oracle.paths(*pair)) > 1
    }
    for tie in ties:
        paths = {tuple(position[name] for name in path) for path in tie.paths}
        assert len(paths) == 2
        assert paths <= oracle.paths(tie.source, tie.target)
        assert {sum(weights[index] for index in path) for path in paths} == {tie.length}
