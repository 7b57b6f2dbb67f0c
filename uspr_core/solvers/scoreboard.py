"""The board of a solve. It believes no weights until the exact check has passed them."""

import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

from uspr_core.domain.problem import Problem
from uspr_core.domain.solution import OPTIMAL_GAP, Progress, relative_gap
from uspr_core.models.instance import Ints
from uspr_core.routing.check import Findings, check
from uspr_core.solvers.board import Incumbent
from uspr_core.solvers.encoding import encode
from uspr_core.solvers.search.archive import CLOSE

CHECKING_SHARE = 0.05
"""The most of its time that a solve spends checking weights that may soon be beaten."""
CHECK_SECONDS_PER_ROUTER_AND_LINK = 2e-6
SOLVER_TOLERANCE = 1e-5
"""A bound further than this above verified weights is wrong, and not just rounded."""
GRACE_SECONDS = 2.0
REPORT_SECONDS = 0.5


class Verified(NamedTuple):
    findings: Findings
    method: str


class Scoreboard:
    """Solvers post from any thread. The thread that calls `supervise` checks and reports."""

    def __init__(self, problem: Problem, on_progress: Callable[[Progress], None] | None) -> None:
        self._began = self._deadline = time.monotonic()
        self._problem, self._on_progress = problem, on_progress
        self.encoding = encode(problem)
        self._lock, self._news = threading.Lock(), threading.Event()
        self._offers: dict[str, Incumbent] = {}
        self._bounds: dict[str, float] = {}
        self._unreported: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._reported: tuple[float | None, float | None] = (None, None)
        self._incumbent: Incumbent | None = None
        self._next_check = self._next_report = 0.0
        self._checks_kept_back = self._most_kept_back = 0.0
        self._stops_when_proven = True
        size = len(problem.network.routers) * len(problem.network.links)
        self.check_seconds = size * CHECK_SECONDS_PER_ROUTER_AND_LINK * (10 if problem.policy.survive else 1)
        """What an exact check takes: an estimate, until one has been timed."""
        self.best: Verified | None = None
        self.infeasible: tuple[str, str] | None = None
        """The reason, and the method that proved it."""
        self.notes: list[str] = []
        self.interrupted = False

    def seconds(self) -> float:
        return time.monotonic() - self._began

    def seconds_left(self) -> float:
        best = self.best
        if self.interrupted or (self.infeasible and not best):
            return 0.0
        if best and self._stops_when_proven and self._closes_gap(best.findings.value):
            return 0.0
        kept_back = min(self._checks_kept_back * self.check_seconds, self._most_kept_back)
        if not best and not self._offers:
            kept_back = 0.0
        return max(0.0, self._deadline - kept_back - time.monotonic())

    def incumbent(self) -> Incumbent | None:
        return self._incumbent

    def lower_bound(self) -> float:
        return max(self._bounds.values(), default=0.0)

    def offer(self, weights: Ints, value: float, method: str) -> None:
        with self._lock:
            if method not in self._offers or value <= self._offers[method].value:
                self._offers[method] = Incumbent(weights.copy(), value)
        self._news.set()

    def prove(self, lower_bound: float, method: str) -> None:
        with self._lock:
            if lower_bound > self.lower_bound() * (1 + CLOSE) or not self._bounds:
                self._bounds = self._bounds | {method: max(0.0, float(lower_bound))}
        self._news.set()

    def prove_infeasible(self, reason: str, method: str) -> None:
        self.infeasible = self.infeasible or (reason, method)

    def note(self, sentence: str) -> None:
        self.notes.append(sentence)
        self._unreported.put(sentence)
        self._news.set()

    def proof(self) -> tuple[float, str] | None:
        """The best bound, and its method."""
        bounds = self._bounds
        if not bounds:
            return None
        method = max(bounds, key=bounds.__getitem__)
        return min(bounds[method], self.best.findings.value if self.best else bounds[method]), method

    def supervise(
        self,
        lanes: Sequence[Callable[[], None]],
        until: float,
        checks_after: float,
        until_proven: bool = True,
    ) -> None:
        """Run each lane in a thread until the solve is `until` seconds old, less the time for some checks."""
        self._deadline, self._checks_kept_back = self._began + until, checks_after
        self._most_kept_back = max(0.0, until - self.seconds()) / 2
        self._stops_when_proven = until_proven
        failures: list[BaseException] = []

        def guarded(lane: Callable[[], None]) -> None:
            try:
                lane()
            except BaseException as failure:
                failures.append(failure)

        # Daemons, so that a library call that never returns cannot hold up the answer.
        threads = [threading.Thread(target=guarded, args=(lane,), daemon=True) for lane in lanes]
        try:
            with self.interruptible():
                for thread in threads:
                    thread.start()
                while self.seconds_left() and not failures and any(thread.is_alive() for thread in threads):
                    self._news.wait(0.05)
                    self._news.clear()
                    self._check_offers(patiently=True)
        finally:
            self._deadline, give_up = 0.0, time.monotonic() + GRACE_SECONDS
            for thread in threads:
                with suppress(RuntimeError):  # It was interrupted before it started.
                    thread.join(max(0.0, give_up - time.monotonic()))
        if failures:
            raise failures[0]
        with self.interruptible():
            self._check_offers(patiently=False)

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Ctrl-C ends this work, and the solve goes on to its answer."""
        try:
            yield
        except KeyboardInterrupt:
            self.interrupted = True
            self.note("Interrupted: this is the best found so far.")

    def verify(self, weights: Ints) -> Findings:
        # The thread's own time: the last checks have the core to themselves.
        began = time.thread_time()
        findings = check(self._problem, self.encoding.to_network(weights))
        self.check_seconds = time.thread_time() - began
        return findings

    def adopt(self, findings: Findings, method: str) -> None:
        """Take acceptable weights as the best, if they are."""
        if not findings.acceptable or (self.best and not self._is_better(findings, self.best.findings)):
            return
        self._incumbent = Incumbent(self.encoding.to_instance(findings.weights), findings.value)
        self.best = Verified(findings, method)

    def _is_better(self, new: Findings, old: Findings) -> bool:
        """By value, then ties, then changes if they are limited, then peak, then load."""
        counts_changes = self._problem.policy.max_changes is not None
        ours, theirs = (
            (
                each.value,
                each.tied_pairs,
                each.changes * counts_changes,
                each.peak_utilization,
                each.total_load,
            )
            for each in (new, old)
        )
        differences = (a - b for a, b in zip(ours, theirs, strict=True) if abs(a - b) > CLOSE * b)
        return next(differences, 0) < 0

    def _closes_gap(self, value: float) -> bool:
        return bool(self._bounds) and relative_gap(value, self.lower_bound()) <= OPTIMAL_GAP

    def _check_offers(self, patiently: bool) -> None:
        for method, offer in sorted(self._offers.copy().items(), key=lambda item: item[1].value):
            if not self.best or offer.value < self.best.findings.value * (1 - CLOSE):
                is_due = time.monotonic() > self._next_check and self.seconds_left() > 3 * self.check_seconds
                if patiently and not is_due and not self._closes_gap(offer.value):
                    break
                self.adopt(self.verify(offer.weights), method)
                self._next_check = time.monotonic() + self.check_seconds / CHECKING_SHARE
            with self._lock:
                if self._offers[method] is offer:
                    del self._offers[method]
        self._withdraw_refuted_proofs()
        self._report(is_last=not patiently)

    def _withdraw_refuted_proofs(self) -> None:
        if not self.best:
            return
        ceiling = self.best.findings.value * (1 + SOLVER_TOLERANCE)
        with self._lock:
            refuted = [method for method, bound in self._bounds.items() if bound > ceiling]
            self._bounds = {method: bound for method, bound in self._bounds.items() if bound <= ceiling}
        if self.infeasible:
            refuted.append(self.infeasible[1])
            self.infeasible = None
        for method in refuted:
            self.note(
                f"A proof by {method} was withdrawn: verified weights contradict it. Please report this."
            )

    def _report(self, is_last: bool) -> None:
        proof, best = self.proof(), self.best
        state = (best.findings.value if best else None, proof[0] if proof else None)
        report = self._on_progress or (lambda _: None)
        if best and state[0] != self._reported[0]:
            report(Progress(self.seconds(), *state, best.method))
            self._reported = state
        elif proof and state != self._reported and (is_last or self.seconds() > self._next_report):
            report(Progress(self.seconds(), *state, proof[1]))
            self._reported, self._next_report = state, self.seconds() + REPORT_SECONDS
        while not self._unreported.empty():
            report(Progress(self.seconds(), *state, "note", self._unreported.get()))
