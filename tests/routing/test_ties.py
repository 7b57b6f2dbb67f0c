import pytest

from tests.routing.oracle import Oracle, awkward_network
from uspr_core.routing.forwarding import forwarding_tables
from uspr_core.routing.ties import describe_tie, tied_sources


@pytest.mark.parametrize("seed", range(30))
def test_ties_and_their_examples_are_those_that_networkx_lists(seed):
    network = awkward_network(seed)
    weights = network.deployed_weights()
    oracle, position = Oracle(network, weights), {one.id: index for index, one in enumerate(network.links)}
    ties = [
        describe_tie(network, table, source)
        for table in forwarding_tables(network, weights)
        for source in tied_sources(network, table)
    ]
    assert {(tie.source, tie.target) for tie in ties} == {
        pair for pair in oracle.pairs if len(oracle.paths(*pair)) > 1
    }
    for tie in ties:
        paths = {tuple(position[name] for name in path) for path in tie.paths}
        assert len(paths) == 2
        assert paths <= oracle.paths(tie.source, tie.target)
        assert {sum(weights[index] for index in path) for path in paths} == {tie.length}
