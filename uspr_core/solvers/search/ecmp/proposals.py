"""Which weights to try next on DAGs.

For one destination, an arc's slack is weight + distance(head) - distance(tail). Routes change only where a
slack reaches 0, so the useful steps are the slacks themselves: such a step makes a tie and splits the
traffic, and one unit more moves all of it.

With areas, an arc whose route differs in rank from its router's own is no way round, whatever the weights. A
router's cost includes what a border router advertises, so moves that follow next hops reach into other areas.
"""

from typing import Any

import numpy as np

from uspr_core.arrays.borders import COST_MASK
from uspr_core.arrays.compiling import kernel
from uspr_core.arrays.graph import FAR
from uspr_core.solvers.search.ecmp.dags import Dags, slack
from uspr_core.solvers.search.ecmp.flows import is_excess
from uspr_core.solvers.search.kernels.objective import Costs, ObjectiveTerms
from uspr_core.solvers.search.kernels.proposals import (
    LARGEST_NUDGE,
    below,
    either_way,
    hot_cell,
    reach,
    signed,
)
from uspr_core.solvers.search.kernels.state import Rules
from uspr_core.solvers.search.tuning import SplitMix

MAX_SLACK = COST_MASK // 2
"""A slack beyond this, either way, is one of rank."""


@kernel
def propose(dags: Dags, terms: ObjectiveTerms, rules: Rules, costs: Costs, mix: SplitMix) -> None:
    """Fill `dags.changes`, perhaps with nothing."""
    totals, weight, kind = terms.totals[0], dags.weight[0], np.random.random()
    dags.sizes[0].changes = 0
    if dags.limits_splits and totals.violations and np.random.random() < mix.untie:
        _untie(dags, rules, mix)
    elif kind < mix.divert:
        layer, link = divmod(hot_cell(terms), len(weight))
        divert(dags, rules, mix, layer, link)
    elif kind < mix.divert + mix.restore and costs.change:
        restore(dags, rules, totals.changes)
        return
    else:
        link = rules.movable[below(len(rules.movable))]
        if costs.change and totals.changes and np.random.random() < mix.retune:
            link = _changed_link(dags, rules, below(totals.changes))
        _change(dags, rules, mix, link, _step_to_breakpoint(dags, mix, link))
    added = 0
    for change in dags.changes[: dags.sizes[0].changes]:
        added += weight[change.link] == rules.current[change.link]
    if (
        costs.change
        and added
        and totals.changes + added > costs.free_changes
        and np.random.random() < mix.swap
    ):
        restore(dags, rules, totals.changes)


@kernel
def keep_move(dags: Dags) -> None:
    """Note the move that was just made, for `propose_swap`."""
    sizes = dags.sizes[0]
    sizes.kept = sizes.changes
    for place, change in enumerate(dags.changes[: sizes.changes]):
        dags.kept[place].link, dags.kept[place].weight = change.link, change.old


@kernel
def propose_swap(dags: Dags, rules: Rules, changes: int, turn: int) -> None:
    """Put back the changed link whose turn it is, unless the kept move set it. Turn -1 undoes that move."""
    sizes, link = dags.sizes[0], _changed_link(dags, rules, turn % changes)
    sizes.changes, is_kept = 0, False
    for place in range(sizes.kept - 1, -1, -1):
        is_kept |= dags.kept[place].link == link
        if turn < 0:
            change = dags.changes[sizes.changes]
            change.link, change.weight = dags.kept[place].link, dags.kept[place].weight
            sizes.changes += 1
    if turn >= 0 and not is_kept:
        set_weight(dags, rules, link, rules.current[link])


@kernel
def set_weight(dags: Dags, rules: Rules, link: Any, weight: Any) -> None:
    sizes, weight = dags.sizes[0], max(rules.low[link], min(rules.high[link], weight))
    for each in (signed(link), rules.twin[link]):
        if each >= 0 and weight != dags.weight[0, each] and sizes.changes < len(dags.changes):
            dags.changes[sizes.changes].link, dags.changes[sizes.changes].weight = each, weight
            sizes.changes += 1


@kernel
def _arc_of(dags: Dags, link: Any) -> int:
    """The first arc that has the link's weight, or -1."""
    first, end = dags.weighted.first[link], dags.weighted.first[link + 1]
    return signed(dags.weighted.arcs[first]) if first < end else -1


@kernel
def _change(dags: Dags, rules: Rules, mix: SplitMix, link: Any, step: Any) -> None:
    """Move a weight, and often with it those of the parallel links that it ties with."""
    graph, weight = dags.neighbours.graph, dags.weight[0]
    own = _arc_of(dags, link)
    if own < 0:
        return
    beyond, is_bundled = dags.neighbours.seats.head, np.random.random() < mix.bundle
    for arc in graph.links_out[graph.first_out[graph.tail[own]] : graph.first_out[graph.tail[own] + 1]]:
        other = dags.neighbours.link[arc]
        if arc == own or (is_bundled and beyond[arc] == beyond[own] and weight[other] == weight[link]):
            set_weight(dags, rules, other, weight[other] + step)


@kernel
def _changed_link(dags: Dags, rules: Rules, skip: int) -> int:
    for link, weight in enumerate(dags.weight[0]):
        skip -= weight != rules.current[link]
        if skip < 0:
            return link
    return 0


@kernel
def restore(dags: Dags, rules: Rules, changes: int) -> None:
    link = _changed_link(dags, rules, below(changes))
    set_weight(dags, rules, link, rules.current[link])


