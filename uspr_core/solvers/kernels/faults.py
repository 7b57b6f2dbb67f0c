"""What makes a tree unacceptable whatever the loads: tied demands, and paths too long or too slow."""

from typing import NamedTuple, Self

import numpy as np

from uspr_core.models.instance import Floats, Instance, Ints
from uspr_core.solvers.kernels.compiling import kernel
from uspr_core.solvers.kernels.energy import Ledger
from uspr_core.solvers.kernels.forest import FAR, Forest, Graph


class Audit(NamedTuple):
    faults: Ints
    """By tree."""
    idle_ties: Ints
    """By tree: ties that no demand meets while every link is up."""
    suspect: Ints
    """By tree: a link that takes part in one of its faults or ties."""
    first_untied: int
    """From this origin on, a tie is a fault even where there is no traffic."""
    limits_paths: bool
    max_length: int
    delay_ms: Floats
    delay_limit_ms: Floats
    """By origin and destination. Empty without a limit."""
    elapsed_ms: Floats
    """Scratch space by router."""

    @classmethod
    def of(cls, instance: Instance, forest: Forest, all_pairs: bool) -> Self:
        trees, routers = forest.distance.shape
        max_length = instance.max_path_length or FAR
        limits = instance.delay_limit_ms
        return cls(
            faults=np.zeros(trees, np.int64),
            idle_ties=np.zeros(trees, np.int64),
            suspect=np.zeros(trees, np.int64),
            first_untied=instance.lan_count if all_pairs else routers,
            limits_paths=limits is not None or bool(np.sort(instance.high)[-routers:].sum() > max_length),
            max_length=max_length,
            delay_ms=instance.delay_ms,
            delay_limit_ms=np.zeros((0, 0)) if limits is None else limits,
            elapsed_ms=np.zeros(routers),
        )


@kernel
def is_flawed(audit: Audit, tree: int) -> bool:
    return bool(audit.faults[tree] + audit.idle_ties[tree] > 0)


@kernel
def audit_tree(graph: Graph, forest: Forest, ledger: Ledger, audit: Audit, tree: int) -> None:
    """Count one tree's faults and idle ties afresh, by a walk from its root."""
    layer, origin = divmod(tree, len(graph.demand))
    distance, weight, order = forest.distance[tree], forest.weight[layer], forest.order
    faults = idle_ties = place = 0
    order[0], audit.elapsed_ms[origin], reached = origin, 0.0, 1
    while place < reached:
        router = order[place]
        place += 1
        for link in graph.links_out[graph.first_out[router] : graph.first_out[router + 1]]:
            target = graph.head[link]
            if distance[router] + weight[link] != distance[target]:
                continue
            if forest.parent[tree, target] == link:
                order[reached] = target
                reached += 1
                audit.elapsed_ms[target] = audit.elapsed_ms[router] + audit.delay_ms[link]
                if layer or not _is_past_limits(audit, origin, target, distance[target]):
                    continue
            elif layer or not (forest.flow[tree, target] or origin >= audit.first_untied):
                idle_ties += 1
                if not faults:
                    audit.suspect[tree] = link
                continue
            faults += 1
            if np.random.random() * faults < 1:
                audit.suspect[tree] = link
    ledger.totals[0].faults += faults - audit.faults[tree]
    ledger.totals[0].idle_ties += idle_ties - audit.idle_ties[tree]
    audit.faults[tree], audit.idle_ties[tree] = faults, idle_ties


@kernel
def _is_past_limits(audit: Audit, origin: int, router: int, length: int) -> bool:
    if len(audit.delay_limit_ms) and audit.elapsed_ms[router] > audit.delay_limit_ms[origin, router]:
        return True
    return length > audit.max_length
