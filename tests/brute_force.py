"""The optimum of a tiny problem by enumeration. It shares no code with the solvers or the exact check."""

import math
from bisect import bisect
from collections import Counter, defaultdict
from itertools import combinations, permutations, product
from types import SimpleNamespace
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from uspr_core.domain.policy import Objective

ENUMERABLE_WEIGHTS = 70_000
NOT_ROUTED = 2**24 - 1
NARROW_PATH_LIMIT = 1023 - 63


class Optimum(NamedTuple):
    value: float
    weights: tuple
    splits_after_a_failure: bool = False
    """Whether some acceptable weights tie a demand once a link has failed."""


def optimum(problem):
    """The least value of any acceptable weights, or None."""
    best = best_weights(problem)
    return best and best.value


def best_weights(problem):
    """Failures, splitting and path limits depend on the weights, which must then be few enough to list."""
    best = _best_weights(_with_exit_links(problem))
    return best and best._replace(weights=best.weights[: len(problem.network.links)])


def _with_exit_links(problem):
    """A path to an anycast destination ends in a link out of the network, of the exit's cost and no limit."""
    network = problem.network
    exits = [
        SimpleNamespace(source=router, target=one.name, capacity_mbps=np.inf, cost=cost)
        for one in network.anycast
        for router, cost in one.exits.items()
    ]
    return SimpleNamespace(
        **{name: getattr(problem, name) for name in ("network", "demands", "policy", "protocol", "drained")},
        symmetric_circuits=problem.symmetric_circuits,
        links=[*network.links, *exits],
        delays_ms=[*(network.delays_ms() or ()), *(0 for _ in exits)],
        ranges=[*problem.ranges, *((each.cost, each.cost) for each in exits)],
        current_weights=[*problem.current_weights, *(each.cost for each in exits)],
    )


def _best_weights(problem):
    choices = {
        pair: _paths(problem, pair) for pair in sorted(problem.demands, key=problem.demands.get, reverse=True)
    }
    if not all(map(len, choices.values())):
        return None
    if math.prod(high - low + 1 for low, high in problem.ranges) <= ENUMERABLE_WEIGHTS:
        return _over_weights(problem, choices)
    assert not problem.policy.survive
    assert problem.policy.paths == "unique"
    assert not _path_limit_may_bind(problem)
    return _over_routings(problem, choices)


def _paths(problem, pair):
    """Every simple path that routers could take, as a 0/1 row over the links."""
    links, graph = problem.links, nx.MultiDiGraph()
    graph.add_nodes_from(pair)
    no_transit = {router.name for router in problem.network.routers if not router.transit}
    exits = {each.source for each in links[len(problem.network.links) :] if each.target == pair[1]}
    graph.add_edges_from(
        (each.source, each.target, index)
        for index, each in enumerate(links)
        if problem.ranges[index][0] != NOT_ROUTED
        and (
            each.source not in no_transit
            or (each.target == pair[1] and each.source in exits)
            or each.source in {pair[0]} - exits
        )
    )
    paths = [[index for *_, index in path] for path in nx.all_simple_edge_paths(graph, *pair)]
    rows = np.zeros((len(paths), len(links)), int)
    for row, path in zip(rows, paths, strict=True):
        row[path] = 1
    return rows


def _capacity(problem):
    return np.array([each.capacity_mbps for each in problem.links])


def _room(problem):
    """What each link may carry while nothing has failed: a drained one nothing, if there is a way round."""
    links, capacity = problem.links, _capacity(problem)
    room = capacity * (problem.policy.utilization_limit or 1e30) * (1 + 1e-9)
    out_of_service = [*problem.drained, *np.flatnonzero(capacity == 0)]
    for index in problem.drained:
        ways = _paths(problem, (links[index].source, links[index].target))
        if not ways[:, out_of_service].any(axis=1).all():
            room[index] = 0
    return room


def _peaks(problem, loads):
    capacity = _capacity(problem)
    return (loads / np.where(capacity > 0, capacity, np.inf)).max(axis=-1)


def _values(problem, loads, room):
    """For loads in the last axis. Infinite where a link carries too much."""
    total = loads[..., : len(problem.network.links)].sum(axis=-1)
    value = _peaks(problem, loads) if problem.policy.objective is Objective.PEAK else total
    return np.where((loads <= room).all(axis=-1), value, np.inf)


def _fast_enough(problem, paths):
    if not problem.policy.max_delay_ms:
        return np.ones(len(paths), dtype=bool)
    return paths @ problem.delays_ms <= problem.policy.max_delay_ms


def _path_limit_may_bind(problem):
    highest = sorted((high for _, high in problem.ranges), reverse=True)[: len(problem.network.routers) - 1]
    return problem.protocol == "isis-narrow" and sum(highest) > NARROW_PATH_LIMIT


