"""Four routers in a ring. Two demands share a-b each way, and two changes halve the peak."""

import os
import time

from uspr_core.domain.policy import Effort, Method, Objective
from uspr_core.domain.solution import Solution, Status, link_weights
from uspr_core.pipeline import optimise
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.plans.approval import approve_and_publish, mark_deployed
from uspr_core.planning.clock import Clock
from uspr_core.planning.front_search import Found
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


def save(settings, name, text, at=None):
    """Written at these seconds since 1970, or else now: a file system's own clock lags by milliseconds."""
    path = settings.home.parent / name
    path.write_text(text)
    os.utime(path, (at := at or time.time(), at))
    return path


def ingest_topology(settings, text, at=None, **arguments):
    return ingest(settings, "net", topology=[save(settings, "later.csv", text, at)], **arguments)


def ingest_square(settings, network="net", routers=ROUTERS, at=None, **arguments):
    return ingest(
        settings,
        network,
        topology=[save(settings, "topology.csv", topology(), at)],
        routers=routers and save(settings, "routers.csv", routers, at),
        traffic=[save(settings, "traffic.csv", TRAFFIC, at)],
        **arguments,
    )


def search(inputs):
    return optimise.solve(inputs, Effort(method=Method.SEARCH, moves=20_000, threads=1))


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
    return Found(solution, (found,), Effort(), Clock())


def run(settings, network="net", solve=known_answer, overrides=None, by="planner"):
    with optimise.running(settings, network, by=by) as started:
        return finish(settings, started, solve, overrides)


def finish(settings, started, solve=known_answer, overrides=None):
    inputs = optimise.planning_matrix(settings, started, overrides)
    solved = solve(inputs)
    proposal = optimise.diff(inputs, solved, optimise.verify(inputs, solved))
    return optimise.propose(settings, started, inputs, proposal)


def proposed(settings, network="net", **arguments):
    ingest_square(settings, network, **arguments)
    return run(settings, network)


def published(settings, network="net", **arguments):
    return approve_and_publish(settings, proposed(settings, network, **arguments).id, by="noc-lead")


def deployed(settings, **arguments):
    return mark_deployed(settings, published(settings, **arguments).id)


def new_weights(plan):
    return {change.link: change.new for change in plan.changes}


def stored_topology(settings, network="net"):
    with settings.database().reading() as connection:
        return networks.get_snapshot(connection, networks.get(connection, network).id).topology


def stored_weights(settings, network="net"):
    return {link.id: link.weight for link in stored_topology(settings, network).links}


def dump(metrics=(10, 10)):
    """An OSPF database of the routers 192.0.2.1 and 192.0.2.2, with the metric of each."""
    return "Router Link States (Area 0)\n" + "".join(
        f"LS age: 1\nLS Type: Router Links\nLink State ID: 192.0.2.{own}\nLS Seq Number: 80000001\n"
        "Number of Links: 1\nLink connected to: another Router (point-to-point)\n"
        f"(Link ID) Neighboring Router ID: 192.0.2.{3 - own}\n"
        f"(Link Data) Router Interface address: 10.0.0.{own}\nTOS 0 Metrics: {metric}\n"
        for own, metric in enumerate(metrics, 1)
    )


def inventory(capacity=100, names=("r1", "r2")):
    rows = (f"{name},192.0.2.{own},eth0,10.0.0.{own}/30,{capacity}\n" for own, name in enumerate(names, 1))
    return "router,router_id,interface,address,capacity\n" + "".join(rows)
