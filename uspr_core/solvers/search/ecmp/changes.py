"""Builds the DAGs, and makes and undoes changes of weight on them. A failure is such a change too."""

from typing import Any, NamedTuple

import numpy as np

from uspr_core.arrays.compiling import entry, kernel
from uspr_core.arrays.graph import DOWN, FAR
from uspr_core.arrays.routes import EVERY_AREA, find_standing, weight_of
from uspr_core.arrays.types import Ints
from uspr_core.solvers.search.ecmp.dags import Dags
from uspr_core.solvers.search.ecmp.distances import repair_distances
from uspr_core.solvers.search.ecmp.externals import is_external, send_external
from uspr_core.solvers.search.ecmp.flows import divide, repair_flows, set_flow
from uspr_core.solvers.search.ecmp.paths import count_violations, has_dead_end, settle
from uspr_core.solvers.search.kernels.objective import Costs, ObjectiveTerms, energy, update_objective


class Cutoff(NamedTuple):
    """The destinations of a move mostly shift traffic the same way, so one that starts badly is given up."""

    costs: Costs
    energy: float
    repairs: int
    """How many DAGs are repaired between two looks at the energy."""


NO_CUTOFF = Cutoff(Costs(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0), np.inf, 1)


@entry
def build_dags(dags: Dags, terms: ObjectiveTerms) -> None:
    """Compute everything from `dags.weight`."""
    neighbours, rows, has_areas = dags.neighbours, len(dags.ties), len(dags.old_standing) > 0
    terms.totals[0].violations = dags.ties[:] = 0
    for layer in range(len(dags.weight)):
        dags.load[layer, :] = 0
        for arc in range(len(neighbours.link)):
            dags.arc_weight[layer, arc] = weight_of(neighbours, dags.weight[layer], arc)
        find_standing(neighbours, dags.arc_weight[layer], EVERY_AREA, dags.standing[layer], dags.scratch)
        for row in range(rows):
            dag = layer * rows + row
            dags.flow[dag, :] = dags.distance[dag, -1] = 0
            routed = settle(dags, layer, row)
            # With areas, traffic may once on its way come to a router that is farther.
            for _ in range(0 if is_external(dags, row) else 2 if has_areas else 1):
                for place in range(routed - 1, -1, -1):
                    divide(dags, terms, layer, row, dags.scratch.order[place], -1)
            if is_external(dags, row):
                send_external(dags, terms, layer, row)
            if not layer:
                may_break = dags.limits_paths or (has_areas and has_dead_end(dags, row))
                dags.checks_paths[row] = may_break and row >= dags.externals.exit_rows
                if dags.checks_paths[row]:
                    count_violations(dags, terms, row)


@entry
def make_changes(dags: Dags, terms: ObjectiveTerms, is_undoing: bool) -> None:
    apply_changes(dags, terms, 0, len(dags.weight), is_undoing, NO_CUTOFF)


@entry
def try_failures(dags: Dags, terms: ObjectiveTerms, failed: Ints, loads: Ints) -> None:
    """Find the loads after each failure, in DAGs of one layer, which are left as they were.

    `failed` has a row of links for each, filled up with -1.
    """
    for failure in range(len(failed)):
        take_down(dags, failed[failure])
        for is_undoing in (False, True):
            apply_changes(dags, terms, 0, 1, is_undoing, NO_CUTOFF)
            for link in range(0 if is_undoing else dags.load.shape[1]):
                loads[failure, link] = dags.load[0, link]


@kernel
def take_down(dags: Dags, links: Ints) -> None:
    """Make the failure of these links, of which the last may be -1, the changes to apply."""
    sizes = dags.sizes[0]
    sizes.changes = 0
    for link in links:
        dags.changes[sizes.changes].link, dags.changes[sizes.changes].weight = link, DOWN
        sizes.changes += link >= 0


@kernel
def apply_changes(
    dags: Dags, terms: ObjectiveTerms, first: int, end: int, is_undoing: bool, cutoff: Cutoff
) -> bool:
    """Set the weights in `dags.changes` in some layers, and repair their DAGs.

    A move starts with layer 0, and may go on to more layers in a later call. Undoing takes it all back.
    Returns False if the repair was given up at the cutoff. The move must then be undone.
    """
    sizes, graph, rows = dags.sizes[0], dags.neighbours.seats, len(dags.ties)
    from_log = is_undoing and sizes.log < len(dags.log)
    for place in range(sizes.log - 1 if from_log else -1, -1, -1):
        written = dags.log[place]
        if written.place < 0:
            dags.distance[written.dag, ~written.place] = written.old
        else:
            set_flow(dags, terms, written.dag // rows, written.dag, written.place, written.old)
    if not first:
        sizes.log = sizes.rerouted = 0
    repairs, is_whole = 0, True
    for layer in range(first, end):
        for number in range(sizes.changes):
            change = dags.changes[sizes.changes - 1 - number if is_undoing else number]
            link = change.link
            if layer and dags.weight[layer, link] == DOWN:
                continue
            if not layer and not is_undoing:
                change.old = dags.weight[0, link]
            dags.weight[layer, link] = change.old if is_undoing else change.weight
            for arc in dags.weighted.arcs[dags.weighted.first[link] : dags.weighted.first[link + 1]]:
                old, new = dags.arc_weight[layer, arc], weight_of(dags.neighbours, dags.weight[layer], arc)
                dags.arc_weight[layer, arc] = new
                has_new_standing = len(dags.old_standing) > 0 and _revise_standing(dags, layer, arc)
                tail, head, has_new_exits = graph.tail[arc], graph.head[arc], False
                for row in range(0 if from_log or old == new or not is_whole else rows):
                    distance = dags.distance[layer * rows + row]
                    is_on_path = min(old, new) + distance[head] <= distance[tail] and distance[head] < FAR
                    if is_on_path or has_new_standing or (has_new_exits and is_external(dags, row)):
                        repair_distances(dags, layer, row, arc, new > old, has_new_standing)
                        if row < dags.externals.exit_rows:
                            has_new_exits = True
                            continue
                        _repair_traffic(dags, terms, layer, row)
                        repairs += 1
                        if repairs % cutoff.repairs == 0 and _is_hopeless(dags, terms, cutoff):
                            is_whole = False
                            break
    return is_whole


@kernel
def _repair_traffic(dags: Dags, terms: ObjectiveTerms, layer: int, row: int) -> None:
    if is_external(dags, row):
        send_external(dags, terms, layer, row)
    else:
        repair_flows(dags, terms, layer, row)
    if not layer and dags.checks_paths[row]:
        count_violations(dags, terms, row)


@kernel
def _revise_standing(dags: Dags, layer: int, arc: Any) -> bool:
    """Revise it after the arc changed, and keep the old one. Returns whether they differ."""
    standing, old, differs = dags.standing[layer], dags.old_standing, False
    for place in range(len(old)):
        old[place] = standing[place]
    find_standing(dags.neighbours, dags.arc_weight[layer], dags.neighbours.area[arc], standing, dags.scratch)
    for place in range(len(old)):
        differs |= old[place] != standing[place]
    return differs


@kernel
def _is_hopeless(dags: Dags, terms: ObjectiveTerms, cutoff: Cutoff) -> bool:
    """Never once the log is full, since the DAGs must then be whole to be repaired back."""
    if cutoff.energy == np.inf or dags.sizes[0].log >= len(dags.log):
        return False
    update_objective(dags.load, terms, cutoff.costs)
    return energy(terms, cutoff.costs) > cutoff.energy
