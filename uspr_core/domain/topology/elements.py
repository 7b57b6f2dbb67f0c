"""What an operator names to fail, drain or restore: a circuit, a router or a shared-risk group."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from enum import StrEnum

from uspr_core.domain.base import Frozen
from uspr_core.domain.errors import Flaw, InputError
from uspr_core.domain.topology.failures import Failure, FailureKind, single_failures
from uspr_core.domain.topology.metrics import MetricIndex
from uspr_core.domain.topology.network import Link, Network, Weights
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.domain.wording import listed


class ElementKind(StrEnum):
    LINK = "link"
    """A link's id stands for its circuit, and `A - B` for all the parallel circuits between two routers."""
    ROUTER = "router"
    GROUP = "group"


class Element(Frozen):
    kind: ElementKind
    name: str
    links: tuple[str, ...]
    """The ids of its links, in both directions."""

    @property
    def full_name(self) -> str:
        """With its kind, for where a link, a router and a group may share a name."""
        return f"{self.kind}:{self.name}"

    def noun(self, lans: Collection[str] = ()) -> str:
        """A LAN has the kind of a router, and only its network tells them apart."""
        if self.kind is ElementKind.ROUTER:
            return "LAN" if self.name in lans else "router"
        return "circuit" if self.kind is ElementKind.LINK else "shared-risk group"

    def __str__(self) -> str:
        return f"{self.noun()} {self.name}"


def named_elements(network: Network, names: Iterable[str]) -> tuple[Element, ...]:
    """Each element once. A name that several have is written with its kind, as in `router:NAME`."""
    known, found, flaws = _links_by_name(network), dict[object, Element](), []
    for given in names:
        prefix, _, rest = given.partition(":")
        # In this order, a full name finds its element even where another element is called that.
        matches = [(kind, rest) for kind in ElementKind if kind == prefix and (kind, rest) in known]
        matches = matches or [(kind, given) for kind in ElementKind if (kind, given) in known]
        if not matches:
            cause = f"no link, router or shared-risk group is called {given!r}"
            flaws.append(Flaw(cause, suggestion(given, (name for _, name in known))))
        elif matches[1:]:
            cause = f"{given!r} names {' and '.join(f'a {kind}' for kind, _ in matches)}"
            flaws.append(Flaw(cause, f"Write {' or '.join(f'{kind}:{given}' for kind, _ in matches)}"))
        else:
            [(kind, name)] = matches
            links = tuple(dict.fromkeys(network.links[index].id for index in sorted(known[kind, name])))
            identity = kind, links if kind is ElementKind.LINK else name
            found.setdefault(identity, Element(kind=kind, name=name, links=links))
    if flaws:
        raise InputError(flaws)
    return tuple(found.values())


def failed_element(network: Network, failure: Failure) -> Element:
    """The failure under a name that `named_elements` takes. A circuit goes by the id of its first link."""
    links = {network.links[index].id: network.links[index] for index in sorted(failure.links)}
    ids = tuple(links)
    if failure.kind is FailureKind.LINKS:
        is_one_circuit = len({link.source for link in links.values()}) == len(links)
        return Element(kind=ElementKind.LINK, name=ids[0] if is_one_circuit else failure.name, links=ids)
    kind = ElementKind.ROUTER if failure.kind is FailureKind.ROUTERS else ElementKind.GROUP
    return Element(kind=kind, name=failure.name, links=ids)


def link_ids(elements: Iterable[Element]) -> frozenset[str]:
    return frozenset(link for element in elements for link in element.links)


def router_names(elements: Iterable[Element]) -> frozenset[str]:
    return frozenset(element.name for element in elements if element.kind is ElementKind.ROUTER)


def in_words(elements: Iterable[Element]) -> str:
    return listed([str(element) for element in elements])


def given_metrics(network: Network, protocol: Protocol, given: Mapping[str, int]) -> dict[Link, int]:
    """The metrics that a user gave: by link id for every level of the link, or as `ID:level-1` for one.

    Raises InputError for one that no router takes.
    """
    index, links, found, flaws = MetricIndex(network), network.links, dict[Link, int](), []
    for name in sorted(given, key=lambda name: -len(index.named(name))):  # One level's metric wins.
        weight, named = given[name], [links[row] for row in index.named(name)]
        if not named:
            flaws.append(Flaw(f"no link is called {name!r}", suggestion(name, map(index.name, links))))
        elif named[0].weight == 0:
            flaws.append(Flaw(f"link {name!r} leaves a LAN, which always costs 0", "Name a link into it"))
        elif not 1 <= weight <= protocol.largest_metric:
            cause = f"link {name!r} cannot have the weight {weight} in {protocol}"
            flaws.append(Flaw(cause, f"Give one from 1 to {protocol.largest_metric}"))
        found |= dict.fromkeys(named, weight)
    if flaws:
        raise InputError(flaws)
    return found


def reweighted(network: Network, weights: Weights, metrics: Mapping[Link, int]) -> Weights:
    """The weights with these metrics in place of their own."""
    return tuple(metrics.get(link, weight) for link, weight in zip(network.links, weights, strict=True))


def _links_by_name(network: Network) -> dict[tuple[ElementKind, str], set[int]]:
    circuits = network.circuit_rows()
    known = defaultdict(set, {(ElementKind.ROUTER, router.name): set[int]() for router in network.routers})
    for index, link in enumerate(network.links):
        known[ElementKind.LINK, link.id] = circuit = set(circuits[index])
        for router in (link.source, link.target):
            known[ElementKind.ROUTER, router].add(index)
        for group in link.srlg:
            known[ElementKind.GROUP, group] |= circuit
    bundles = (failed_element(network, one) for one in single_failures(network, [FailureKind.LINKS]))
    rows = network.rows_by_id()
    for bundle in bundles:
        known.setdefault(
            (ElementKind.LINK, bundle.name), {row for link in bundle.links for row in rows[link]}
        )
    return dict(known)


def suggestion(
    name: str, known: Iterable[str], otherwise: str = "`uspr simulate NETWORK --json` lists the links"
) -> str:
    """The remedy for a name that is not known."""
    close = " or ".join(map(repr, get_close_matches(name, set(known))))
    return f"Perhaps you mean {close}" if close else otherwise
