"""Plans with known steps, to export."""

from datetime import UTC, datetime
from itertools import chain

from tests.networks import link, network_of
from uspr_core.domain.plan import Change, Evidence, Plan, PlanEvent, PlanState, Replay, Rollout, Step
from uspr_core.domain.policy import Effort, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.solution import Solution, link_weights
from uspr_core.domain.topology.network import Router
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.exporters.formats import render

STEPS = (("a-b", 25), ("b-a", 5), ("a-c", 7), ("a-b", 40))
"""Router a changes two links, one of them by way of an intermediate metric, and router c none."""


def triangle(
    protocol=Protocol.OSPF, interface="eth{}".format, platforms=(None, None, None), process="1", **fields
):
    """Routers a, b and c. Each has interface 1 to the first of the others, and 2 to the second."""
    fields.setdefault("area", "level-2" if protocol.is_isis else "0")
    links = [
        link(source, target, interface=interface(number), **fields)
        for source in "abc"
        for number, target in enumerate("abc".replace(source, ""), 1)
    ]
    routers = tuple(
        Router(name=name, platform=platform, process=process)
        for name, platform in zip("abc", platforms, strict=True)
    )
    return network_of(*links).model_copy(update={"routers": routers, "protocol": protocol})


def read_from(network, instance=None, vrf=None):
    """The network as a dump of this process and VRF gives it."""
    return network.model_copy(update={"instance": instance, "vrf": vrf})


def in_both_levels(network, level_1=30):
    """Each link of a level-2 network, after a row for level 1."""
    rows = ((one.model_copy(update={"area": "level-1", "weight": level_1}), one) for one in network.links)
    return network.model_copy(update={"links": tuple(chain.from_iterable(rows))})


def plan_of(network, steps=STEPS, name="core"):
    """A step is a link's id, its new metric and, if it has two, the level."""
    problem, positions = Problem(network, {}), network.positions()
    steps = [(positions[link_id, area[0] if area else None], weight) for link_id, weight, *area in steps]
    start = dict(enumerate(problem.current_weights))
    goal, back = dict(start), []
    for row, weight in steps:
        back.insert(0, (row, goal[row]))
        goal[row] = weight
    weights = link_weights(network, tuple(goal.values()))
    solution = Solution(status="feasible", objective="peak", peak_utilization=0.5, seconds=1, weights=weights)
    return Plan(
        **dict(solution),
        id="7",
        network=name,
        state=PlanState.PUBLISHED,
        snapshot=1,
        history=[PlanEvent(state=PlanState.PROPOSED, by="operator", at=datetime(2026, 1, 1, tzinfo=UTC))],
        verdict="Change some weights.",
        deployed_peak_utilization=0.9,
        changes=[
            Change(**new.model_dump(exclude={"weight"}), old=start[row], new=new.weight)
            for row, new in enumerate(weights)
            if new.weight != start[row]
        ],
        rollout=_rollout(network.links, steps),
        rollback=_rollout(network.links, back),
        evidence=Evidence(
            version="1",
            topology=network,
            protocol=problem.protocol,
            policy=Policy(),
            effort=Effort(),
            best_found=solution,
            deployed_total_load=0,
            deployed_tied_demands=0,
            loads=(),
            replay=Replay(timestamps=(), before=(), after=()),
        ),
    )


def _rollout(links, steps):
    return Rollout(
        steps=[
            Step(link=links[row].id, area=links[row].area, weight=weight, peak_utilization=0.5)
            for row, weight in steps
        ]
    )


def commands(text):
    """A file's lines without its remarks."""
    return [line for line in text.splitlines() if not line.startswith(("!", "#"))]


def under(files, folder):
    """The texts of one folder, in the order in which a shell lists them."""
    return {path: files[path] for path in sorted(files) if path.startswith(folder)}


def first_step(network, platform, metric=25):
    (text,) = under(render(plan_of(network, [("a-b", metric)]), platform), "rollout/").values()
    return text


def readme(network, platform):
    """The instructions, on one line."""
    return " ".join(render(plan_of(network), platform)["README.txt"].split())