@kernel
def _step_to_breakpoint(dags: Dags, mix: SplitMix, link: int) -> int:
    """To where the link ties with its router's best other way to some destination, or next to that."""
    graph, weight, own = dags.neighbours.seats, dags.arc_weight[0], _arc_of(dags, link)
    if own >= 0 and len(dags.ties) and np.random.random() < mix.breakpoint:
        distance, least = dags.distance[below(len(dags.ties))], FAR
        for arc in graph.links_out[graph.first_out[graph.tail[own]] : graph.first_out[graph.tail[own] + 1]]:
            if arc != own:
                least = min(least, weight[arc] + distance[graph.head[arc]])
        step = least - weight[own] - distance[graph.head[own]]
        if abs(step) <= mix.steps.longest * (weight[own] + mix.steps.typical_weight):
            return int(step + (0 if step and np.random.random() < mix.tie else either_way(1)))
    return either_way(reach(mix.steps, dags.weight[0, link]))


@kernel
def divert(dags: Dags, rules: Rules, mix: SplitMix, layer: int, hot: int) -> None:
    """Take some of one destination's traffic off the hot link, at a router on its way there."""
    neighbours, graph, rows = dags.neighbours, dags.neighbours.graph, len(dags.ties)
    if not dags.load[layer, hot]:
        return
    left, dag, used = np.random.random() * dags.load[layer, hot], 0, 0
    for arc in dags.loading.arcs[dags.loading.first[hot] : dags.loading.first[hot + 1]]:
        for each in range(layer * rows, (layer + 1) * rows):
            if left >= 0:
                left, dag, used = left - dags.flow[each, arc], each, signed(arc)
    weight, distance, flow = dags.arc_weight[layer], dags.distance[dag], dags.flow[dag]
    raised = _walk(flow, used, graph.head, graph.first_out, graph.links_out, mix.downstream)
    first = _walk(flow, used, graph.tail, graph.first_in, graph.links_in, mix.upstream)
    node, other, detour, least = graph.tail[first], -1, 0, np.inf
    for arc in graph.links_out[graph.first_out[node] : graph.first_out[node + 1]]:
        gap = slack(dags, weight, distance, arc)
        # The least slack, more often than not.
        rank = (gap + mix.steps.shortest * mix.steps.typical_weight) * np.random.exponential()
        if arc != first and abs(gap) < MAX_SLACK and rank < least:
            other, detour, least = signed(arc), gap, rank
    if other < 0:
        return
    step = detour + (not detour or np.random.random() > mix.tie)
    kind = np.random.random()
    if kind < mix.balance:
        for arc in graph.links_out[graph.first_out[node] : graph.first_out[node + 1]]:
            gap = slack(dags, weight, distance, arc)
            if arc == other or (0 < gap <= detour + weight[first] and np.random.random() < 0.5):
                set_weight(dags, rules, neighbours.link[arc], weight[arc] + detour - gap)
        set_weight(dags, rules, neighbours.link[first], weight[first] + detour)
    elif kind < mix.balance + mix.lower:
        while np.random.random() < mix.downstream:
            other = _tight_successor(dags, weight, distance, other)
        _change(dags, rules, mix, neighbours.link[other], -step)
    else:
        _change(dags, rules, mix, neighbours.link[first if np.random.random() < 0.5 else raised], step)


@kernel
def _untie(dags: Dags, rules: Rules, mix: SplitMix) -> None:
    """Nudge a link on one of the paths that tie beyond a limit, preferably one that is changed already."""
    graph, rows, arcs = dags.neighbours.graph, len(dags.ties), dags.flow.shape[1]
    row, arc = below(rows), below(arcs)
    for _ in range(rows):
        if dags.ties[row]:
            break
        row = row + 1 if row + 1 < rows else 0
    if not dags.ties[row]:
        return
    while not (dags.flow[row, arc] and is_excess(dags, row, arc)):
        arc = arc + 1 if arc + 1 < arcs else 0
    branches, link = (
        graph.links_out[graph.first_out[graph.tail[arc]] : graph.first_out[graph.tail[arc] + 1]],
        0,
    )
    for _ in range(mix.untie_draws):
        branch = signed(branches[below(len(branches))])
        on = branch if dags.flow[row, branch] else arc
        on = _walk(dags.flow[row], on, graph.head, graph.first_out, graph.links_out, mix.untie_downstream)
        link = dags.neighbours.link[on]
        if dags.weight[0, link] != rules.current[link]:
            break
    step = (
        1 + below(LARGEST_NUDGE) if np.random.random() < mix.nudge else reach(mix.steps, dags.weight[0, link])
    )
    set_weight(dags, rules, link, dags.weight[0, link] + either_way(step))


@kernel
def _walk(flow: Any, arc: int, end: Any, first: Any, adjacent: Any, chance: float) -> int:
    """Follow a unit of the arc's traffic, forwards or backwards, each further hop with this chance."""
    while np.random.random() < chance:
        arcs, total = adjacent[first[end[arc]] : first[end[arc] + 1]], 0
        for each in arcs:
            total += flow[each]
            if np.random.random() * total < flow[each]:
                arc = signed(each)
    return arc


@kernel
def _tight_successor(dags: Dags, weight: Any, distance: Any, arc: int) -> int:
    """A next hop from the arc's head, or the arc itself at the destination."""
    graph, node, seen = dags.neighbours.graph, dags.neighbours.graph.head[arc], 0
    for each in graph.links_out[graph.first_out[node] : graph.first_out[node + 1]]:
        if not slack(dags, weight, distance, each):
            seen += 1
            arc = signed(each) if np.random.random() * seen < 1 else arc
    return arc
