"""OSPF as FRR's JSON."""

import re
from collections.abc import Iterator
from typing import Any

from uspr_core.domain.errors import Flaw
from uspr_core.readers.link_state.lsdb import Advertisement, Listing, Lsdb
from uspr_core.readers.link_state.parsing.dialect import Fact, LogEntry
from uspr_core.readers.link_state.parsing.log import damage_noted, instance_of
from uspr_core.readers.link_state.parsing.ospf import lsa_of
from uspr_core.readers.text.input_file import InputFile

MARK = re.compile(r'"\w+ ?Link ?States"\s*:|"routerLinks"\s*:')
COMMAND = "`show ip ospf database router json`"

_TYPES = {
    "router": "router",
    "net": "network",
    "network": "network",
    "summary": "summary",
    "asbrsummary": "asbr",
    "asexternal": "external",
    "nssaexternal": "nssa",
}
"""By the key that holds the LSAs, in small letters and without `link states`."""

_HEADER = {
    "linkStateId": "id",
    "advertisingRouter": "router",
    "lsaSeqNumber": "sequence",
    "lsaAge": "age",
    "numOfLinks": "count",
    "abr": "abr",
    "asbr": "asbr",
    "networkMask": "mask",
    "tos0Metric": "metric",
    "metric": "metric",
    "forwardAddress": "forward",
    "nssaForwardAddress": "forward",
}
_LINK = {
    "linkType": "link_type",
    "neighborRouterId": "link_id",
    "designatedRouterAddress": "link_id",
    "networkAddress": "link_id",
    "routerInterfaceAddress": "link_data",
    "networkMask": "link_data",
}


def add(document: Any, file: InputFile, lsdb: Lsdb) -> None:
    """Add the LSAs of one JSON document, if it is a database."""
    process = document.get("ospfInstance")
    instance = instance_of(str(process) if process else None, str(document.get("vrfName", "default")))
    listing: Listing = []
    for lsa_type, area, lsa in _lsas(document):
        place = file.place(lsa.line)
        if "lsId" in lsa:
            cause = "this is the summary of a link-state database, which has no links"
            lsdb.unusable.append(Flaw(cause, f"Give the output of {COMMAND}", *place))
            return
        start = {"type": lsa_type, "printer": str(document.get("routerId"))}
        with damage_noted(place, COMMAND, file.diagnostics):
            listing.append(_lsa(lsa, LogEntry(place, instance, area.split(" ")[0], start, [])))
    lsdb.listings += [listing] * bool(listing)
    # With `vrf NAME`, each database is under the name of its VRF.
    for name, inner in document.items():
        if isinstance(inner, dict) and "routerId" in inner:
            add({"vrfName": name} | inner, file, lsdb)


def _lsas(holder: Any, area: str = "") -> Iterator[tuple[str, str, Any]]:
    """Each LSA with its type and area. Commands and versions nest the two in either order."""
    for key, value in holder.items():
        lsa_type = _TYPES.get(key.replace(" ", "").lower().removesuffix("linkstates"))
        if key == "areas" and isinstance(value, dict):
            for name, inner in value.items():
                yield from _lsas(inner, name)
        elif lsa_type and key.endswith("States"):
            is_flat = isinstance(value, list) or lsa_type == "external"
            for name, lsas in ({area: value} if is_flat else value.get("areas", value)).items():
                yield from ((lsa_type, name, lsa) for lsa in _members(lsas))


def _members(collection: Any) -> list[Any]:
    return list(collection.values() if isinstance(collection, dict) else collection)


def _lsa(lsa: Any, entry: LogEntry) -> Advertisement:
    def renamed(item: Any, names: dict[str, str]) -> dict[str, str]:
        return {name: str(item[key]) for key, name in names.items() if item.get(key, False) is not False}

    links = _members(lsa.get("routerLinks", ()))
    header = {"count": str(len(links)), "metric_type": str(lsa.get("metricType", ""))[1:2]}
    facts = [
        Fact(entry.place._replace(line=link.line), renamed(link, _LINK) | {"metric": str(link["tos0Metric"])})
        for link in links
    ]
    # Some versions misspell the key.
    members = lsa.get("attachedRouters") or lsa.get("attchedRouters") or ()
    facts += [Fact(entry.place, {"member": str(router)}) for router in members]
    return lsa_of(entry._replace(start=entry.start | header | renamed(lsa, _HEADER)), facts)