def _over_weights(problem, choices):
    """Every vector of weights: pure counting."""
    weights = np.array(list(product(*(range(low, high + 1) for low, high in problem.ranges))), float)
    fine = np.ones(len(weights), dtype=bool)
    for a, b in problem.symmetric_circuits():
        fine &= weights[:, a] == weights[:, b]
    if problem.policy.max_changes is not None:
        fine &= (weights != problem.current_weights).sum(axis=1) <= problem.policy.max_changes
    loads = np.zeros(weights.shape)
    for pair, paths in choices.items():
        lengths = weights @ paths.T
        is_shortest = lengths == lengths.min(axis=1, keepdims=True)
        fine &= ~is_shortest[:, ~_fast_enough(problem, paths)].any(axis=1)
        if problem.policy.paths == "split":
            shares, next_hops = _even_split(problem, paths, weights)
            loads += problem.demands[pair] * shares @ paths
            for router, limit in (problem.policy.max_paths or {}).items():  # Only a table by router is known.
                fine &= next_hops.get(router, 0) <= limit
        else:
            fine &= is_shortest.sum(axis=1) == 1
            loads += problem.demands[pair] * paths[lengths.argmin(axis=1)]
    if _path_limit_may_bind(problem):
        for pair in permutations((router.name for router in problem.network.routers if not router.is_lan), 2):
            if len(paths := _paths(problem, pair)):
                fine &= (weights @ paths.T).min(axis=1) <= NARROW_PATH_LIMIT
    values = _values(problem, loads, _room(problem))
    fine &= values < np.inf
    if not fine.any():
        return None
    weights, values, splits = weights[fine], values[fine], False
    for down in _failures(problem):
        loads = np.zeros(weights.shape)
        for pair, paths in choices.items():
            if len(left := paths[~paths[:, down].any(axis=1)]):
                shares, _ = _even_split(problem, left, weights)
                loads += problem.demands[pair] * shares @ left
                splits |= bool((np.count_nonzero(shares, axis=1) > 1).any())
        values = np.maximum(values, _peaks(problem, loads))
    return Optimum(float(values.min()), tuple(map(int, weights[values.argmin()])), splits)


def _failures(problem):
    """The links of each failure. A circuit is the nth link between two routers with the nth link back."""
    links, seen, found = problem.network.links, Counter(), defaultdict(set)
    circuit_of = []
    for index, each in enumerate(links):
        ends = frozenset((each.source, each.target))
        circuit_of.append(("links", ends, seen[each.source, each.target]))
        seen[each.source, each.target] += 1
        routers = [("routers", router) for router in ends - problem.network.lans()]
        for name in (("links", ends), circuit_of[-1], *routers):
            found[name].add(index)
    for index, each in enumerate(links):
        for group in each.srlg:
            found["groups", group] |= found[circuit_of[index]]
    return list(
        map(list, {frozenset(down) for name, down in found.items() if name[0] in problem.policy.survive})
    )


def _even_split(problem, paths, weights):
    """By weights and path, its share of a demand that each router divides evenly among its next hops.

    Also returns, by router and weights, how many next hops that is.
    """
    links, lans = problem.links, problem.network.lans()
    lengths = weights @ paths.T
    is_shortest = lengths == lengths.min(axis=1, keepdims=True)
    takers = defaultdict(lambda: defaultdict(list))
    for number, path in enumerate(paths):
        leaving = {links[index].source: index for index in np.flatnonzero(path)}
        for router in leaving.keys() - lans:
            # Across a LAN, the next hop is the router on its far side.
            target = links[leaving[router]].target
            takers[router][leaving[router], leaving[target] if target in lans else None].append(number)
    shares, used = is_shortest.astype(float), {}
    for router, hops in takers.items():
        used[router] = next_hops = sum(is_shortest[:, numbers].any(axis=1) for numbers in hops.values())
        shares[:, [number for numbers in hops.values() for number in numbers]] /= next_hops.clip(1)[:, None]
    return shares, used


def _over_routings(problem, choices):
    """Every choice of one path per demand, depth first, leaving a branch once it cannot win."""
    pairs, room, best = list(choices), _room(problem), Optimum(math.inf, ())

    def extend(chosen, loads):
        """Returns how many of the chosen paths already have no weights, or else infinity."""
        nonlocal best
        if len(chosen) == len(pairs):
            if weights := _weights_for(problem, choices, chosen):
                best = Optimum(float(_values(problem, loads, room)), weights)
                return math.inf
            return bisect(
                range(len(chosen)), False, lo=1, key=lambda n: not _weights_for(problem, choices, chosen[:n])
            )
        pair = pairs[len(chosen)]
        paths = choices[pair][_fast_enough(problem, choices[pair])]
        options = loads + problem.demands[pair] * paths
        values = _values(problem, options, room)
        for index in np.argsort(values):
            if values[index] < best.value and not any(
                _part_and_meet(problem, paths[index], p) for p in chosen
            ):
                hopeless = extend([*chosen, paths[index]], options[index])
                if hopeless <= len(chosen):
                    return hopeless
        return math.inf

    extend([], np.zeros(len(problem.links)))
    return best if best.weights else None


def _part_and_meet(problem, first, second):
    """Whether two paths lead from one router to another by different ways, which no weights allow."""
    links = problem.links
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


def _weights_for(problem, choices, chosen):
    """Whole weights that make each chosen path shorter than every other path of its demand, or None."""
    count = len(problem.links)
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
            found = milp(
                np.zeros(count), constraints=rows, integrality=1, bounds=bounds, options={"presolve": False}
            )
            if found.success:
                return tuple(map(round, found.x))
    return None
