"""What a reader assumed or left out. The subject of such a notice is the file, where there is one."""

from collections.abc import Collection
from itertools import islice
from typing import Self

from uspr_core.domain.base import Frozen
from uspr_core.domain.notice import note, warning
from uspr_core.domain.wording import printable, quoted

MAX_DROPPED_SHARE = 0.05
"""No plan is made on traffic of which more was dropped."""


class Names(Frozen):
    """The first of some names, and how many there are. A file can have far too many to store them all."""

    first: tuple[str, ...]
    count: int

    @classmethod
    def of(cls, names: Collection[str], shown: int = 10) -> Self:
        return cls(first=tuple(printable(name[:300]) for name in islice(names, shown)), count=len(names))

    @property
    def in_quotes(self) -> str:
        return str(Names(first=tuple(map(quoted, self.first)), count=self.count))

    def __str__(self) -> str:
        more = self.count - len(self.first)
        return ", ".join(self.first) + (f" and {more} more" if more else "")


# Files and tables


@note
def passed_over(wanted: str) -> str:
    return f"The file is passed over, as it holds no {wanted}."


@warning
def may_be_a_topology() -> str:
    return (
        "The file is passed over, as it may be a topology. If it is traffic, call its column of rates mbps."
    )


@warning
def read_as_topology(other_kind: str) -> str:
    return f"The table could be a topology or {other_kind}, and is read as a topology."


@note
def several_sheets(sheets: int) -> str:
    return f"{sheets} sheets hold traffic. To read only one, give --sheet."


@note
def unused_columns(titles: Names) -> str:
    return f"These columns are not used: {titles.in_quotes}."


@note
def unit_from_title(unit: str) -> str:
    return f"Rates are read as {unit}, as this title says."


@note
def totals_left_out() -> str:
    return "The row of totals is left out."


@warning
def repeated_local_times(times: Names) -> str:
    return f"Local times that occur twice as the clocks go back are left out: {times}."


# Topologies


@note
def unused_inventory() -> str:
    return "The inventory is not used, as only link-state dumps need one."


@note
def unused_routers(routers: Names) -> str:
    return f"These routers are not in the topology, and so not used: {routers.in_quotes}."


@warning
def default_capacity(links: Names, total: int, mbps: float) -> str:
    return f"{links.count} of {total} links take the default capacity of {mbps:.10g} Mbit/s: {links}."


@note
def loop_left_out(router: str) -> str:
    return f"The link from {quoted(router)} to itself is left out."


@note
def cables_left_out(cables: Names) -> str:
    return f"Cables that are not connected, or not between two interfaces, are left out: {cables}."


@warning
def inactive_links(links: Names) -> str:
    return f"Links that the file shows as out of service are left out: {links}."


@warning
def unknown_states(states: Names) -> str:
    return f"Links in these states are taken to be in service: {states.in_quotes}."


@warning
def transit_contradicted(routers: Names) -> str:
    return (
        f"The router table has transit=false for {routers}, but the dump shows nothing that keeps transit "
        "off. Set the overload bit or the largest metric there and take a new dump, or clear `transit` in "
        "the table."
    )


@warning
def instances_joined(instances: Names, has_several_vrfs: bool) -> str:
    exported = ", and exports configure the default VRF" if has_several_vrfs else ""
    return f"The links of {instances} are read as one network{exported}. To read only one, give --instance."


@note
def one_instance(instance: str, others: Names | None = None) -> str:
    rest = f"These instances are left out: {others}" if others else "Other instances are left out"
    return f"Only {instance} is planned. {rest}."


@note
def one_area(area: str, others: Names) -> str:
    return f"Only {area} is planned. The links of these areas or levels are left out: {others}."


@warning
def names_differ_in_case(routers: Names) -> str:
    return f"These are read as different routers: {routers.in_quotes}."


@note
def read_as_circuits() -> str:
    return (
        "No link has a reverse row, so each row is read as a circuit, in both directions. "
        "If the links are one-way, give --directed."
    )


@warning
def one_way_links(links: Names) -> str:
    return f"These links have no reverse row, and stay one-way: {links}."


@note
def coordinates_not_used() -> str:
    return "The coordinates are not latitudes and longitudes, and are not used."


