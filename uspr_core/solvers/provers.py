"""Every prover with what it assumes, and the one place that decides which of them apply to a problem.

A rule is a field of the policy that differs from its default. A prover names the rules under which its
argument holds, and any other rule excludes it. So a new field of the policy switches every prover off, until
somebody has gone through their arguments and named it here.
"""

import pkgutil
from typing import Any, NamedTuple

from uspr_core.arrays.instance import Instance
from uspr_core.domain.policy import Policy
from uspr_core.solvers.interface import Supervisor
from uspr_core.solvers.isolation import run_isolated

NO_RULES = frozenset(
    {"window_days", "percentile", "growth", "prometheus"}
    | {"least_gain", "gain_kept", "target_utilization", "safe_utilization", "require_unique_paths"}
    | {"require_second_person", "require_proven_names", "schedule", "timezone", "trial"}
)
"""They shape the traffic before a solve or the decision after it, and not which weights are best."""

RESTRICTIONS = frozenset(
    {"protocol", "min_weight", "max_weight", "symmetric", "links", "max_changes"}
    | {"max_utilization", "max_stretch", "max_delay_ms", "max_paths"}
)
"""They only make some weights unacceptable, so a prover that relaxes one of them is still right."""


class Prover(NamedTuple):
    name: str
    entry: str
    """`module:function`, so that only a process that runs it pays for importing it."""
    assumes: str
    holds_under: frozenset[str]
    is_isolated: bool = False
    """Whether it needs a process of its own, because only killing it keeps the time limit."""

    def objections(self, policy: Policy) -> list[str]:
        """The policy's rules that its argument does not cover. It applies if there are none."""
        return sorted(policy.model_dump(exclude_defaults=True).keys() - NO_RULES - self.holds_under)

    def __call__(self, instance: Instance, supervisor: Supervisor, **options: Any) -> None:
        if self.is_isolated:
            run_isolated(self.entry, instance, supervisor, **options)
        else:
            pkgutil.resolve_name(self.entry)(instance, supervisor, **options)


RULE_CHECK = Prover(
    "rule check",
    "uspr_core.solvers.bounds.presolve:check_rules",
    "only that each demand needs a path that may carry traffic and is fast enough",
    RESTRICTIONS | {"objective", "survive", "paths"},
)
# Under `survive` the value is never below the intact peak, so a bound on the intact network holds.
INSPECTION = Prover(
    "inspection",
    "uspr_core.solvers.bounds.presolve:inspect",
    "one path for each demand while nothing has failed",
    RESTRICTIONS | {"objective", "survive"},
)
THIN_CUT = Prover(
    "thin cut",
    "uspr_core.solvers.bounds.presolve:find_thin_cut",
    "that the intact network must carry all the traffic within max_utilization",
    RESTRICTIONS | {"objective", "survive", "paths"},
)
FLOW_BOUND = Prover(
    "flow bound",
    "uspr_core.solvers.bounds.lagrangian:lagrangian",
    "only that traffic which has a path is delivered",
    RESTRICTIONS | {"objective", "survive", "paths"},
)
OBM = Prover(
    "OBM",
    "uspr_core.solvers.mip.paper_models:solve_obm",
    "one path for each demand, in a network where nothing fails",
    RESTRICTIONS | {"objective"},
    is_isolated=True,
)
DBM = OBM._replace(name="DBM", entry="uspr_core.solvers.mip.paper_models:solve_dbm")
BENDERS = Prover(
    "Benders",
    "uspr_core.solvers.benders.decomposition:solve_benders",
    "one path for each demand while nothing has failed",
    RESTRICTIONS | {"objective", "survive"},
    is_isolated=True,
)

PROVERS = (RULE_CHECK, INSPECTION, THIN_CUT, FLOW_BOUND, OBM, DBM, BENDERS)


def applicable(policy: Policy) -> tuple[Prover, ...]:
    return tuple(prover for prover in PROVERS if not prover.objections(policy))
