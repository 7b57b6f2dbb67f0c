"""Which solvers run, in which order, on which core.

One thread goes through the stages of the method, and every other thread searches throughout.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

from uspr_core.arrays.instance import Instance
from uspr_core.domain.errors import InputError
from uspr_core.domain.policy import Method
from uspr_core.domain.problem import Problem
from uspr_core.models.sizes import model_sizes
from uspr_core.solvers.interface import Supervisor
from uspr_core.solvers.mip.limits import obm_is_small, require_memory
from uspr_core.solvers.provers import BENDERS, DBM, FLOW_BOUND, OBM, THIN_CUT, Prover
from uspr_core.solvers.search.restarts import Searcher

WARM_START_SECONDS_PER_LINK, WARM_START_SHARE = 0.01, 0.03
"""Every method begins with the search, for the shorter of these."""
LONE_SEARCH_SHARE, LONE_PROOF_SHARE = 0.22, 0.35
"""On one thread, the search's share before the exact methods, and what is left of each prover's share."""
OBM_STALL_SECONDS = 2.0
"""OBM gives way to Benders once its bound has not risen for this long."""

EXACT = {Method.OBM: OBM, Method.DBM: DBM, Method.BENDERS: BENDERS}


@dataclass(frozen=True)
class Strategy:
    """Raises InputError if the method cannot be used."""

    method: Method
    problem: Problem
    instance: Instance
    supervisor: Supervisor

    def __post_init__(self) -> None:
        if (prover := EXACT.get(self.method)) and (objections := prover.objections(self.problem)):
            cause = f"{prover.name} assumes {prover.assumes}, so it cannot honour {objections[0]}"
            raise InputError.of(cause, "Use the method auto")
        require_memory(self.instance, self.method)

    def prove(self, prover: Prover, seconds: float, **options: Any) -> None:
        """The only way in which a solve runs a prover, so that none runs where it does not apply."""
        if not prover.objections(self.problem):
            prover(self.instance, self._within(seconds), **options)

    def run(self, searcher: Searcher, alone: bool) -> None:
        """`alone` means that no other thread is searching. The search gets whatever time the stages leave."""
        total, searchable = self.supervisor.seconds_left(), searcher.allowance.left()
        # The search offers its first weights however short the time.
        searcher.warm_start(
            min(WARM_START_SECONDS_PER_LINK * self.instance.link_count, WARM_START_SHARE * searchable)
        )
        search = partial(searcher.search, LONE_SEARCH_SHARE * searchable) if alone else None
        for stage in self._auto(total, search) if self.method is Method.AUTO else self._chosen(total):
            if not self.supervisor.seconds_left():
                return
            stage()
        if self.supervisor.seconds_left():
            searcher.search()

    def _chosen(self, total: float) -> Iterator[Callable[[], None]]:
        if self.method is Method.SEARCH:
            yield partial(self.prove, THIN_CUT, 0.05 * total)
            yield partial(self.prove, FLOW_BOUND, 0.05 * total)
        else:
            yield partial(self.prove, THIN_CUT, 0.1 * total)
            yield partial(
                self.prove, EXACT[self.method], self.supervisor.seconds_left() - min(5.0, 0.05 * total)
            )
            yield partial(self.prove, FLOW_BOUND, total)

    def _auto(self, total: float, search: Callable[[], None] | None) -> Iterator[Callable[[], None]]:
        share, note = LONE_PROOF_SHARE if search else 1.0, partial(self.supervisor.note, is_detail=True)
        yield partial(self.prove, THIN_CUT, 0.3 * share * total)
        yield partial(self.prove, FLOW_BOUND, 0.5 * share * total)
        if objections := BENDERS.objections(self.problem):
            yield partial(note, f"No exact method can honour {objections[0]}, so the flow bound stands.")
            return
        if search:
            yield search
        variables, constraints = model_sizes(self.instance)["obm"]
        size = f"{variables:,} variables and {constraints:,} constraints"
        if objections := OBM.objections(self.problem):
            yield partial(note, f"OBM does not hold under {objections[0]}: using Benders.")
        elif obm_is_small(self.instance):
            yield partial(note, f"OBM is small, with {size}: solving it directly.")
            yield partial(self.prove, OBM, 0.3 * share * total, stall_seconds=OBM_STALL_SECONDS)
            yield partial(note, "OBM stalled: falling back to Benders.")
        else:
            yield partial(note, f"OBM is too large to solve directly, with {size}: using Benders.")
        yield partial(self.prove, BENDERS, share * self.supervisor.seconds_left())

    def _within(self, seconds: float) -> Supervisor:
        return cast(Supervisor, _Until(self.supervisor, seconds))


class _Until:
    """A supervisor whose time is up early."""

    def __init__(self, supervisor: Supervisor, seconds: float) -> None:
        self._supervisor, self._deadline = supervisor, time.monotonic() + seconds

    def seconds_left(self) -> float:
        return max(0.0, min(self._supervisor.seconds_left(), self._deadline - time.monotonic()))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._supervisor, name)
