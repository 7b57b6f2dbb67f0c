"""Holds a plan that rests on an estimate against other matrices that fit the counters as well.

The search finds what is best for one estimate, its errors included. So weights that do worse than today's on
any of the others are not proposed, and a plan counts as harmless only if it is so on them all. They are a
sample: the true matrix may lie outside their range.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property

import numpy as np

from uspr_core.domain.plan import Basis, CounterCheck, Proposal
from uspr_core.domain.policy import Effort, Method, Objective
from uspr_core.domain.solution import OnProgress, Solution
from uspr_core.domain.tolerances import CHECK_OVERLOAD
from uspr_core.domain.topology.failures import FailureKind, single_failures
from uspr_core.domain.topology.network import Weights
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.aim import Aim
from uspr_core.planning.curve import Traced, solve_with_curve
from uspr_core.planning.decision import Decision, decide
from uspr_core.planning.rollout.steps import checked_rollout, plan_rollback
from uspr_core.routing.check import Findings, check
from uspr_core.routing.failures import failure_outcomes
from uspr_core.routing.loads import utilizations, window_loads_mbps
from uspr_core.solvers.supervisor import INTERRUPTED

FIRST_SHARE = 0.7
"""Of the time limit."""

SOURCES = {
    Basis.ESTIMATED: "The traffic is estimated from interface counters",
    Basis.CORRECTED: "The traffic is an estimate, from measured matrices that interface counters corrected",
}


class Alternatives:
    def __init__(self, aim: Aim, traffic: Traffic) -> None:
        self._aim, self._traffic = aim, traffic
        self._demands = [
            {pair: mbps for pair, mbps in zip(traffic.pairs, row, strict=True) if mbps > 0}
            for row in traffic.mbps.tolist()
        ]

    def for_aim(self, aim: Aim) -> "Alternatives":
        return self if aim is self._aim else Alternatives(aim, self._traffic)

    def gains(self, point: Findings) -> tuple[float, ...]:
        """On each matrix, the share by which the weights lower what the plan is to lower."""
        return tuple(
            1 - new / old if old else 0.0 for old, new in zip(self._today, self._figures(point), strict=True)
        )

    def are_borne_out(self, point: Findings) -> bool:
        return bool(self._aim.need) or min(self.gains(point)) >= 1 - CHECK_OVERLOAD

    def solve(self, effort: Effort, on_progress: OnProgress | None, executor: Executor | None) -> Traced:
        """As `solve_with_curve`. If its plan is not borne out, the rest of the time goes to a second search.

        That is on the mean of the estimate and the matrix that spoke most against the plan. It fits too.
        """
        first = effort.overridden(time_limit=FIRST_SHARE * effort.time_limit)
        traced = solve_with_curve(self._aim, first, on_progress, executor)
        return self.for_aim(self._aim.holding(traced.reached))._borne_out(traced, effort, executor)

    def _borne_out(self, traced: Traced, effort: Effort, executor: Executor | None) -> Traced:
        aim, seconds, (solution, curve, _) = self._aim, effort.time_limit, traced
        place = aim.choice(list(map(aim.figure, curve)))
        if place is None or INTERRUPTED in solution.notes or self.are_borne_out(curve[place]):
            return traced
        worst = self._demands[np.argmin(self.gains(curve[place]))]
        between = {pair: (mbps + worst.get(pair, 0)) / 2 for pair, mbps in aim.problem.demands.items()}
        rest = effort.overridden(method=Method.SEARCH, time_limit=(1 - FIRST_SHARE) * seconds)
        second = solve_with_curve(Aim(replace(aim.problem, demands=between)), rest, None, executor).curve
        points, front = [*curve, *(check(aim.problem, point.weights) for point in second)], list[Findings]()
        for point in sorted(points, key=lambda point: (point.changes, aim.figure(point))):
            is_better = not front or aim.figure(point) < aim.figure(front[-1])
            keeps_rules = point.acceptable and aim.holds(point, aim.bottlenecks)
            if is_better and keeps_rules and self.are_borne_out(point):
                front.append(point)
        has_a_plan = aim.choice(list(map(aim.figure, front))) is not None
        return traced._replace(curve=tuple(front)) if has_a_plan else traced

    def decide(self, solution: Solution, curve: Sequence[Findings], executor: Executor | None) -> Decision:
        """As `decide`, among the weights that no matrix here makes worse than today's."""
        aim, left, refused = self._aim, list(curve), list[Findings]()
        while True:
            place = aim.choice(list(map(aim.figure, left)))
            if place is not None and not self.are_borne_out(left[place]):
                refused.append(left.pop(place))
                continue
            decision = decide(aim, solution, left, executor)
            if not decision.chosen or self.are_borne_out(decision.chosen):
                break
            refused.append(left.pop(left.index(decision.chosen)))
        if decision.chosen or not refused:
            return decision
        gain = 1 - aim.figure(refused[0]) / aim.figure(aim.deployed)
        return decision._replace(
            verdict=f"No change: the counters do not support one. Weights were found that gain {gain:.1%}, "
            f"but on another estimate that fits they do {-min(self.gains(refused[0])):.1%} worse than "
            "today's. Measured matrices would settle that."
        )

    def qualified(self, proposal: Proposal, decision: Decision, counters: CounterCheck) -> Proposal:
        """The proposal, saying what it rests on and how far that carries."""
        source = SOURCES[counters.traffic]
        verdict = f"{proposal.verdict} {source}, and every figure and proof is for that estimate."
        if not decision.chosen:
            return proposal.model_copy(update={"verdict": verdict, "counters": counters})
        gains, count = self.gains(decision.chosen), len(self._demands)
        verdict += f" On {count} others that fit, the gain is from {min(gains):.1%} to {max(gains):.1%}."
        harmed = self.harmed(proposal) if proposal.harmless else 0
        if harmed:
            verdict += (
                f" On {harmed} of them the plan is not harmless: a rollout step or a circuit failure goes "
                f"above both {100 * self._aim.problem.policy.safe_utilization:g}% and today's figure."
            )
        counters = counters.model_copy(update={"gains": gains})
        harmless = proposal.harmless and not harmed
        return proposal.model_copy(update={"verdict": verdict, "counters": counters, "harmless": harmless})

    @cached_property
    def _today(self) -> list[float]:
        return self._figures(self._aim.deployed)

    def _figures(self, point: Findings) -> list[float]:
        network, policy = self._aim.problem.network, self._aim.problem.policy
        figures = []
        for row, mbps in enumerate(window_loads_mbps(network, self._traffic, point.weights).tolist()):
            value = max(
                float(utilizations(network, np.array(mbps)).max()),
                self._worst(row, point.weights, policy.survive),
            )
            value = sum(mbps) if policy.objective is Objective.RESIDUAL else value
            figures.append(self._aim.figure(replace(point, loads_mbps=tuple(mbps), value=value)))
        return figures

    def _worst(self, row: int, weights: Weights, kinds: Sequence[FailureKind]) -> float:
        network = self._aim.problem.network
        failures = single_failures(network, kinds)
        outcomes = failure_outcomes(network, weights, self._demands[row], failures) if failures else ()
        return max((outcome.peak_utilization for outcome in outcomes), default=0.0)

    def harmed(self, proposal: Proposal) -> int:
        """On how many matrices a step or a circuit failure goes too high."""
        problem, count = self._aim.problem, 0
        steps = proposal.rollout.by_position(problem.network)
        today, level, circuits = problem.current_weights, problem.policy.safe_utilization, [FailureKind.LINKS]
        for row, demands in enumerate(self._demands):
            other = replace(problem, demands=demands)
            rollout = checked_rollout(other, today, steps)
            start = plan_rollback(other, today, rollout).steps[-1].peak_utilization
            worst = self._worst(row, proposal.metrics, circuits) / CHECK_OVERLOAD
            count += max(step.peak_utilization for step in rollout.steps) > max(
                level, start
            ) * CHECK_OVERLOAD or (worst > max(level, start) and worst > self._worst(row, today, circuits))
        return count
