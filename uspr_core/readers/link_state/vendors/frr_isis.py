"""IS-IS as FRR prints it."""

import re

from uspr_core.readers.link_state.lsdb import DOTTED, Listing
from uspr_core.readers.link_state.parsing.dialect import Dialect, patterns
from uspr_core.readers.link_state.parsing.isis import (
    BITS,
    HEX,
    LSP_ID,
    METRIC,
    NEIGHBOR,
    OWN,
    PREFIX,
    lsp_parser,
)

_TLVS = patterns(
    rf"(?:Extended|(?P<narrow>IS)) Reachability: {NEIGHBOR} \(Metric: {METRIC}\)",
    rf"(?:Extended )?IP Reachability: {PREFIX} \(Metric: {METRIC}\)(?P<down> Down)?",
    r"(?P<other>(?:MT|IPv6) .*Reachability.*)",
    rf"Local Interface IP Address\(es\): (?P<address>{DOTTED})",
    rf"Remote Interface IP Address\(es\): (?P<far_address>{DOTTED})",
    r"Maximum Bandwidth: (?P<bandwidth>\S+) \(Bytes/sec\)",
    r"Hostname: (?P<hostname>.+)",
    rf"(?:TE Router ID|Router Capability): (?P<router_id>{DOTTED})\b.*",
)


def guess_system_ids(listing: Listing) -> None:
    """FRR names LSPs by hostname and neighbours by system id, and prints the LSPs in the order of those ids.

    The guess counts only if it makes every adjacency two-way, which a stale or missing LSP would upset.
    """
    live = [lsp for lsp in listing if not lsp.is_expired]
    owners: list[Listing] = []
    for lsp in live:
        if not owners or not (lsp.part or lsp.is_lan):
            owners.append([])
        owners[-1].append(lsp)
    owners = [lsps for lsps in owners if any(lsp.adjacencies for lsp in lsps)]
    ids = sorted({a.neighbor for lsp in live for a in lsp.adjacencies if not a.is_to_lan})
    if len(ids) != len(owners):
        return
    ends = {
        (system_id + lsp.node[-3:] * lsp.is_lan, adjacency.neighbor)
        for system_id, lsps in zip(ids, owners, strict=True)
        for lsp in lsps
        for adjacency in lsp.adjacencies
    }
    if all(near != far and (far, near) in ends for near, far in ends):
        for system_id, lsps in zip(ids, owners, strict=True):
            lsps[0].likely_system_id = system_id


DIALECT = Dialect(
    "FRR IS-IS",
    "`show isis database detail` and `show isis hostname`",
    patterns(
        r"Area (?![Aa]ddress(?:es)?:)(?P<process>\S+):", r"IS-IS Level-(?P<level>[12]) link-state database:?"
    ),
    re.compile(rf"{LSP_ID}{OWN} \d+ (?P<sequence>{HEX}) \S+ (?P<lifetime>\d+|\( ?\d+\)) {BITS}"),
    lsp_parser(_TLVS),
    finish=guess_system_ids,
    platform="frr",
)
