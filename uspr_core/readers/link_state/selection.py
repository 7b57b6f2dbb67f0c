"""Picks the listings of one IGP out of all that the dumps hold."""

from collections.abc import Sequence

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.catalogue.readers import Names
from uspr_core.domain.errors import Flaw, InputError
from uspr_core.domain.topology.areas import BACKBONE
from uspr_core.domain.wording import listed, quoted
from uspr_core.readers.diagnostics import Diagnostics, Place
from uspr_core.readers.link_state.instances import assign_vrf, choose_instance
from uspr_core.readers.link_state.lsdb import Listing, Lsdb
from uspr_core.readers.links.areas import area_name, find_area
from uspr_core.readers.links.unchecked import UncheckedTopology
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.tables.cells import tidy_name
from uspr_core.readers.tables.table import parsed


def select(
    lsdbs: Sequence[Lsdb], unchecked: UncheckedTopology, options: ReadOptions, diagnostics: Diagnostics
) -> list[Listing]:
    """Choose the protocol and the instance, and note in the topology what that leaves out."""
    listings = [listing for lsdb in lsdbs for listing in lsdb.listings]
    unusable = [flaw for lsdb in lsdbs for flaw in lsdb.unusable]
    if not _areas_with_links(listings):
        remedy = f"Give the routers' own LSAs or LSPs, as printed by {lsdbs[0].command}"
        raise InputError(unusable[:1] or [Flaw("the dump holds no IPv4 links between routers", remedy)])
    if len({listing[0].is_isis for listing in listings}) > 1 and not (options.instance or options.area):
        remedy = "Give those of one protocol, or pick one with --instance or --area"
        raise InputError.of("the dumps are of both OSPF and IS-IS", remedy)
    if options.area:
        # A level is IS-IS's, so it also picks the protocol.
        is_level = area_name(options.area).startswith("level-")
        listings = [listing for listing in listings if listing[0].is_isis == is_level] or listings
    for cause, flaw in {flaw.cause: flaw for flaw in reversed(unusable)}.items():
        diagnostics.notice(says.output_passed_over(cause), Place(flaw.file or "", flaw.line))
    assign_vrf(listings, {vrf for lsdb in lsdbs for vrf in lsdb.hostname_vrfs})
    instance, listings, unchecked.left_out = choose_instance(listings, options.instance)
    unchecked.instance, unchecked.vrf = (
        name and parsed(tidy_name, name, "the name", name, listings[0][0].place, diagnostics)
        for name in instance
    )
    if not (with_links := _areas_with_links(listings)):
        raise InputError.of(f"{quoted(options.instance or '')} has no IPv4 links", "Pick another --instance")
    is_isis = min(with_links).startswith("level-")
    listings = [listing for listing in listings if listing[0].is_isis == is_isis]
    if is_isis or not (obstacle := _why_apart(listings, with_links)):
        return listings
    if not options.area:
        cause = f"the areas {listed(sorted(with_links))} cannot be joined, as {obstacle}"
        raise InputError.of(
            cause, "Give the dumps of one network's border routers, or read one area with --area"
        )
    area = find_area(options.area, with_links)
    unchecked.left_out.append(says.one_area(area, Names.of(sorted(with_links - {area}), 50)))
    unchecked.is_approximate = True
    chosen = ([a for a in listing if area_name(a.area) in (area, "")] for listing in listings)
    return [listing for listing in chosen if listing]


def _why_apart(listings: Sequence[Listing], areas: set[str]) -> str | None:
    """What keeps OSPF areas from being read as one network."""
    if len(areas) > 1 and BACKBONE not in areas:
        return "the dumps do not show the backbone"
    lsas = [lsa for listing in listings for lsa in listing if not lsa.is_expired and lsa.adjacencies]
    hosts = {
        (lsa.node, p.network.network_address)
        for lsa in lsas
        for p in lsa.prefixes
        if p.network.prefixlen == 32
    }
    found: dict[tuple[str, object], str] = {}
    for lsa in lsas:
        for address in (one.address for one in lsa.adjacencies):
            # An unnumbered interface borrows the address of a loopback.
            is_numbered = address and str(address) != lsa.node and (lsa.node, address) not in hosts
            if is_numbered and found.setdefault((lsa.node, address), area_name(lsa.area)) != area_name(
                lsa.area
            ):
                return f"the interface {address} is in two of them, which is not modelled"
    return None


def _areas_with_links(listings: Sequence[Listing]) -> set[str]:
    spellings = {a.area for listing in listings for a in listing if a.adjacencies and not a.is_lan}
    return set(map(area_name, spellings))
