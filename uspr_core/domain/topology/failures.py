"""The single failures that a network can suffer."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from uspr_core.domain.base import Choice
from uspr_core.domain.topology.network import Network


class FailureKind(Choice):
    LINKS = "links"
    """All the links between two routers together, and each of several parallel circuits alone."""
    ROUTERS = "routers"
    GROUPS = "groups"
    """A shared-risk group: its links, each with its reverse."""


INTACT = "no failure"
"""What has failed in the intact network, which counts among the scenarios of every kind."""


class Failure(NamedTuple):
    kind: FailureKind
    name: str
    links: frozenset[int]
    """The positions of the links that go down."""


def single_failures(network: Network, kinds: Iterable[FailureKind]) -> list[Failure]:
    """Every failure of these kinds. The intact network is not among them."""
    lans = network.lans()
    circuits = network.circuit_rows()
    down: dict[tuple[FailureKind, tuple[str, ...]], set[int]] = defaultdict(set)
    for index, link in enumerate(network.links):
        ends = tuple(sorted((link.source, link.target)))
        down[FailureKind.LINKS, ends].add(index)
        for router in ends:
            if router not in lans:
                down[FailureKind.ROUTERS, (router,)].add(index)
        for group in link.srlg:
            down[FailureKind.GROUPS, (group,)] |= circuits[index]
    failures = [Failure(kind, " - ".join(names), frozenset(links)) for (kind, names), links in down.items()]
    for index, link in enumerate(network.links):
        ends, circuit = tuple(sorted((link.source, link.target))), circuits[index]
        if index == min(circuit) and circuit != down[FailureKind.LINKS, ends]:
            name = f"{' - '.join(ends)}, circuit {link.id} alone"
            failures.append(Failure(FailureKind.LINKS, name, circuit))
    wanted = set(kinds)
    return [failure for failure in failures if failure.kind in wanted]
