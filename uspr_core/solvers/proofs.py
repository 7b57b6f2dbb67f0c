"""What a solve has proven so far, held at every moment against the weights that it has verified."""

import math
import threading
import warnings
from collections.abc import Callable
from typing import NamedTuple

from uspr_core.arrays.encoding import Encoding
from uspr_core.domain.problem import Problem
from uspr_core.domain.solution import Certificate
from uspr_core.routing.certificate import certified_bound
from uspr_core.solvers.interface import FlowBound


class RefutedProofWarning(RuntimeWarning):
    """A prover was wrong, which is a bug. The tests make this warning an error."""


class Proof(NamedTuple):
    """No acceptable weights have a value below `bound`. An infinite bound says that there are none."""

    bound: float
    method: str
    reason: str | None = None
    """Why there are no weights."""
    certificate: Certificate | None = None


def certificate_of(problem: Problem, encoding: Encoding, bound: FlowBound) -> Certificate | None:
    """The lengths in the network's terms, with the bound that the exact check finds them to prove."""
    links, lengths = problem.network.links, encoding.to_network(bound.lengths, absent=0)
    is_down, rows = encoding.to_network(bound.down, True), problem.network.rows_by_id().values()
    down = [links[same[0]] for same in rows if all(is_down[row] for row in same)]
    # Longer than any path, which costs nothing without capacity: the formula then needs no `failed_links`.
    barred, longest = {link.id for link in down if not link.capacity_mbps}, sum(lengths)
    unchecked = Certificate(
        lengths=tuple(longest if link.id in barred else n for link, n in zip(links, lengths, strict=True)),
        lower_bound=0,
        failed_links=tuple(link.id for link in down),
        hop_length=bound.hop_length,
        max_utilization=bound.hop_length and problem.policy.utilization_limit,
    )
    proven = certified_bound(problem, unchecked)
    return None if proven is None else unchecked.model_copy(update={"lower_bound": proven})


class Proofs:
    """The best proof of each method. A bound is never clipped: it stands as proven, or is withdrawn."""

    def __init__(self, note: Callable[[str], None]) -> None:
        self._note, self._lock = note, threading.Lock()
        self._standing: dict[str, Proof] = {}
        self._discredited: set[str] = set()
        self._least_value = math.inf

    def best(self) -> Proof | None:
        proofs = self._standing.values()
        return max(proofs, key=lambda proof: (proof.bound, proof.certificate is not None), default=None)

    def certificate(self) -> Certificate | None:
        return next((proof.certificate for proof in self._standing.values() if proof.certificate), None)

    def add(self, proof: Proof) -> None:
        with self._lock:
            known = self._standing.get(proof.method)
            if proof.method not in self._discredited and (known is None or proof.bound > known.bound):
                self._keep_unrefuted(self._standing | {proof.method: proof})

    def confront(self, value: float) -> None:
        """Acceptable weights have this value."""
        with self._lock:
            self._least_value = min(self._least_value, value)
            self._keep_unrefuted(self._standing)

    def _keep_unrefuted(self, proofs: dict[str, Proof]) -> None:
        """A method that was wrong once is not believed again in this solve."""
        refuted = [proof for proof in proofs.values() if proof.bound > self._least_value]
        self._discredited.update(proof.method for proof in refuted)
        self._standing = {name: proof for name, proof in proofs.items() if name not in self._discredited}
        for proof in refuted:
            claim = "that there are no weights" if proof.bound == math.inf else f"the bound {proof.bound!r}"
            sentence = (
                f"A proof by {proof.method} was withdrawn: it claimed {claim}, and verified weights reach "
                f"{self._least_value!r}. Please report this."
            )
            self._note(sentence)
            warnings.warn(sentence, RefutedProofWarning, stacklevel=1)
