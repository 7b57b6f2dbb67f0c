"""The weight subproblem: are there weights under which these paths are the only shortest ones?

Path lengths are projected out. What remains is a row "this segment is shorter than that rival" for each
way round each segment, and only the rows that some candidate weights violate are ever written.
"""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from uspr_core.models.instance import Floats, Instance, Ints
from uspr_core.solvers.exact.paths import Conflict, Path, Routing, Segment, shortest_trees, two_path_conflicts
from uspr_core.solvers.exact.program import Outcome, Program

TOLERANCE = 1e-5

ROOMY_SCALE = 200
"""Least weights are spread by up to this factor, which leaves room to break the ties of idle pairs."""

TRUSTED_BIG_M = 100_000
"""Beyond it, big-M times the integrality tolerance nears a whole step, and `infeasible` is not believed."""


class Verdict(NamedTuple):
    """Weights, or conflicts, or neither if the routing is undecided."""

    weights: Ints | None = None
    conflicts: tuple[Conflict, ...] = ()


class Rivalry(NamedTuple):
    """Another way between the ends of a segment, which must be longer."""

    segment: Segment
    rival: Path


def find_weights(instance: Instance, routing: Routing, seconds: float) -> Verdict:
    """Whole weights within the ranges, the symmetry and the change budget, or else minimal conflicts."""
    if conflicts := two_path_conflicts(instance, routing):
        return Verdict(conflicts=tuple(conflicts))
    return _Subproblem(instance, routing, time.monotonic() + seconds).solve()


