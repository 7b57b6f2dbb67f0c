"""The two compiled searches behind one interface: trees for unique paths, and DAGs for split ones."""

import numpy as np

from uspr_core.arrays.graph import FAR, NO_LINK
from uspr_core.solvers.search.ecmp import anneal as split
from uspr_core.solvers.search.ecmp.changes import build_dags
from uspr_core.solvers.search.ecmp.dags import Dags
from uspr_core.solvers.search.evaluator import Evaluator
from uspr_core.solvers.search.kernels.anneal import anneal, start_run
from uspr_core.solvers.search.kernels.breakpoints import Scan
from uspr_core.solvers.search.kernels.forest import Forest, build_trees
from uspr_core.solvers.search.kernels.objective import Costs, ObjectiveTerms
from uspr_core.solvers.search.kernels.state import Records, SearchState
from uspr_core.solvers.search.kernels.violations import Violations
from uspr_core.solvers.search.tuning import TUNING, Mix


class TreeRouting:
    def __init__(self, evaluator: Evaluator, terms: ObjectiveTerms, records: Records, layers: int) -> None:
        forest = Forest.empty(evaluator.instance, layers)
        violations = Violations.of(evaluator.instance, forest)
        self.state = SearchState(
            evaluator.graph, evaluator.rules, forest, Scan.empty(forest), terms, violations, records
        )
        self.weight = forest.weight
        """By layer and link."""
        instance = evaluator.instance
        only_sends = ~np.isin(np.arange(instance.router_count), instance.head)
        self._is_own = np.tile(instance.is_phantom & only_sends[:, None], (layers, 1))

    def start(self, costs: Costs, seed: int) -> None:
        """Route on `weight`, and record it if it is acceptable.

        The path from a router without transit back to itself may take both directions of a circuit, which
        `find_breakpoints` rules out. No traffic takes it, so it is cut off, at a distance that no move beats.
        """
        forest = self.state.forest
        build_trees(self.state.graph, forest)
        is_cut = self._is_own & (forest.parent != NO_LINK)
        forest.distance[is_cut], forest.parent[is_cut] = -FAR, NO_LINK
        start_run(self.state, costs, seed)

    def anneal(self, costs: Costs, mix: Mix, temperature: float, moves: int, seed: int) -> None:
        anneal(self.state, costs, mix, temperature, moves, seed)


class SplitRouting:
    def __init__(self, evaluator: Evaluator, terms: ObjectiveTerms, records: Records, layers: int) -> None:
        self.dags, self._rules = Dags.empty(evaluator.instance, layers), evaluator.rules
        self._terms, self._records, self.weight = terms, records, self.dags.weight

    def start(self, costs: Costs, seed: int) -> None:
        build_dags(self.dags, self._terms)
        self._terms.totals["changes"] = (self.weight[0] != self._rules.current).sum()
        self.anneal(costs, Mix(), 0.0, 0, seed)

    def anneal(self, costs: Costs, mix: Mix, temperature: float, moves: int, seed: int) -> None:
        state = self.dags, self._terms, self._rules, self._records
        kinds = TUNING.sparing_split_mix if costs.change else TUNING.free_split_mix
        if self.dags.max_next_hops.max() == 1:
            kinds = TUNING.sparing_unique_mix
        split.anneal(*state, costs, kinds._replace(steps=mix), temperature, moves, seed)
