"""Every prover with what it assumes, and the one place that decides which of them apply to a problem.

A rule is a field of the policy that differs from its default. A property is such a field of the network, or
one of the facts in `properties`. A prover names the rules and properties under which its argument
holds, and any other excludes it. So a new field of either switches every prover off, until somebody has gone
through their arguments and named it here.
"""

import pkgutil
from typing import Any, NamedTuple

from uspr_core.arrays.instance import Instance
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.network import Network
from uspr_core.solvers.interface import Supervisor
from uspr_core.solvers.isolation import run_isolated

NO_RULES = frozenset(
    {"window_days", "percentile", "growth", "prometheus"}
    | {"least_gain", "gain_kept", "target_utilization", "safe_utilization", "require_unique_paths"}
    | {"require_second_person", "require_proven_names", "schedule", "timezone", "trial"}
)
"""They shape the traffic before a solve or the decision after it, and not which weights are best."""

RESTRICTIONS = frozenset(
    {"protocol", "min_weight", "max_weight", "symmetric", "links", "max_changes", "disturb_unseen_areas"}
    | {"max_utilization", "max_stretch", "max_delay_ms", "max_paths"}
)
"""They only make some weights unacceptable, so a prover that relaxes one of them is still right."""

NO_PROPERTIES = frozenset(
    {"routers", "links", "anycast", "dump_platform", "ipv6_routers", "left_out", "instance", "vrf"}
    | {"protocol", "has_wide_metrics", "narrow_routers", "planned_area", "unseen_areas"}
    | {"is_approximate", "reached_unseen"}
)
"""They are the graph that every prover works on, or say where it came from, or only narrow the ranges."""

BORDER_ROUTERS, SHARED_CAPACITY, DROPPED_TRAFFIC = "border routers", "links in both levels", "dropped traffic"

AREAS = frozenset({BORDER_ROUTERS, SHARED_CAPACITY, DROPPED_TRAFFIC, "borders", "is_rfc_1583"})
"""A prover may name these if its argument holds for any paths, counts a shared capacity once, and counts on
delivery only while nothing has failed or within one area. Acceptable weights drop nothing until a failure."""


def properties(network: Network) -> list[str]:
    """What sets the network apart from one in which all traffic that has a path takes the shortest."""
    has_borders = bool(network.border_routers())
    facts = {
        BORDER_ROUTERS: has_borders,
        SHARED_CAPACITY: len(network.first_rows()) < len(network.links),
        # After a failure, or behind a default route or a range, a router may have no way on.
        DROPPED_TRAFFIC: has_borders,
    }
    fields = network.model_dump(exclude=set(NO_PROPERTIES), exclude_defaults=True)
    return [*(name for name, holds in facts.items() if holds), *fields]


class Prover(NamedTuple):
    name: str
    entry: str
    """`module:function`, so that only a process that runs it pays for importing it."""
    assumes: str
    holds_under: frozenset[str]
    is_isolated: bool = False
    """Whether it needs a process of its own, because only killing it keeps the time limit."""

    def objections(self, problem: Problem) -> list[str]:
        """The properties and rules that its argument does not cover. It applies if there are none."""
        rules = problem.policy.model_dump(exclude_defaults=True).keys() - NO_RULES - self.holds_under
        uncovered = (name for name in properties(problem.network) if name not in self.holds_under)
        return [
            *(f"the network's {name}" for name in uncovered),
            *(f"the rule {name}" for name in sorted(rules)),
        ]

    def __call__(self, instance: Instance, supervisor: Supervisor, **options: Any) -> None:
        if self.is_isolated:
            run_isolated(self.entry, instance, supervisor, **options)
        else:
            pkgutil.resolve_name(self.entry)(instance, supervisor, **options)


RULE_CHECK = Prover(
    "rule check",
    "uspr_core.solvers.bounds.presolve:check_rules",
    "only that each demand needs a path that may carry traffic and is fast enough",
    RESTRICTIONS | AREAS | {"objective", "survive", "paths"},
)
# Under `survive` the value is never below the intact peak, so a bound on the intact network holds.
INSPECTION = Prover(
    "inspection",
    "uspr_core.solvers.bounds.presolve:inspect",
    "one path for each demand while nothing has failed",
    RESTRICTIONS | AREAS | {"objective", "survive"},
)
TIE_CHECK = Prover(
    "tie check",
    "uspr_core.solvers.bounds.presolve:find_unbreakable_tie",
    "one shortest path for each demand, in a single area, while nothing has failed",
    RESTRICTIONS | {"objective", "survive"},
)
THIN_CUT = Prover(
    "thin cut",
    "uspr_core.solvers.bounds.presolve:find_thin_cut",
    "that the intact network must carry all the traffic within max_utilization",
    RESTRICTIONS | AREAS | {"objective", "survive", "paths"},
)
FLOW_BOUND = Prover(
    "flow bound",
    "uspr_core.solvers.bounds.lagrangian:lagrangian",
    "only that traffic which has a path is delivered, after a failure within its own area",
    RESTRICTIONS | AREAS | {"objective", "survive", "paths"},
)
OBM = Prover(
    "OBM",
    "uspr_core.solvers.mip.paper_models:solve_obm",
    "one shortest path for each demand, in a single area where nothing fails",
    RESTRICTIONS | {"objective"},
    is_isolated=True,
)
DBM = OBM._replace(name="DBM", entry="uspr_core.solvers.mip.paper_models:solve_dbm")
BENDERS = Prover(
    "Benders",
    "uspr_core.solvers.benders.decomposition:solve_benders",
    "one shortest path for each demand, in a single area, while nothing has failed",
    RESTRICTIONS | {"objective", "survive"},
    is_isolated=True,
)

PROVERS = (RULE_CHECK, INSPECTION, TIE_CHECK, THIN_CUT, FLOW_BOUND, OBM, DBM, BENDERS)


def applicable(problem: Problem) -> tuple[Prover, ...]:
    return tuple(prover for prover in PROVERS if not prover.objections(problem))
