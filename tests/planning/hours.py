"""Seeded problems with a target and a few hours of traffic, whose weights are few enough to try them all."""

import random
from datetime import UTC, datetime, timedelta
from itertools import product

import numpy as np

from tests.area_problems import area_problem
from tests.small_problems import with_anycast, with_failures
from uspr_core.domain.policy import LinkRule
from uspr_core.domain.problem import Problem
from uspr_core.domain.traffic import Traffic

START = datetime(2026, 3, 2, tzinfo=UTC)
FREE_LINKS = 3


def hours_of(pairs, rates):
    starts = tuple(START + timedelta(hours=hour) for hour in range(len(rates)))
    return Traffic(tuple(pairs), starts, np.array(rates, float))


def hourly_problem(seed, has_areas):
    rng = random.Random(f"hours {seed}")
    if has_areas:
        problem, rules = area_problem(seed), {}
    else:
        problem = with_anycast(seed, with_failures) if seed % 3 == 2 else with_failures(seed)
        free = [link.id for link in problem.network.links if link.id not in problem.policy.links]
        rules = problem.policy.links | dict.fromkeys(free[FREE_LINKS:], LinkRule(locked=True))
    rates = [[mbps * rng.uniform(0.5, 4) for mbps in problem.demands.values()] for _ in range(3)]
    hours = hours_of(problem.demands, rates)
    policy = problem.policy.model_copy(update={"max_utilization": None, "max_changes": None}).overridden(
        objective="peak",
        target_utilization=rng.choice([0.3, 0.5, 0.8]),
        paths=rng.choice(["split", "split", "unique"]),
        survive=problem.policy.survive or ["links"],
        links=rules,
    )
    return Problem(problem.network, hours.planning_matrix(95), policy), hours


def all_weights(problem):
    return product(*(range(low, high + 1) for low, high in problem.ranges))
