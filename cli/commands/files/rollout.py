"""`uspr rollout`."""

from pathlib import Path
from typing import Annotated

from uspr_cli.options import (
    AsJson,
    PathOptions,
    PolicyFile,
    ReadingOptions,
    RoutersFile,
    TopologyFile,
    TrafficFiles,
    option,
)
from uspr_cli.terminal import heading, notify, print_json, say, table
from uspr_core.domain.wording import counted, loop_cover, percent


def rollout(
    topology: TopologyFile,
    traffic: TrafficFiles = None,
    *,
    result: Annotated[Path, option("The weights to reach, from `solve --json`.", "RESULT.json")],
    routers: RoutersFile = None,
    policy: PolicyFile = None,
    as_json: AsJson = False,
    overrides: PathOptions,
    reading: ReadingOptions,
) -> None:
    """Order changes so that none can loop, there and back."""
    from uspr_cli.problem import notify_if_assumed, read_problem
    from uspr_core.planning.clock import Clock
    from uspr_core.planning.rollout.steps import plan_rollback, plan_rollout, rollout_warnings
    from uspr_core.readers.result import read_result
    from uspr_core.routing.check import check

    problem, _ = read_problem(topology, traffic, routers, policy, overrides, reading)
    notify_if_assumed(problem)
    goal = read_result(result, problem.network)
    if not check(problem, goal).acceptable:
        notify(
            "The result breaks the policy, or splits demands where it may not. `uspr verify` says where.",
            "yellow",
        )
    forward = plan_rollout(
        problem, problem.current_weights, goal, Clock(on_progress=lambda now: notify(now.note or ""))
    )
    back = plan_rollback(problem, problem.current_weights, forward)
    for warning in rollout_warnings(forward):
        notify(str(warning), "yellow")
    if as_json:
        print_json(forward.model_dump() | {"rollback": back.model_dump()})
    elif not forward.steps:
        say("The result is deployed already.")
    else:
        say(
            f"{counted(len(forward.steps), 'step')}, of which none can loop. Let each one converge.",
            "bold",
        )
        say(loop_cover(problem.network, forward.by_position(problem.network)))
        has_areas = problem.network.has_several_areas()
        for title, steps in (("Rollout", forward.steps), ("Rollback", back.steps)):
            heading(title)
            rows = (
                (
                    number,
                    step.link,
                    *([step.area] if has_areas else []),
                    step.weight,
                    percent(step.peak_utilization),
                )
                for number, step in enumerate(steps, 1)
            )
            table(["Step", "Link", *(["Area"] if has_areas else []), "Weight", "Peak after"], rows, figures=2)
