"""Seeded problems with areas or levels whose weights are few enough to try them all."""

import random
from itertools import product

from tests.areas import random_areas
from tests.brute_force import Optimum
from tests.networks import random_demands
from tests.routing.plain_areas import configured_areas
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.routing.check import check

FREE_ROWS = 3


def area_problem(seed):
    """Half have stubs, leaks, ranges and externals. Half have failures to survive, and half may split."""
    rng = random.Random(f"areas {seed}")
    network = rng.choice([random_areas, configured_areas])(seed, max_weight=3)
    free, drained = rng.sample(range(len(network.links)), FREE_ROWS), rng.randrange(4 * len(network.links))
    links = [one.model_copy(update={"locked": row not in free}) for row, one in enumerate(network.links)]
    if drained < len(links):
        links[drained] = links[drained].model_copy(update={"weight": network.protocol.drain_weight})
    demands = random_demands(seed, network, rng.randint(1, 5))
    demands |= {(rng.choice(network.routers).name, one.name): 30.0 for one in network.anycast[-1:]}
    survive = rng.choice([(), (), ["links"], ["routers"]])
    policy = Policy(
        max_weight=3,
        paths=rng.choice(["unique", "split"]),
        survive=survive,
        objective="peak" if survive else rng.choice(["peak", "peak", "residual"]),
        max_utilization=rng.choice([None, None, None, 0.6]),
    )
    return Problem(network.model_copy(update={"links": tuple(links)}), demands, policy)


def acceptable_findings(problem):
    """The exact check shares no code with the provers, and tests/routing holds it against the referee."""
    everything = product(*(range(low, high + 1) for low, high in problem.ranges))
    return [findings for weights in everything if (findings := check(problem, weights)).acceptable]


def best_of(findings):
    return min((Optimum(one.value, one.weights) for one in findings), default=None)
