"""Gives every IS-IS router and LAN one name, wherever an LSP mentions it.

A dump calls a router by its system id, by its hostname, or by the first 14 characters of that. Two routers
can share a hostname or its beginning. They are kept apart, or the dump is refused: they are never merged.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from uspr_core.domain.wording import listed, quoted
from uspr_core.readers.diagnostics import Diagnostics
from uspr_core.readers.link_state.lsdb import SYSTEM_ID, Adjacency, Advertisement, Listing

SHOWN_CHARS = 14

_SYSTEM_ID = re.compile(SYSTEM_ID)
_RENAME = f"Give the routers hostnames that differ in their first {SHOWN_CHARS} characters"


@dataclass
class _Owner:
    """A router, with the fragments and pseudo-nodes that follow its first LSP in one listing."""

    label: str
    listing: int
    lsps: list[Advertisement] = field(default_factory=list)
    name: str = ""
    system_id: str | None = None
    router_id: str | None = None
    node: str = ""


def resolve_names(
    listings: Sequence[Listing],
    hostnames: Mapping[str, str],
    given: Mapping[str, str],
    diagnostics: Diagnostics,
) -> None:
    """Replace the nodes and neighbours of the LSPs by names that stand for one router each.

    `hostnames` are the dumps' names for system ids, and `given` the user's.
    """
    owners = list(_owners(listings))
    for owner in owners:
        _identify(owner, hostnames)
    _tell_namesakes_apart(owners, diagnostics)
    meanings = _meanings(owners, {**given, **hostnames})
    lsps = [lsp for owner in owners for lsp in owner.lsps]
    for owner in owners:
        if owner.lsps[0].part or owner.lsps[0].is_lan:
            # Its first fragment is in another listing, if in any.
            found = meanings.get(owner.label, ())
            owner.node = min(found) if len(found) == 1 else owner.label
        for lsp in owner.lsps:
            lsp.node = owner.node + lsp.node[-3:] * lsp.is_lan
            lsp.hostname, lsp.system_id, lsp.router_id = owner.name, owner.system_id, owner.router_id
    _resolve_neighbors(lsps, meanings, diagnostics)


def _split(node: str, is_lan: bool) -> tuple[str, str]:
    """A node as its router, and the number that makes it a LAN."""
    return (node[:-3], node[-3:]) if is_lan else (node, "")


def _owners(listings: Sequence[Listing]) -> Iterator[_Owner]:
    for number, listing in enumerate(listings):
        latest: dict[str, _Owner] = {}
        for lsp in listing:
            label = _split(lsp.node, lsp.is_lan)[0]
            if label not in latest or not (lsp.part or lsp.is_lan):
                latest[label] = _Owner(label, number)
                yield latest[label]
            latest[label].lsps.append(lsp)


def _identify(owner: _Owner, hostnames: Mapping[str, str]) -> None:
    own = [lsp for lsp in owner.lsps if not lsp.is_lan and not lsp.is_expired]
    first = owner.lsps[0]
    owner.system_id = first.system_id or (owner.label if _SYSTEM_ID.fullmatch(owner.label) else None)
    stated = next((lsp.hostname for lsp in own if lsp.hostname), None)
    owner.name = stated or hostnames.get(owner.system_id or "") or owner.label
    owner.router_id = next((lsp.router_id for lsp in own if lsp.router_id), None)
    if not owner.system_id and hostnames.get(first.likely_system_id or "", owner.name) == owner.name:
        owner.system_id = first.likely_system_id


def _tell_namesakes_apart(owners: Sequence[_Owner], diagnostics: Diagnostics) -> None:
    """Set each owner's node: its name, with its system id or router id if another router has that name."""
    named = {owner.system_id: owner.name for owner in owners if owner.name != owner.system_id}
    namesakes = defaultdict(list)
    for owner in owners:
        if owner.name == owner.system_id:
            owner.name = named.get(owner.system_id, owner.name)
        namesakes[owner.name].append(owner)
    for name, group in namesakes.items():
        marks = [[owner.system_id for owner in group], [owner.router_id for owner in group]]
        telling = next((ids for ids in marks if len(set(ids) - {None}) > 1), [None] * len(group))
        seen: dict[tuple[str, int], Advertisement] = {}
        for owner, mark in zip(group, telling, strict=True):
            owner.node, lsp = f"{name}#{mark}" if mark else name, owner.lsps[0]
            if lsp.is_expired:
                # A purged LSP has lost its hostname, so it may be another router's than it seems.
                continue
            first = seen.setdefault((owner.node, owner.listing), lsp)
            if _content(first) != _content(lsp) and not (first.part or first.is_lan):
                cause = f"two routers are called {quoted(name)}: the other is on line {first.place.line}"
                diagnostics.flaw(lsp.place, cause, _RENAME)
        for owner in group:
            if owner.lsps[0].is_expired and (owner.node, owner.listing) in seen:
                owner.node += " (purged)"