class _Subproblem:
    def __init__(self, instance: Instance, routing: Routing, deadline: float) -> None:
        self.instance, self.deadline = instance, deadline
        self.trees: dict[int, dict[int, Segment]] = {}
        """By origin and router, the path that leads there."""
        for demand, path in routing.items():
            tree = self.trees.setdefault(demand[0], {demand[0]: Segment(demand, ())})
            for hops, link in enumerate(path, 1):
                tree.setdefault(instance.ends[link][1], Segment(demand, path[:hops]))
        self.program = Program(presolve="off")
        self.w = self.program.add_columns(np.ones(instance.link_count), instance.low, instance.high, cost=1)
        twins = np.flatnonzero(instance.twin > self.w)
        rows = np.arange(len(twins))
        self.program.add_rows((rows, twins, 1), (rows, instance.twin[twins], -1), low=0, high=0)
        self.rows: dict[Segment, list[int]] = {}

    def solve(self) -> Verdict:
        """The linear relaxation first: it refutes most routings, and rounding settles most of the others."""
        outcome = self._generate_rows()
        if outcome is Outcome.SOLVED:
            if (weights := self._rounded()) is not None:
                return Verdict(weights)
            self._require_whole_weights()
            outcome = self._generate_rows()
        if outcome is Outcome.SOLVED:
            return Verdict(self._rounded())
        if outcome is Outcome.INFEASIBLE and self._is_trusted():
            return Verdict(conflicts=(self._minimal_conflict(),))
        return Verdict()

    def _run(self) -> Outcome:
        return self.program.solve(self.deadline - time.monotonic())

    def _weights(self) -> Floats:
        weights = self.program.values()[self.w]
        return weights.round() if self.program.is_integer else weights.clip(0)

    def _generate_rows(self) -> Outcome:
        while (outcome := self._run()) is Outcome.SOLVED:
            violated = {
                (found.segment.links, found.rival): found for found in self._rivalries(self._weights())
            }
            if not violated:
                break
            self._add_rows(list(violated.values()))
        return outcome

    def _add_rows(self, rivalries: list[Rivalry]) -> None:
        first, entries = self.program.highs.getNumRow(), []
        for row, (segment, rival) in enumerate(rivalries):
            self.rows.setdefault(segment, []).append(first + row)
            entries += [(row, link, 1) for link in segment.links] + [(row, link, -1) for link in rival]
        rows, links, signs = np.array(entries).T
        self.program.add_rows((rows, links, signs), high=-1)

    def _rivalries(self, weights: Floats) -> Iterator[Rivalry]:
        """The violated rows. If there are none, every path is the only shortest one by at least 1."""
        ends, lengths = self.instance.ends, weights.tolist()
        shortest = shortest_trees(self.instance, weights)
        for origin, tree in self.trees.items():
            last_link = shortest.last_link[origin].tolist()
            arrival = (shortest.distance[origin, self.instance.tail] + weights).tolist()
            for router, (demand, path) in tree.items():
                others = [link for link in self.instance.links_in[router] if path and link != path[-1]]
                entry = min(others, key=arrival.__getitem__, default=None)
                if entry is None or arrival[entry] > sum(lengths[link] for link in path) + 1 - TOLERANCE:
                    continue
                hops_to = {ends[link][0]: hops for hops, link in enumerate(path)}
                rival = [entry]
                while (fork := ends[rival[-1]][0]) not in hops_to:
                    rival.append(last_link[fork])
                own = path[hops_to[fork] :]
                margin = sum(lengths[link] for link in rival) - sum(lengths[link] for link in own)
                if margin < 1 - TOLERANCE and all(ends[link][0] != router for link in rival):
                    yield Rivalry(Segment(demand, own), tuple(rival))

    def _rounded(self) -> Ints | None:
        instance, least = self.instance, self._weights()
        free = instance.low < instance.high
        roomy = int((instance.high[free] / least[free]).min(initial=ROOMY_SCALE))
        for scale in (1, 2, roomy) if instance.max_path_length else (roomy, 1):
            weights = (least * scale).round().clip(instance.low, instance.high)
            changes = np.count_nonzero(weights != instance.current)
            affordable = instance.max_changes is None or changes <= instance.max_changes
            symmetric = (weights == weights[instance.twin])[instance.twin >= 0].all()
            if affordable and symmetric and not any(self._rivalries(weights)):
                return weights.astype(np.int64)
        return None

    def _require_whole_weights(self) -> None:
        instance, program = self.instance, self.program
        program.make_integer(self.w)
        program.set(presolve="on", mip_rel_gap=1.0, mip_heuristic_run_feasibility_jump=False)
        if instance.max_changes is not None:
            low, high, current = instance.low, instance.high, instance.current
            changed = program.add_columns(
                np.ones(instance.link_count), low=(current < low) | (current > high)
            )
            program.make_integer(changed)
            kept = current.clip(low, high)
            program.add_rows((self.w, self.w, 1), (self.w, changed, kept - high), high=kept)
            program.add_rows((self.w, self.w, 1), (self.w, changed, kept - low), low=kept)
            program.add_rows((0, changed, 1), high=instance.max_changes)

    def _is_trusted(self) -> bool:
        has_big_m = self.program.is_integer and self.instance.max_changes is not None
        return not has_big_m or (self.instance.high - self.instance.low).max() <= TRUSTED_BIG_M

    def _minimal_conflict(self) -> Conflict:
        """Drop segments, the longest first and in shrinking batches, while the rest stay infeasible."""
        suspects = sorted(self.rows, key=lambda segment: -len(segment.links))
        if not self.program.is_integer:
            _, has_ray, ray = self.program.highs.getDualRay()
            innocent = [segment for segment in suspects if has_ray and not ray[self.rows[segment]].any()]
            if self._is_infeasible_without(innocent):
                suspects = [segment for segment in suspects if ray[self.rows[segment]].any() or not has_ray]
        needed, batches = [], [suspects]
        while batches:
            batch = batches.pop()
            if self._is_infeasible_without(batch):
                continue
            if len(batch) == 1:
                needed += batch
            elif batch:
                batches += [batch[len(batch) // 2 :], batch[: len(batch) // 2]]
        return frozenset(needed)

    def _is_infeasible_without(self, segments: list[Segment]) -> bool:
        """If so, their rows stay out."""
        rows = [row for segment in segments for row in self.rows[segment]]
        self.program.set_row_limits(rows, np.inf)
        if self._run() is Outcome.INFEASIBLE:
            return True
        self.program.set_row_limits(rows, -1)
        return False
