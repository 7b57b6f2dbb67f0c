"""The optimum of a tiny problem by enumeration. It shares no code with the solvers or the exact check."""

import math
import random
from bisect import bisect
from itertools import combinations, product

import networkx as nx
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.networks import link, network_of, random_demands, random_network
from uspr_core.domain.policy import LinkRule, Objective, Policy
from uspr_core.domain.problem import Problem

ENUMERABLE_WEIGHTS = 70_000


def optimum(problem):
    """The least value of any acceptable weights, or None. It knows no drains, failures or path limits."""
    choices = _paths(problem)
    if math.prod(high - low + 1 for low, high in problem.ranges) <= ENUMERABLE_WEIGHTS:
        return _over_weights(problem, choices)
    return _over_routings(problem, choices)


def _paths(problem):
    """Every simple path of each demand, as a 0/1 row over the links."""
    links, graph = problem.network.links, nx.MultiDiGraph()
    graph.add_edges_from((each.source, each.target, index) for index, each in enumerate(links))
    return {
        pair: np.array(
            [
                np.isin(range(len(links)), [index for *_, index in path])
                for path in nx.all_simple_edge_paths(graph, *pair)
            ],
            dtype=int,
        )
        for pair in sorted(problem.demands, key=problem.demands.get, reverse=True)
    }


def _values(problem, loads):
    """For loads in the last axis. Infinite where a link carries too much."""
    capacity = np.array([each.capacity_mbps for each in problem.network.links])
    limit = problem.policy.utilization_limit or 1e30
    peak = (loads / np.where(capacity > 0, capacity, 1)).max(axis=-1)
    value = peak if problem.policy.objective is Objective.PEAK else loads.sum(axis=-1)
    return np.where((loads <= limit * capacity * (1 + 1e-9)).all(axis=-1), value, np.inf)


def _fast_enough(problem, paths):
    if not problem.policy.max_delay_ms:
        return np.ones(len(paths), dtype=bool)
    return paths @ problem.network.delays_ms() <= problem.policy.max_delay_ms


def _over_weights(problem, choices):
    """Every vector of weights: pure counting."""
    weights = np.array(list(product(*(range(low, high + 1) for low, high in problem.ranges))))
    fine = np.ones(len(weights), dtype=bool)
    for a, b in problem.symmetric_circuits():
        fine &= weights[:, a] == weights[:, b]
    if problem.policy.max_changes is not None:
        fine &= (weights != problem.current_weights).sum(axis=1) <= problem.policy.max_changes
    loads = np.zeros(weights.shape)
    for pair, paths in choices.items():
        lengths = weights @ paths.T
        shortest = lengths.argmin(axis=1)
        fine &= (lengths == lengths.min(axis=1, keepdims=True)).sum(axis=1) == 1
        fine &= _fast_enough(problem, paths)[shortest]
        loads += problem.demands[pair] * paths[shortest]
    best = float(_values(problem, loads[fine]).min(initial=np.inf))
    return best if best < np.inf else None


def _over_routings(problem, choices):
    """Every choice of one path per demand, depth first, leaving a branch once it cannot win."""
    pairs, best = list(choices), math.inf

    def extend(chosen, loads):
        """Returns how many of the chosen paths already have no weights, or else infinity."""
        nonlocal best
        if len(chosen) == len(pairs):
            hopeless = bisect(
                range(len(chosen) + 1),
                False,
                lo=1,
                key=lambda n: not _has_weights(problem, choices, chosen[:n]),
            )
            if hopeless <= len(chosen):
                return hopeless
            best = float(_values(problem, loads))
            return math.inf
        pair = pairs[len(chosen)]
        paths = choices[pair][_fast_enough(problem, choices[pair])]
        options = loads + problem.demands[pair] * paths
        values = _values(problem, options)
        for index in np.argsort(values):
            if values[index] < best and not any(_part_and_meet(problem, paths[index], p) for p in chosen):
                hopeless = extend([*chosen, paths[index]], options[index])
                if hopeless <= len(chosen):
                    return hopeless
        return math.inf

    extend([], np.zeros(len(problem.network.links)))
    return best if best < math.inf else None


def _part_and_meet(problem, first, second):
    """Whether two paths lead from one router to another by different ways, which no weights allow."""
    links = problem.network.links
    onward = [{links[index].source: index for index in np.flatnonzero(path)} for path in (first, second)]

    def reached(router, next_link):
        return (
            {router}
            if router not in next_link
            else {router} | reached(links[next_link[router]].target, next_link)
        )

    return any(
        len(reached(fork, onward[0]) & reached(fork, onward[1])) > 1
        for fork in onward[0].keys() & onward[1].keys()
        if onward[0][fork] != onward[1][fork]
    )


def _has_weights(problem, choices, chosen):
    """Whole weights that make each chosen path shorter than every other path of its demand."""
    count = len(problem.network.links)
    margins = np.vstack([paths - path for paths, path in zip(choices.values(), chosen, strict=False)])
    rows = [LinearConstraint(margins, margins.any(axis=1))]
    rows += [
        LinearConstraint(np.eye(count)[a] - np.eye(count)[b], 0, 0) for a, b in problem.symmetric_circuits()
    ]
    low, high = np.array(problem.ranges).T
    current, budget = np.array(problem.current_weights), problem.policy.max_changes
    everything = [np.ones(count, dtype=bool)]
    for free in (
        everything
        if budget is None
        else (np.isin(range(count), c) for c in combinations(range(count), budget))
    ):
        if (free | ((low <= current) & (current <= high))).all():
            bounds = Bounds(np.where(free, low, current), np.where(free, high, current))
            if milp(np.zeros(count), constraints=rows, integrality=1, bounds=bounds).success:
                return True
    return False


def small_problem(seed):
    """4 to 6 routers, with what trips solvers up: parallel links, LANs, tight capacities, narrow ranges."""
    rng = random.Random(seed)
    routers, max_weight = rng.randint(4, 6), rng.choice([2, 2, 3, 5, 63, None, None, None])
    links = list(
        random_network(
            seed, routers - (extra := rng.choice([0, 0, 1])), rng.randint(1, 3), max_weight or 10
        ).links
    )
    if extra:
        links += [link("r0", "stub", 200, 1, delay_ms=1), link("stub", "r0", 200, 1, delay_ms=1)]
    if rng.random() < 0.15:
        for member in ("r0", "r1", "r2"):
            links += [link(member, "lan", weight=2, delay_ms=1), link("lan", member, weight=0, delay_ms=0)]
    if rng.random() < 0.15:
        links[0] = links[0].model_copy(update={"capacity_mbps": 0.0})
    network = network_of(*links)
    policy = Policy(
        objective=rng.choice(list(Objective)),
        max_weight=max_weight,
        max_utilization=rng.choice([None, None, 0.6, 1.0]),
        symmetric=rng.random() < 0.2,
        max_changes=rng.choice([1, 2]) if rng.random() < 0.15 else None,
        max_delay_ms=rng.randint(10, 20) if rng.random() < 0.15 else None,
        links={rng.choice(links).id: LinkRule(locked=True)} if rng.random() < 0.2 else {},
    )
    demands = random_demands(seed, network, rng.randint(3, 10))
    if rng.random() < 0.2:
        demands = {pair: mbps * 10 ** rng.uniform(-7, 0.5) for pair, mbps in demands.items()}
    return Problem(network, demands, policy.overridden(protocol=rng.choice(["ospf", "ospf", "isis"])))
