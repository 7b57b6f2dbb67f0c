"""What a rollout costs with areas: `python -m benchmarks.rollouts`.

It finds and checks rollouts on the 300 routers in ten areas of `benchmarks.areas`, and prints the CPU time.
"""

import random
import time
from collections.abc import Iterator

from benchmarks.areas import CHANGES, gravity, network_of
from benchmarks.solvers import table
from uspr_core.domain.errors import NoRolloutError
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.planning.front import compile_planning
from uspr_core.planning.rollout.steps import plan_rollout


def changes(problem: Problem) -> Iterator[tuple[str, dict[int, int]]]:
    """Yield each case with its new weights by position."""
    network, mark, rng = problem.network, problem.protocol.drain_weight, random.Random(1)
    rows = rng.sample(range(len(network.links)), CHANGES)
    yield f"{CHANGES} changes", {row: rng.randint(10, 200) for row in rows}
    for kind, router in (("inner", "a1r0"), ("border", min(network.border_routers()))):
        own = {row: mark for row, link in enumerate(network.links) if link.source == router}
        ways_in = {row: mark for row, link in enumerate(network.links) if link.target == router}
        yield f"{kind} router, both directions", own | ways_in
        yield f"{kind} router, its own metrics", own


def main() -> None:
    compile_planning()
    rows = []
    for protocol in (Protocol.OSPF, Protocol.ISIS):
        network = network_of(protocol, 0)
        problem = Problem(network, gravity(network, 0))
        for name, changed in changes(problem):
            start, began = problem.current_weights, time.process_time()
            goal = tuple(changed.get(row, weight) for row, weight in enumerate(start))
            try:
                steps = str(len(plan_rollout(problem, start, goal).steps))
            except NoRolloutError:
                steps = "refused"
            rows.append((f"{protocol}, {name}", steps, f"{time.process_time() - began:.1f}"))
    print(table(["Rollout", "Steps", "Seconds"], rows))


if __name__ == "__main__":
    main()