@note
def labels_repeated(labels: Names) -> str:
    return f"Several nodes share a label, so each has its id added: {labels.in_quotes}."


@warning
def tunnels_left_out() -> str:
    return "RSVP LSPs are left out: all traffic follows the IGP."


# Link-state dumps


@note
def output_passed_over(cause: str) -> str:
    return f"This output is passed over, as {cause}."


@note
def more_lsps_than_counted(counted: int, found: int) -> str:
    return f"The router counts {counted} LSPs, and {found} stand above this line."


@note
def copies_differ(routers: Names) -> str:
    return f"The copies differ in the neighbours of {routers}, and the newest is used."


@note
def overload_bit(routers: Names) -> str:
    return f"The overload bit keeps transit traffic off {routers}."


@warning
def subnets_without_adjacency(subnets: Names) -> str:
    return (
        f"Two routers share these subnets without an adjacency: {subnets}. "
        "Their links are down, in another level, or missing from the dump."
    )


@warning
def subnets_guessed(subnets: Names) -> str:
    return (
        "For want of addresses, these are taken as the subnets of links, and not as destinations: "
        f"{subnets}. List any that is one under `anycast`."
    )


@note
def several_process_names(processes: Names) -> str:
    return f"The routers call the process {processes}: an export needs each router's `process`."


@warning
def one_way_adjacencies(names: Names) -> str:
    return f"One-way adjacencies, which routers ignore, are left out: {names}."


@warning
def isolated_routers(names: Names) -> str:
    return f"Routers with no two-way adjacency are left out: {names}."


@warning
def expired_routers(names: Names) -> str:
    return f"Routers whose LSA or LSP has expired are left out: {names}."


@warning
def missing_advertisements(names: Names) -> str:
    return f"The dump may be incomplete, as it lacks the LSA or first LSP of: {names}."


@note
def loops_left_out(names: Names) -> str:
    return f"Links from a router to itself are left out at: {names}."


@warning
def uneven_parallel_links(names: Names) -> str:
    return f"Some parallel links are advertised at one end only, and are kept: {names}."


@warning
def virtual_links(names: Names) -> str:
    return f"The virtual links of these routers are left out: {names}."


@warning
def areas_not_in_tables() -> str:
    return (
        "The tables cannot hold what the dumps show of stub areas, ranges, filters and unseen areas, so no "
        "plan on them is called harmless or proven loop-free. Plan on the dumps themselves."
    )


@warning
def stale_parts(names: Names) -> str:
    return (
        f"The dumps' routers are cut off from these, whose advertisements may be out of date: {names}. "
        "If they are up, add a dump from one of them."
    )


@warning
def unknown_summaries(names: Names) -> str:
    return (
        f"The dumps have no summary LSAs of these areas, so stubs, ranges and filters do not show: {names}. "
        "Add the output of `show ip ospf database summary`."
    )


@warning
def summaries_as_advertised(names: Names) -> str:
    return (
        f"These summaries differ in cost from their router's own route, and keep their cost: {names}. "
        "If the routers were still converging, take new dumps."
    )


@note
def summaries_withheld(names: Names) -> str:
    return f"These border routers do not advertise all that they reach, and are taken to filter: {names}."


@warning
def summaries_below_origin(names: Names) -> str:
    return f"These summaries cost less than their prefix at its origin, and count as equal to that: {names}."


@warning
def loopbacks_behind_others(names: Names) -> str:
    return (
        f"The loopbacks of {names} are also reached through areas that the dumps do not show. Traffic to "
        "these routers is taken to stay in the dumped areas. Add their own dumps."
    )


@warning
def inner_default_routes(names: Names) -> str:
    return f"Traffic for other areas is taken to go to the border routers, not by the default of: {names}."


@warning
def borders_without_backbone(names: Names) -> str:
    return f"These routers join areas without the backbone, and are taken to ignore summaries: {names}."


@warning
def ipv6_topology(routers: Names) -> str:
    return (
        f"IPv6 has a topology of its own at {routers}. uspr neither reads nor changes its metrics, so IPv6 "
        "traffic does not follow a plan, and stays on a circuit or router that is drained."
    )


@warning
def narrow_prefixes_lost(names: Names) -> str:
    return f"FRR's JSON keeps one narrow prefix for each LSP, so others are left out for: {names}."


