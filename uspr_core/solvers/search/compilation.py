"""Compiles the kernels, or loads them from the cache, before any clock is running."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numba.core import event

from uspr_core.domain.failures import FailureKind
from uspr_core.domain.network import Link, Network, Router
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.solvers.encoding import encode
from uspr_core.solvers.exact.clauses.solver import compile_engine
from uspr_core.solvers.search.chain import Chain, Schedule
from uspr_core.solvers.search.landscape import Landscape


def compile_kernels(with_benders: bool = True, announce: Callable[[], None] = lambda: None) -> None:
    """Calls `announce` first if there is compiling to do."""
    once = cache(announce)

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            once()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        _search_a_triangle()
        if with_benders:
            compile_engine()


@cache
def _search_a_triangle() -> None:
    links = [Link(id=a + b, source=a, target=b, capacity_mbps=1) for a in "abc" for b in "abc" if a != b]
    network = Network(routers=tuple(Router(name=name) for name in "abc"), links=tuple(links))
    instance = encode(Problem(network, {("a", "b"): 1.0}, Policy(survive=(FailureKind.LINKS,)))).instance
    landscape = Landscape(instance)
    landscape.failure_peaks(instance.low)
    schedule = Schedule(moves=1, seconds=1, temperatures=(1, 1), sharpnesses=(1, 1))
    list(Chain(landscape, counts_changes=False).run(instance.low, schedule, np.random.default_rng(0)))
