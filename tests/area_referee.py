"""Forwards as routers in several OSPF areas, or in both IS-IS levels, would. It shares no code with uspr.

OSPF is RFC 2328 (12.4.3, 16.1, 16.2): normal areas, without ranges, virtual links or externals. IS-IS is
RFC 5302 (3.2): wide metrics, nothing leaked down, and the attached bit set while a level-2 link is up.
`rows` are a network's links, and `homes` the areas of the loopbacks, by router.
"""

import heapq
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from itertools import product

BACKBONE, L1, L2 = "0.0.0.0", "level-1", "level-2"


def _nearest(rows: list, incoming: dict, weights: list[int], offers: dict[str, int]) -> dict:
    """Within one area, each router's least sum of distance and offer, and its first links. Nearest first."""
    found, queue = {}, sorted((cost, router, -1) for router, cost in offers.items())
    while queue:
        cost, router, index = heapq.heappop(queue)
        if router not in found:
            found[router] = cost, set()
            for i in incoming.get(router, ()):
                heapq.heappush(queue, (cost + weights[i], rows[i].source, i))
        if cost == found[router][0] and index >= 0:
            found[router][1].add(index)
    return found


def _tables(rows: list, versions: list[list[int]], homes: dict[str, str], failed) -> dict:
    """Every next hop that a router may have while each area's weights are one of `versions`."""
    if any(
        len(weights) != len(rows) or any(type(w) is not int or w < 1 for w in weights) for weights in versions
    ):
        raise ValueError("expected one positive integer weight per row")
    isis, configured = any(row.area in (L1, L2) for row in rows), defaultdict(set)
    up = {(row.source, row.target, row.area) for index, row in enumerate(rows) if index not in failed}
    incoming, attached = defaultdict(lambda: defaultdict(list)), defaultdict(set)
    for index, row in enumerate(rows):
        if not (row.area in (L1, L2) if isis else row.area.count(".") == 3):
            raise ValueError(f"{row.id}: expected dotted areas throughout, or level-1 and level-2")
        configured[row.source].add(row.area)
        if index not in failed and (row.target, row.source, row.area) in up:  # The two-way check
            incoming[row.area][row.target].append(index)
            attached[row.source].add(row.area)
    (core, usual), home, tables = (L2, L1) if isis else (BACKBONE, BACKBONE), {}, {}
    for router, areas in configured.items():  # A failure moves no loopback
        if router not in homes and usual not in areas and len(areas) > 1:
            raise ValueError(f"{router}: give the area of its loopback")
        home[router] = homes.get(router, usual if usual in areas else min(areas))
        attached[router] |= (
            set() if isis else {home[router]}
        )  # A loopback alone keeps a router in an OSPF area
    for destination in home:
        # A router keeps the first kind of route that it learns, whatever it costs: within the area or
        # level 1, across the backbone or level 2, and last through a border router.
        costs, hops = defaultdict(set), defaultdict(set)
        for stage, area in [(0, home[destination]), (1, core), *((2, a) for a in incoming if a != core)]:
            offers = {r: c for r, c in costs.items() if area in attached[r]} if stage else {destination: {0}}
            if (
                isis and stage == 2
            ):  # The default route: to the nearest attached router, wherever the destination is
                offers = {r: {0} for r in home if core in attached[r]}
            deaf = set(costs) | {r for r in home if stage == 2 and attached[r] != {area}}
            worst = {r: max(c) for r, c in offers.items()}
            views = [worst] + [worst | {r: min(c)} for r, c in offers.items() if len(c) > 1]
            for weights, view in product(versions, views):
                for router, (cost, first) in _nearest(rows, incoming.get(area, {}), weights, view).items():
                    if router not in deaf:
                        costs[router].add(cost)
                        hops[router] |= first
        holes = {rows[i].target: [] for first in hops.values() for i in first if rows[i].target not in hops}
        tables[destination] = holes | {router: sorted(first) for router, first in hops.items()}
    return tables


def forwarding(rows: list, weights: list[int], homes: dict[str, str], failed=()) -> dict:
    """Per destination, each router's next-hop rows, downstream routers first. `failed` holds row indexes.
    A router without a route is left out, unless others send it the traffic: then it has [] and drops it."""
    return _tables(rows, [weights], homes, failed)


def may_loop(rows: list, before: list[int], after: list[int], homes: dict[str, str], failed=()) -> bool:
    """Whether some order of router updates loops packets while `before` becomes `after`."""
    # Each router, independently of all others, has the old or the new weights of each area. From each border
    # router, independently, it has any summary that this one could compute from such a table of its own. A
    # summary wins in some mix only if it wins at its lowest with all others at their highest.
    for table in _tables(rows, [before, after], homes, failed).values():
        try:
            TopologicalSorter({r: {rows[i].target for i in hops} for r, hops in table.items()}).prepare()
        except CycleError:
            return True
    return False
