"""Four routers in a ring. Two demands share a-b each way, and two changes halve the peak."""

from uspr_core.domain.policy import Effort, Method, Objective
from uspr_core.domain.solution import Solution, Status, link_weights
from uspr_core.pipeline import optimise
from uspr_core.pipeline.approval import approve_and_publish
from uspr_core.pipeline.ingest import ingest
from uspr_core.routing.check import check
from uspr_core.store import networks

WEIGHTS = {"a-b": 10, "b-a": 10, "a-d": 10, "d-a": 10, "c-d": 13, "d-c": 13, "b-c": 14, "c-b": 14}
BETTER = {"a-d": 18, "d-a": 18}
ROUTERS = "router,platform\n" + "".join(f"{name},frr\n" for name in "abcd")


def topology(weights=None, capacity=200):
    return "link,source,target,capacity,weight,interface,area\n" + "".join(
        f"{link},{link[0]},{link[2]},{capacity},{weight},to-{link[2]},0\n"
        for link, weight in (WEIGHTS | (weights or {})).items()
    )


def traffic(*times, mbps=60):
    rows = [f"{time},{pair},{mbps}\n" for time in times for pair in ("a,b", "d,b", "b,a", "b,d")]
    return "timestamp,source,target,mbps\n" + "".join(rows)


TRAFFIC = traffic("2004-03-01T00:00Z", "2004-03-01T00:05Z")


def save(settings, name, text):
    path = settings.home.parent / name
    path.write_text(text)
    return path


def ingest_topology(settings, text, **arguments):
    return ingest(settings, "net", topology=[save(settings, "later.csv", text)], **arguments)


def ingest_square(settings, network="net", routers=ROUTERS, **arguments):
    return ingest(
        settings,
        network,
        topology=[save(settings, "topology.csv", topology())],
        routers=routers and save(settings, "routers.csv", routers),
        traffic=[save(settings, "traffic.csv", TRAFFIC)],
        **arguments,
    )


def search(inputs):
    return optimise.solve(inputs, Effort(method=Method.SEARCH, time_limit=3, threads=1))


def known_answer(inputs):
    """In place of a search, which takes seconds and may find other weights each time."""
    network = inputs.problem.network
    found = check(inputs.problem, [(WEIGHTS | BETTER)[link.id] for link in network.links])
    solution = Solution(
        status=Status.FEASIBLE,
        method="search",
        objective=Objective.PEAK,
        peak_utilization=found.peak_utilization,
        total_load=found.total_load,
        seconds=0,
        weights=link_weights(network, found.weights),
    )
    return optimise.Solved(solution, (found,), Effort())


def run(settings, network="net", solve=known_answer):
    with optimise.running(settings, network, by="planner") as started:
        inputs = optimise.planning_matrix(settings, started)
        solved = solve(inputs)
        proposal = optimise.diff(inputs, solved, optimise.verify(inputs, solved))
        return optimise.propose(settings, started, inputs, proposal)


def proposed(settings, network="net", **arguments):
    ingest_square(settings, network, **arguments)
    return run(settings, network)


def published(settings, network="net", **arguments):
    return approve_and_publish(settings, proposed(settings, network, **arguments).id, by="noc-lead")


def new_weights(plan):
    return {change.link: change.new for change in plan.changes}


def stored_topology(settings):
    with settings.database().reading() as connection:
        return networks.get_snapshot(connection, networks.get(connection, "net").id).topology


def stored_weights(settings):
    return {link.id: link.weight for link in stored_topology(settings).links}
