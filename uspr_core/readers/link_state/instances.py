"""Picks one OSPF process, IS-IS instance or VRF out of the dumps."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.catalogue.readers import Names
from uspr_core.domain.errors import InputError
from uspr_core.domain.notice import Notice
from uspr_core.domain.wording import listed, quoted
from uspr_core.readers.link_state.lsdb import IgpInstance, Listing
from uspr_core.readers.links.areas import area_name

_UNTAGGED = ("null", "Default")
"""What IOS and FRR, and Junos, print for an IS-IS instance that has no name."""


def assign_vrf(listings: Sequence[Listing], vrfs: set[str]) -> None:
    """Put LSPs of which none names a VRF into the only one that their tables of hostnames name."""
    lsps = [advert for listing in listings for advert in listing if advert.is_isis]
    if len(vrfs) == 1 and vrfs != {"default"} and not any(lsp.instance.vrf for lsp in lsps):
        for lsp in lsps:
            lsp.instance = lsp.instance._replace(vrf=min(vrfs))


def choose_instance(
    listings: Sequence[Listing], wanted: str | None
) -> tuple[IgpInstance, list[Listing], list[Notice]]:
    """The instance to plan, its listings, and notices of the others."""
    networks = _networks(listings)
    picks = [_picked(networks, name.strip()) for name in wanted.split(",")] if wanted else [networks]
    for found in picks:
        if len(found) != 1:
            cause = "there are several processes, instances or VRFs"
            cause = cause if found else f"there is no process, instance or VRF {quoted(wanted or '')}"
            choices = listed([_label(network, networks) for network in found or networks], 50)
            raise InputError.of(cause, f"Pick one with --instance: {choices}")
    chosen = set().union(*(found[0] for found in picks))
    notices = []
    if others := [_label(network, networks) for network in networks if not network <= chosen]:
        notices.append(says.one_instance(wanted or "", Names.of(others, 50)))
    processes = sorted({instance.process for instance in chosen if instance.process})
    if len(processes) > 1:
        notices.append(says.several_process_names(Names.of(processes)))
    process = processes[0] if len(processes) == 1 and processes[0] not in _UNTAGGED else None
    vrf = max((instance.vrf or "" for instance in chosen), default="") or None
    return IgpInstance(process, vrf), [one for one in listings if one[0].instance in chosen], notices


def _networks(listings: Sequence[Listing]) -> list[set[IgpInstance]]:
    """The instances, grouped where they are one network under several names.

    Each router names its process as it likes, and some dumps name none. Two processes are taken as one if
    they are in different files and hold the same copy of an advertisement, or if all their LSAs with links
    are the same. A dump without a name belongs to the only named process of its VRF.
    """
    files, copies = defaultdict(set), defaultdict(set)
    for advert in (advert for listing in listings for advert in listing):
        files[advert.instance].add(advert.place.file)
        if advert.adjacencies:
            links = frozenset((a.neighbor, a.metric, a.address) for a in advert.adjacencies)
            copies[advert.instance].add((area_name(advert.area), advert.node, advert.sequence, links))
    of_ospf = {listing[0].instance for listing in listings if not listing[0].is_isis}
    network_of = {instance: {instance} for instance in files}
    for one, other in combinations(files, 2):
        if one.vrf != other.vrf:
            continue
        is_only_name = not (one.process and other.process) and sum(i.vrf == one.vrf for i in files) == 2
        is_twin = one in of_ospf and copies[one] == copies[other]
        if is_only_name or (copies[one] & copies[other] and (is_twin or files[one].isdisjoint(files[other]))):
            joined = network_of[one] | network_of[other]
            network_of |= dict.fromkeys(joined, joined)
    return [set(network) for network in dict.fromkeys(map(frozenset, network_of.values()))]


def _names(instance: IgpInstance) -> list[str]:
    vrf = instance.vrf or "default"
    return [instance.process, vrf, f"{instance.process}/{vrf}"] if instance.process else [vrf, f"/{vrf}"]


def _picked(networks: Sequence[set[IgpInstance]], name: str) -> list[set[IgpInstance]]:
    return [network for network in networks if any(name in _names(instance) for instance in network)]


def _label(network: set[IgpInstance], networks: Sequence[set[IgpInstance]]) -> str:
    """The shortest name that picks this network alone."""
    names = _names(max(network, key=lambda instance: instance.process or ""))
    return next((name for name in names if len(_picked(networks, name)) == 1), names[-1])