def _content(lsp: Advertisement) -> tuple[int, list[tuple[str, int]]]:
    return lsp.sequence, [(adjacency.neighbor, adjacency.metric) for adjacency in lsp.adjacencies]


def _meanings(owners: Sequence[_Owner], hostnames: Mapping[str, str]) -> dict[str, set[str]]:
    """The routers that each label may stand for."""
    exact, cut = defaultdict(set), defaultdict(set)
    firsts = [owner for owner in owners if not (owner.lsps[0].part or owner.lsps[0].is_lan)]
    for owner in firsts:
        for label in filter(None, (owner.label, owner.name, owner.system_id)):
            exact[label].add(owner.node)
        cut[owner.name[:SHOWN_CHARS]].add(owner.node)
    identified = {owner.node for owner in firsts if owner.system_id}
    by_id = {key: (exact.get(name) or cut.get(name) or set()) - identified for key, name in hostnames.items()}
    return cut | {key: nodes for key, nodes in by_id.items() if nodes} | exact


def _resolve_neighbors(
    lsps: Sequence[Advertisement], meanings: Mapping[str, set[str]], diagnostics: Diagnostics
) -> None:
    labels, listers, holders = defaultdict(set), defaultdict(set), defaultdict(set)
    for label, nodes in meanings.items():
        for node in nodes:
            labels[node].add(label)
    for lsp in lsps:
        for adjacency in lsp.adjacencies:
            listers[adjacency.neighbor].add(lsp.node)
            holders[adjacency.address].add(lsp.node)
    for node, own in labels.items():
        if len(ids := sorted(label for label in own if _SYSTEM_ID.fullmatch(label) and label in listers)) > 1:
            place = next(lsp.place for lsp in lsps if lsp.node == node)
            diagnostics.flaw(place, f"the routers {listed(ids)} are both called {quoted(node)}", _RENAME)

    def resolved(lsp: Advertisement, adjacency: Adjacency) -> str:
        """Of several routers that fit, the neighbour has the far address, or else lists this one in turn."""
        label, number = _split(adjacency.neighbor, adjacency.is_to_lan)
        fitting = meanings.get(label, set())
        if len(fitting) <= 1:
            return min(fitting, default=label) + number
        if adjacency.far_address and len(found := holders[adjacency.far_address] & fitting) == 1:
            return found.pop()
        owner, own_number = _split(lsp.node, lsp.is_lan)
        listing_us = set().union(*(listers[label + own_number] for label in labels[owner])) - {lsp.node}
        found = {node + number for node in fitting} & listing_us
        if len(found) > 1:
            cause = f"the neighbour {quoted(label)} may be any of {listed(sorted(found), 5)}"
            diagnostics.flaw(adjacency.place, cause, f"{_RENAME}, or give a dump with interface addresses")
        return min(found, default=f"{adjacency.neighbor} (one of several)")

    for lsp in lsps:
        if not diagnostics.is_flooded(lsp.place):
            lsp.adjacencies = [one._replace(neighbor=resolved(lsp, one)) for one in lsp.adjacencies]