@warning
def short_lsas(names: Names) -> str:
    return (
        f"The log is incomplete, as these routers' LSAs list fewer links than they announce: {names}. "
        "To plan on it, give the whole output of `show ospf database extensive`."
    )


@warning
def hidden_bits(names: Names) -> str:
    return (
        f"The output hides the overload and attached bits of {names}. "
        "To plan on it, give that of `show isis database extensive`."
    )


@warning
def missing_prefixes(lsa_type: str, routers: Names) -> str:
    return f"The dump has no {lsa_type} LSAs, so uspr does not know the prefixes shared by: {routers}."


@warning
def interfaces_not_in_inventory(interfaces: Names) -> str:
    return f"The inventory has no row for {interfaces.count} interfaces: {interfaces}."


@note
def implied_speeds(interfaces: Names) -> str:
    return f"Interfaces without a speed take that of their type, members or parent: {interfaces}."


# Traffic


@warning
def dropped_traffic(share: float, routers: Names, mbps: float | None = None) -> str:
    """`mbps` is the sum of the dropped rates over all the matrices that were read."""
    dropped = f"Dropped {100 * share:.3g}% of the traffic"
    if not routers.count:
        return f"{dropped}, in flows that last more than a day. Check the exporter's clock."
    remedy = " List their addresses under router_id in the router table, and read the traffic again."
    unknown = f"{dropped}, which is from or to unknown routers: {routers.in_quotes}."
    return f"{unknown}{remedy if share > MAX_DROPPED_SHARE else ''}"


@warning
def no_demands() -> str:
    return "The file holds no demands."


@warning
def empty_matrices(matrices: int) -> str:
    more = f", as do {matrices - 1} more" if matrices > 1 else ""
    return f"This matrix has no traffic, and counts as a gap in the measurements{more}."


@note
def routers_numbered() -> str:
    return "Routers are numbered from 0 in the order of the topology."


@warning
def rows_added_up(unused_titles: Names) -> str:
    return f"Rows of one pair are added up. If {unused_titles.in_quotes} is a time, call it timestamp."


@note
def interval_from_timestamps(interval_s: float) -> str:
    return (
        f"Bytes are taken as counted over {interval_s:g} s, the step between timestamps. "
        "If they were not, give --interval."
    )


# Flows


@warning
def interval_in_doubt(step_s: float, interval_s: float) -> str:
    return (
        f"Matrices lie {step_s:g} s apart, but their bytes are taken as counted over "
        f"{interval_s:g} s, so the rates may be wrong. Read the files again with the right --interval. "
        "If they are samples of that length, plan on the rates that `uspr convert` makes of them."
    )


@warning
def name_has_no_minutes() -> str:
    return "The file's name has no minutes, yet all its bytes are taken as those of one --interval."


@warning
def may_be_copies(routers: Names, share: float) -> str:
    return (
        f"{share:.0%} of the flows may count twice, since those of {routers} could hold all that other "
        "routers send through there. For each that exports only what enters the network, set edge_flows to "
        "true in the router table. For any other, leave out or label the flows of its backbone interfaces."
    )


@note
def sampling_rate_assumed(exporters: Names) -> str:
    return f"Flows without a sampling rate take the one that is known for their exporter: {exporters}."


@warning
def internal_flows_left_out(flows: int) -> str:
    return (
        f"Flows that came in on an internal interface are copies, and are left out: {flows:,}. Where traffic "
        "does enter the network, set the interface's boundary to external."
    )


@warning
def half_written() -> str:
    return "The file does not end with a line break, so it may be half written."


@warning
def endless_flows() -> str:
    return "Flows that last more than a day count as dropped. Check the exporter's clock."


# Counters


@warning
def rates_without_unit(titles: Names) -> str:
    return f"Rates without a unit are read as Mbit/s: {titles}."


@warning
def repeated_readings() -> str:
    return "Some interfaces have several rows for one time. The last counts."


@warning
def octets_of_each_interval(interval_s: float) -> str:
    return f"The octets are read as those of {interval_s:g} s each, and not as running totals."


@note
def octets_read_as_totals() -> str:
    return (
        "The octets are read as running totals, so --interval is not used for them. If they are those of "
        "single intervals, end the columns' titles in `_delta`."
    )
