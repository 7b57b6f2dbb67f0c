"""Has Numba compile the search's kernels, or load them from its cache, by searching a triangle."""

import math
from functools import cache

import numpy as np

from uspr_core.arrays.encoding import encode
from uspr_core.domain.policy import Paths, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.tariff import Tariff
from uspr_core.domain.topology.failures import FailureKind
from uspr_core.domain.topology.network import Link, Network, Router
from uspr_core.solvers.search.allowance import Allowance
from uspr_core.solvers.search.archive import Archive
from uspr_core.solvers.search.chain import Chain, CoolingSchedule
from uspr_core.solvers.search.evaluator import evaluator_of
from uspr_core.solvers.search.excess.goal import Goal
from uspr_core.solvers.search.excess.runs import ExcessSearcher
from uspr_core.solvers.search.tuning import TUNING


def triangle(paths: Paths) -> Problem:
    links = [Link(id=a + b, source=a, target=b, capacity_mbps=1) for a in "abc" for b in "abc" if a != b]
    network = Network(routers=tuple(Router(name=name) for name in "abc"), links=tuple(links))
    return Problem(network, {("a", "b"): 1.0}, Policy(paths=paths, survive=(FailureKind.LINKS,)))


@cache
def compile_search(paths: Paths) -> None:
    instance = encode(triangle(paths)).instance
    evaluator = evaluator_of(instance)
    evaluator.failure_peaks(instance.low)
    chain, schedule = (
        Chain(evaluator, counts_changes=False),
        CoolingSchedule(TUNING.free, 1, moves=1, seconds=1),
    )
    list(chain.run(instance.low, schedule, np.random.default_rng(0), Allowance(lambda: math.inf)))


@cache
def compile_excess_search() -> None:
    problem = triangle(Paths.SPLIT)
    encoding, tariff = encode(problem), Tariff.of_excess(problem.network, 0.5)
    columns, ceilings = encoding.columns(list(problem.demands)), np.ones((3, encoding.link_count))
    goal = Goal(
        np.ones((1, 1)), columns, encoding.instance.failures[:1], np.ones(1, np.bool_), tariff, *ceilings
    )
    allowance = Allowance(lambda: math.inf, moves=1)
    ExcessSearcher(encoding.instance, goal, Archive(), np.random.default_rng(0), allowance).search()
