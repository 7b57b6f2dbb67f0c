"""Two small networks with several areas, as tables, and the steps of an operator on them.

In `LEVELS`, a, b and x are one level-1 area, and c and d another, whose only circuit is c-d. In `AREAS`, p, q
and r are the backbone, m and n lie in area 1, and s is at the end of area 2's only way from r.
"""

from tests.areas import network_with_areas
from tests.pipeline import square
from tests.planning.cases import solution_of
from tests.polling import as_csv
from uspr_core.domain.policy import Effort
from uspr_core.domain.topology.areas import BACKBONE, LEVEL_1, LEVEL_2
from uspr_core.domain.traffic import Traffic
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.planning.clock import Clock
from uspr_core.planning.front_search import Found
from uspr_core.routing.check import check

LEVELS = network_with_areas(
    [
        *(("a", "b", LEVEL_1, 10, 200), ("a", "b", LEVEL_2, 20, 200)),
        *(("a", "x", LEVEL_1, 11, 400), ("x", "b", LEVEL_1, 13, 400)),
        *(("c", "d", LEVEL_2, 40, 400), ("c", "d", LEVEL_1, 30, 400)),
        *(("a", "c", LEVEL_2, 15, 400), ("b", "d", LEVEL_2, 17, 400)),
    ]
)
LEVELS_DEMANDS = {("a", "b"): 60, ("a", "d"): 50, ("c", "d"): 20, ("x", "c"): 10, ("d", "x"): 5}

AREAS = network_with_areas(
    [
        *(("p", "q", BACKBONE, 10, 200), ("p", "r", BACKBONE, 11, 400), ("r", "q", BACKBONE, 13, 400)),
        *(("p", "m", "0.0.0.1", 10, 400), ("m", "n", "0.0.0.1", 27, 400), ("n", "q", "0.0.0.1", 10, 400)),
        *(("r", "s", "0.0.0.2", 10, 400), ("s", "q", "0.0.0.2", 19, 400)),
    ]
)
AREAS_DEMANDS = {("p", "q"): 60, ("m", "q"): 50, ("m", "n"): 20, ("s", "m"): 10, ("n", "s"): 5}


def store(settings, network, demands, **arguments):
    traffic = square.save(settings, "traffic.csv", as_csv(Traffic.of(demands)))
    return dump(settings, network, traffic=[traffic], **arguments)


def dump(settings, network, at=None, name="net", **arguments):
    topology = square.save(settings, "topology.csv", as_csv(network), at)
    return ingest(settings, name, topology=[topology], **arguments)


def with_metrics(network, metrics):
    """The metrics are by link id and area."""
    return network.with_weights([metrics.get((link.id, link.area), link.weight) for link in network.links])


def finding(inputs, metrics):
    """In place of a search that finds these metrics."""
    problem = inputs.problem
    front = (check(problem, with_metrics(problem.network, metrics).deployed_weights()),)
    return Found(solution_of(problem, front), front, Effort(), Clock())


def planned(settings, metrics):
    return square.run(settings, solve=lambda inputs: finding(inputs, metrics))


def changes(plan):
    return {(change.link, change.area): change.new for change in plan.changes}
