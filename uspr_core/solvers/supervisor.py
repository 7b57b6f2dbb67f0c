"""The supervisor of a solve. It believes no weights until the exact check has passed them."""

import math
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import NamedTuple

from uspr_core.arrays.encoding import encode
from uspr_core.arrays.types import Ints
from uspr_core.domain.problem import Problem
from uspr_core.domain.solution import OnProgress, Progress
from uspr_core.domain.tolerances import LOAD_TOLERANCE, OPTIMAL_GAP
from uspr_core.routing.check import Findings, check
from uspr_core.solvers.interface import FlowBound, Incumbent
from uspr_core.solvers.proofs import Proof, Proofs, certificate_of

CHECKING_SHARE = 0.05
"""The most of its time that a solve spends checking weights that may soon be beaten."""
CHECK_SECONDS_PER_ROUTER_AND_LINK = 3e-7
CHECKS_BEFORE_FIRST_PROOF = 5
"""The first flow bounds are soon beaten, so none is certified for as long as this many checks take."""
GRACE_SECONDS = 2.0
REPORT_SECONDS = 0.5
DEPLOYED = "deployed"
INTERRUPTED = "Interrupted: this is the best found so far."


class Verified(NamedTuple):
    findings: Findings
    method: str


class CheckingSupervisor:
    """Solvers post from any thread. The thread that calls `supervise` checks and reports.

    Checks are slow, so an offer is normally skipped if a better one comes before its turn. With `in_step`,
    each offer waits for its check, so that the outcome does not depend on the clock.
    """

    def __init__(self, problem: Problem, on_progress: OnProgress | None, in_step: bool = False) -> None:
        self._began = self._deadline = time.monotonic()
        self._problem, self._on_progress, self._in_step = problem, on_progress, in_step
        self.encoding = encode(problem)
        self._lock, self._news = threading.Lock(), threading.Event()
        self._offers: dict[str, Incumbent] = {}
        self._flow_bound: tuple[FlowBound, str] | None = None
        self._flow_bound_checked: tuple[FlowBound, str] | None = None
        self._unreported: queue.SimpleQueue[tuple[str, bool]] = queue.SimpleQueue()
        self._reported: tuple[float | None, float | None] = (None, None)
        self._incumbent: Incumbent | None = None
        self._next_check = self._next_report = 0.0
        self._checks_kept_back = self._most_kept_back = 0.0
        self._stops_when_proven = True
        self._past_threads: set[threading.Thread] = set()
        size = len(problem.network.routers) * len(problem.network.links)
        self.check_seconds = size * CHECK_SECONDS_PER_ROUTER_AND_LINK * (10 if problem.policy.survive else 1)
        """What an exact check takes: an estimate, until one has been timed."""
        self._next_proof = self._began + CHECKS_BEFORE_FIRST_PROOF * self.check_seconds
        self.best: Verified | None = None
        self.proofs = Proofs(self.note)
        self.notes: list[str] = []
        self.interrupted = False

    def seconds(self) -> float:
        return time.monotonic() - self._began

    def seconds_left(self) -> float:
        best = self.best
        if self.interrupted or self.lower_bound() == math.inf:
            return 0.0
        if threading.current_thread() in self._past_threads:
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
        proof, posted = self.proofs.best(), self._flow_bound
        claim = posted[0].claim if posted and posted is not self._flow_bound_checked else 0.0
        return max(claim, proof.bound if proof else 0.0)

    def offer(self, weights: Ints, value: float, method: str) -> None:
        with self._lock:
            if method not in self._offers or value <= self._offers[method].value:
                self._offers[method] = Incumbent(weights.copy(), value)
        self._news.set()
        while self._in_step and method in self._offers and self.seconds_left():
            time.sleep(0.001)

    def prove(self, lower_bound: float, method: str) -> None:
        self.proofs.add(Proof(float(lower_bound), method))
        self._news.set()

    def certify(self, bound: FlowBound, method: str) -> None:
        if self._flow_bound is None or bound.claim > self._flow_bound[0].claim:
            self._flow_bound = bound, method
        self._news.set()

    def prove_infeasible(self, reason: str, method: str) -> None:
        self.proofs.add(Proof(math.inf, method, reason))

    def note(self, sentence: str, is_detail: bool = False) -> None:
        self.notes.append(sentence)
        self._unreported.put((sentence, is_detail))
        self._news.set()

    def supervise(
        self,
        jobs: Sequence[Callable[[], None]],
        until: float,
        checks_after: float,
        until_proven: bool = True,
        may_abandon: bool = True,
        meanwhile: Callable[[], None] = lambda: None,
    ) -> bool:
        """Run each job in a thread until the solve is `until` seconds old, less the time for some checks.

        Returns False if it was the time limit, or a closed gap, that ended them. A job that is late is left
        running if `may_abandon`, so it must then work in no arrays that anything else will use. This
        thread calls `meanwhile` several times a second.
        """
        self._deadline, self._checks_kept_back = self._began + until, checks_after
        self._most_kept_back = max(0.0, until - self.seconds()) / 2
        self._stops_when_proven = until_proven
        failures: list[BaseException] = []

        def guarded(job: Callable[[], None]) -> None:
            try:
                job()
            except BaseException as failure:
                failures.append(failure)

        # Daemons, so that a library call that never returns cannot hold up the answer.
        threads = [threading.Thread(target=guarded, args=(job,), daemon=True) for job in jobs]
        try:
            with self.interruptible():
                for thread in threads:
                    thread.start()
                while self.seconds_left() and not failures and any(thread.is_alive() for thread in threads):
                    self._news.wait(0.05)
                    self._news.clear()
                    self._check_offers(patiently=True)
                    meanwhile()
            had_time = self.seconds_left() > 0 or self.interrupted or self.lower_bound() == math.inf
        finally:
            self._end(threads, GRACE_SECONDS if may_abandon else math.inf)
        if failures:
            raise failures[0]
        with self.interruptible():
            self._check_offers(patiently=False)
        return had_time

    def _end(self, threads: list[threading.Thread], grace_seconds: float) -> None:
        """Their time is up for good. Only a second Ctrl-C cuts the wait short, and it ends the solve."""
        self._deadline, give_up = 0.0, time.monotonic() + grace_seconds
        self._past_threads.update(threads)
        while any(thread.is_alive() for thread in threads) and time.monotonic() < give_up:
            with nullcontext() if self.interrupted else self.interruptible():
                time.sleep(0.001)

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Ctrl-C ends this work, and the solve goes on to its answer."""
        try:
            yield
        except KeyboardInterrupt:
            self.interrupted = True
            self.note(INTERRUPTED)

    def verify_deployed(self, checked: Callable[[], Findings] | None = None) -> None:
        """The current weights go first if they are acceptable: no proof may contradict them.

        A caller that needs their exact check too gives it as `checked`, so that it is made once.
        """
        weights = self._problem.current_weights
        if self.encoding.instance.must_change.any():
            return
        if checked:
            began = time.thread_time()
            self._admit(checked(), DEPLOYED)
            # If the caller had made it already, it took no time.
            self.check_seconds = max(self.check_seconds, time.thread_time() - began)
        else:
            self.verify(self.encoding.to_instance(weights), DEPLOYED)

    def verify(self, weights: Ints, method: str) -> Findings:
        """The one way from a solver to the exact check."""
        # The thread's own time: the last checks have the core to themselves.
        began = time.thread_time()
        findings = check(self._problem, self.encoding.to_network(weights))
        self.check_seconds = time.thread_time() - began
        self._admit(findings, method)
        return findings

    def _admit(self, findings: Findings, method: str) -> None:
        """Acceptable weights confront every proof, and may be the best."""
        if findings.acceptable:
            self.proofs.confront(findings.value)
            if not self.best or self._is_better(findings, self.best.findings):
                self._incumbent = Incumbent(self.encoding.to_instance(findings.weights), findings.value)
                self.best = Verified(findings, method)

    def _is_better(self, new: Findings, old: Findings) -> bool:
        """By stranded traffic, value, ties, changes if they are limited, peak and load, in that order."""
        counts_changes = self._problem.policy.max_changes is not None
        ours, theirs = (
            (
                each.stranded_mbps,
                each.value,
                each.unwanted_ties,
                each.changes * counts_changes,
                each.peak_utilization,
                each.total_load,
            )
            for each in (new, old)
        )
        differences = (a - b for a, b in zip(ours, theirs, strict=True) if abs(a - b) > LOAD_TOLERANCE * b)
        return next(differences, 0) < 0

    def _closes_gap(self, value: float) -> bool:
        return value * (1 - OPTIMAL_GAP) <= self.lower_bound()

    def _may_be_better(self, offer: Incumbent) -> bool:
        """At an equal value, a solver's weights may still have fewer ties than the deployed ones."""
        if not self.best or self.best.findings.stranded_mbps:
            return True
        findings, method = self.best
        return offer.value <= findings.value * (1 + LOAD_TOLERANCE) and (
            offer.value < findings.value * (1 - LOAD_TOLERANCE)
            or (method == DEPLOYED and findings.unwanted_ties > 0)
        )

    def _check_offers(self, patiently: bool) -> None:
        for method, offer in sorted(self._offers.copy().items(), key=lambda item: item[1].value):
            if self._may_be_better(offer):
                is_due = time.monotonic() > self._next_check and self.seconds_left() > 3 * self.check_seconds
                if patiently and not (is_due or self._in_step or self._closes_gap(offer.value)):
                    break
                self.verify(offer.weights, method)
                self._next_check = time.monotonic() + self.check_seconds / CHECKING_SHARE
            with self._lock:
                if self._offers[method] is offer:
                    del self._offers[method]
        self._check_flow_bound(patiently)
        self._report(is_last=not patiently)

    def _check_flow_bound(self, patiently: bool) -> None:
        began = time.monotonic()
        if (posted := self._flow_bound) is self._flow_bound_checked or (
            patiently and began < self._next_proof
        ):
            return
        assert posted
        bound, method = self._flow_bound_checked = posted
        if certificate := certificate_of(self._problem, self.encoding, bound):
            self.proofs.add(Proof(certificate.lower_bound, method, certificate=certificate))
        self._next_proof = began + (time.monotonic() - began) / CHECKING_SHARE

    def _report(self, is_last: bool) -> None:
        proof, best = self.proofs.best(), self.best
        proof = proof if proof and proof.bound < math.inf else None
        state = (best.findings.value if best else None, proof.bound if proof else None)
        report = self._on_progress or (lambda _: None)
        if best and state[0] != self._reported[0]:
            report(Progress(self.seconds(), *state, best.method))
            self._reported = state
        elif proof and state != self._reported and (is_last or self.seconds() > self._next_report):
            report(Progress(self.seconds(), *state, proof.method))
            self._reported, self._next_report = state, self.seconds() + REPORT_SECONDS
        while not self._unreported.empty():
            report(Progress(self.seconds(), *state, "note", *self._unreported.get()))
