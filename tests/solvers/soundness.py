"""Holds each prover, on its own, against brute force."""

import pkgutil
import random
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np

from tests.area_problems import acceptable_findings, best_of
from tests.brute_force import best_weights
from uspr_core.domain.tolerances import OPTIMAL_GAP
from uspr_core.planning.floors import find_floors
from uspr_core.routing.check import check
from uspr_core.routing.loads import utilizations
from uspr_core.routing.scenario import Scenario
from uspr_core.solvers.benders import decomposition
from uspr_core.solvers.benders.path_master import PathMaster
from uspr_core.solvers.mip.cutting_planes import CuttingPlaneLoop
from uspr_core.solvers.proofs import RefutedProofWarning
from uspr_core.solvers.provers import BENDERS, applicable
from uspr_core.solvers.supervisor import CheckingSupervisor

ROUNDING = 1e-9
OUTCOMES = ("optimum", "infeasible", "weaker bound", "nothing", "wrong", "withdrawn")


class Trial(NamedTuple):
    outcomes: dict
    """By prover that applies, one of OUTCOMES."""
    splits_after_a_failure: bool


def trial(problem, seconds=60.0, only=None):
    """The search takes no part: its weights would end a run before a false proof could show."""
    best = best_weights(problem)
    if best:
        findings = check(problem, best.weights)
        assert findings.acceptable, "the exact check rejects what brute force accepts"
        assert abs(findings.value - best.value) <= ROUNDING * best.value, "they disagree on a value"
    start = _poor_start(problem)
    outcomes = {
        name: outcome(problem, solver, best, start, seconds)
        for name, solver in _provers(problem).items()
        if only is None or name in only
    }
    return Trial(outcomes, bool(best and best.splits_after_a_failure))


def area_trial(problem, seconds=60.0):
    """As `trial`, for a network with areas. The floors count as one more prover."""
    acceptable = acceptable_findings(problem)
    best = best_of(acceptable)
    outcomes = {
        name: outcome(problem, solver, best, None, seconds) for name, solver in _provers(problem).items()
    }
    return Trial(outcomes | {"floors": _floors_outcome(problem, acceptable)}, False)


def _floors_outcome(problem, acceptable):
    """Each floor is held against its own links in its own failure. One that they reach is an optimum."""
    network, shares = problem.network, []
    for floor in find_floors(problem, check(problem, problem.current_weights), 0) if acceptable else ():
        rows = [row for row, link in enumerate(network.links) if floor.demand or link.id in floor.links]
        loads = (
            Scenario(network, problem.demands, one.weights, floor.failure.links).loads_mbps
            if floor.failure
            else one.loads_mbps
            for one in acceptable
        )
        least = min(utilizations(network, mbps)[rows].max() for mbps in loads)
        if floor.utilization > least * (1 + ROUNDING):
            return "wrong"
        shares += [floor.utilization / least] if floor.utilization else []
    if not shares:
        return "nothing"
    return "optimum" if max(shares) > 1 - OPTIMAL_GAP else "weaker bound"


def outcome(problem, solver, best, start=None, seconds=60.0):
    """What the solver proved, on the product's own supervisor, which is then shown the optimum."""
    supervisor = CheckingSupervisor(problem, None)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RefutedProofWarning)
        if start:
            supervisor.verify(supervisor.encoding.to_instance(start), "start")
        supervisor.supervise(
            [partial(solver, supervisor.encoding.instance, supervisor)], supervisor.seconds() + seconds, 0
        )
        proof, found = supervisor.proofs.best(), supervisor.best
        if best:
            supervisor.verify(supervisor.encoding.to_instance(best.weights), "brute force")
    least = best.value if best else np.inf
    if found and found.findings.value < least * (1 - ROUNDING):
        return "wrong"
    if proof and proof.bound > least * (1 + ROUNDING):
        return "wrong"
    if any(warning.category is RefutedProofWarning for warning in caught):
        return "withdrawn"
    if not proof or not proof.bound:
        return "nothing"
    if proof.bound < least * (1 - OPTIMAL_GAP):
        return "weaker bound"
    return "optimum" if best else "infeasible"


def _provers(problem):
    """Benders picks its master by size, so the one for large networks is also run by name."""
    provers = {prover.name: pkgutil.resolve_name(prover.entry) for prover in applicable(problem)}
    if BENDERS.name in provers and problem.policy.objective == "residual":
        provers["Benders' path master"] = _path_master
    return provers


def _path_master(instance, supervisor):
    legs = decomposition.split_into_legs(instance)
    CuttingPlaneLoop(legs, PathMaster(legs), supervisor, "benders").run()


def _poor_start(problem):
    """For half of the problems, acceptable weights found by chance. A warm start changes what HiGHS does."""
    rng = random.Random(repr(problem.demands))
    for _ in range(rng.choice([0, 10])):
        weights = [rng.randint(low, min(high, low + 20)) for low, high in problem.ranges]
        if check(problem, weights).acceptable:
            return weights
    return None
