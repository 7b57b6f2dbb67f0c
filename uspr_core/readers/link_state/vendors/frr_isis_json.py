"""IS-IS as the JSON of FRR 10 and later."""

import re
from collections.abc import Iterator
from typing import Any

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.errors import Flaw, InputError
from uspr_core.readers.diagnostics import Place
from uspr_core.readers.link_state.lsdb import Advertisement, IgpInstance, Listing, Lsdb
from uspr_core.readers.link_state.parsing.dialect import Fact, LogEntry, groups_of, patterns
from uspr_core.readers.link_state.parsing.isis import BITS, LSP_ID, lsp_of
from uspr_core.readers.link_state.parsing.log import damage_noted
from uspr_core.readers.link_state.vendors.frr_isis import DIALECT, guess_system_ids
from uspr_core.readers.text.input_file import InputFile

MARK = re.compile(r'"(?:pdu-len|pduLen)"\s*:')
COMMAND = "`show isis database detail json`"

_HEADER = patterns(rf"{LSP_ID} {BITS}")
_SUB_TLVS = {"localIfaceIp": "address", "remoteIfaceIp": "far_address", "maxBandwithBytesSec": "bandwidth"}
_AS_TEXT = f"Give the text of {DIALECT.command}"


def add(document: Any, file: InputFile, lsdb: Lsdb) -> None:
    """Add the LSPs of one JSON document, if it is a database."""
    areas = document.get("areas")
    for area in areas if isinstance(areas, list) else ():
        for level in area.get("levels", ()):
            if level.keys() & {"lsp", "pdu-len", "pduLen"}:
                cause = "this FRR's JSON for IS-IS cannot be read, as it holds only the last LSP"
                raise InputError.of(cause, _AS_TEXT, line=level.line)
            if level.keys() & {"lsps", "count"}:
                _add_level(level, IgpInstance(str(area["area"]["name"] or "null")), file, lsdb)


def _add_level(level: Any, instance: IgpInstance, file: InputFile, lsdb: Lsdb) -> None:
    lsps, area = level.get("lsps", []), {1: "level-1", 2: "level-2"}[level["id"]]
    if level.get("count", 0) > len(lsps):
        cause = f"the router counts {level['count']} LSPs, and the JSON holds {len(lsps)}"
        raise InputError.of(cause, _AS_TEXT, line=level.line)
    listing: Listing = []
    for lsp in lsps:
        with damage_noted(file.place(lsp.line), COMMAND, file.diagnostics):
            listing.append(_lsp(lsp, LogEntry(file.place(lsp.line), instance, area, {}, [])))
    if any(lsp.adjacencies or lsp.hostname for lsp in listing):
        guess_system_ids(listing)
        lsdb.listings.append(listing)
        lsdb.platforms.add("frr")
    else:
        lsdb.unusable.append(Flaw("the LSPs have no links", f"Give the output of {COMMAND}", *file.place()))


def _lsp(lsp: Any, entry: LogEntry) -> Advertisement:
    header = groups_of(f"{lsp['lsp']['id']} {lsp['attPOl']}", _HEADER) or {}
    header |= {"sequence": str(lsp["seqNumber"]), "lifetime": str(lsp["holdtime"])}
    advert = lsp_of(entry._replace(start=header), _facts(lsp, entry.place))
    advert.is_own = lsp["lsp"].get("own") == "*"
    advert.area_addresses = {str(lsp["areaAddr"])} if "areaAddr" in lsp else set()
    if isinstance(lsp.get("oldIpReachStyle"), dict):
        advert.remarks.append(says.narrow_prefixes_lost)
    return advert


def _facts(lsp: Any, place: Place) -> Iterator[Fact]:
    def fact(item: Any, **keys: str) -> Fact:
        values = {name: str(item[key]) for name, key in keys.items()}
        values |= {name: str(item[key]) for key, name in _SUB_TLVS.items() if key in item}
        return Fact(Place(place.file, item.line), values | ({"down": "1"} if item.get("down") else {}))

    router_id = lsp.get("teRouterId") or lsp.get("routerCapability", {}).get("id", "0.0.0.0")
    yield Fact(place, {"hostname": str(lsp.get("hostname", "")), "router_id": str(router_id)})
    for item in lsp.get("extReach", ()):
        if item["mtId"] != "MT":
            yield fact(item, neighbor="id", metric="metric")
        else:
            yield Fact(place, {"other": f"IPv6 neighbor {item['id']}"})
    for item in lsp.get("oldReachStyle", ()):
        yield fact(item, neighbor="isReach", metric="metric", narrow="metric")
    for item in lsp.get("extIpReach", ()):
        if item["mtId"] != "MT":
            yield fact(item, prefix="ipReach", metric="ipReachMetric")
    narrow = lsp.get("oldIpReachStyle", ())
    for item in [narrow] if isinstance(narrow, dict) else narrow:
        yield fact(item, prefix="prefix", metric="metric")
