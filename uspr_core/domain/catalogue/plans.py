"""What a plan does to the network, what it counts on, and how it stands to other plans."""

import json
from datetime import datetime

from uspr_core.domain.notice import note, warning
from uspr_core.domain.policy import Policy
from uspr_core.domain.topology.failures import FailureKind
from uspr_core.domain.topology.protocol import ISIS_REMOVED, Protocol
from uspr_core.domain.wording import FAILURE_NOUNS, counted, listed, moment, rate, splitting_hint


@warning
def impossible_traffic(matrices: int, of: int, peak: float, at: datetime) -> str:
    return (
        f"Today's links could not have carried {matrices:,} of the {of:,} measured matrices: that of "
        f"{moment(at)} puts a link at {peak:.0%}. Unless traffic was dropped there, check for flows that are "
        "counted twice, the sampling rates and the capacities."
    )


@warning
def worse_failure(
    kind: FailureKind,
    old_peak: float,
    old_failure: str | None,
    new_peak: float,
    new_failure: str,
    overloaded_link: str | None,
) -> str:
    then = f"losing {old_failure}" if old_failure else "with nothing failed"
    overload = f" That overloads {overloaded_link}." if overloaded_link else ""
    return (
        f"The worst {FAILURE_NOUNS[kind]} failure gets worse under the planning matrix: its peak rises from "
        f"{old_peak:.2%} ({then}) to {new_peak:.2%} (losing {new_failure}).{overload}"
    )


@warning
def stranding_failure(kind: FailureKind, failure: str, stranded_mbps: float) -> str:
    return (
        f"Losing {failure} sends {stranded_mbps:g} Mbit/s over links without capacity. That traffic is lost, "
        f"which the peak of the worst {FAILURE_NOUNS[kind]} failure does not show."
    )


@warning
def overloaded(peak: float) -> str:
    return (
        f"Under the planning matrix the hottest link is overloaded: it is offered {peak:.2%} of its capacity."
    )


@warning
def higher_peak(old_peak: float, new_peak: float) -> str:
    return f"With nothing failed, the planning matrix's peak rises from {old_peak:.2%} to {new_peak:.2%}."


@warning
def slower_demands(
    demands: int, marked_ms: float, source: str, target: str, before_ms: float, after_ms: float
) -> str:
    return (
        f"The delay of {counted(demands, 'demand')} grows by more than half and by {marked_ms:g} ms, most "
        f"from {source} to {target}: from {before_ms:.1f} ms to {after_ms:.1f} ms. "
        "The policy's max_stretch can limit that."
    )


@warning
def busier_exit(router: str, destination: str, before_mbps: float, after_mbps: float) -> str:
    return (
        f"Traffic moves between exits: at {router}, that for {destination} grows from "
        f"{rate(before_mbps)} to {rate(after_mbps)}. Check that the links beyond it have room."
    )


@warning
def forwarding_exits(exits: list[tuple[str, str]]) -> str:
    named = [f"{router} for {destination}" for router, destination in exits]
    return (
        f"The loads assume that an exit sends traffic on to a cheaper exit: {listed(named)}. "
        "If it prefers a static or BGP route of its own, that traffic leaves there, and the loads differ."
    )


@warning
def half_removed_circuits(links: list[str]) -> str:
    return (
        f"Only one direction of a circuit is at {ISIS_REMOVED}: {listed(links)}. Some "
        "routers then drop the other too, and on those the loads differ and a step may loop."
    )


@warning
def higher_window_peak(old_peak: float, new_peak: float) -> str:
    return f"The highest peak of the window gets worse, from {old_peak:.2%} to {new_peak:.2%}."


@warning
def worse_in_replay(
    worse: int, matrices: int, worst: datetime | int, old_peak: float, new_peak: float
) -> str:
    """`worst` is the time of the matrix that loses most, or its number if it has no time."""
    which = f"at {moment(worst)}" if isinstance(worst, datetime) else f"in matrix {worst}"
    return (
        f"In replay the new weights do worse in {worse:,} of {matrices:,} matrices, most of all {which}: "
        f"{new_peak:.2%} against {old_peak:.2%}."
    )


@note
def links_stay_drained(links: list[str]) -> str:
    return f"Drained, and staying out of service: {listed(links, shown=50)}."


@note
def links_drained(links: list[str]) -> str:
    return f"Drained by this plan: {listed(links, shown=50)}."


@note
def links_returned(links: list[str]) -> str:
    return f"Returned to service by this plan: {listed(links, shown=50)}."


@warning
def assumed_weights(links: int) -> str:
    return (
        f"No deployed weight is known for {counted(links, 'link')}, so the comparison, the rollout "
        "and the rollback assume inverse-capacity weights."
    )


@warning
def beyond_max_paths(
    today: list[str],
    step: tuple[int, list[str]] | None,
    planned: list[str],
    failure: tuple[str, list[str]] | None,
    max_paths: int | dict[str, int],
) -> str:
    """The lists name routers. `step` and `failure` are the first cases, and `max_paths` covers them all."""
    cases = [
        ("today", today),
        *([(f"after rollout step {step[0]}", step[1])] if step else []),
        ("with the new metrics", planned),
        *([(f"after losing {failure[0]}", failure[1])] if failure else []),
    ]
    where = "; ".join(f"at {listed(routers, shown=4)} {when}" for when, routers in cases if routers)
    return (
        "The figures count on more equal-cost next hops (ECMP) than some routers are known to use, for "
        f"instance {where}. Links can then run hotter than shown. Once the routers are configured for "
        f"that many, say so in the policy: max_paths = {_as_toml(max_paths)}"
    )


def _as_toml(max_paths: int | dict[str, int]) -> str:
    if isinstance(max_paths, int):
        return str(max_paths)
    entries = (f"{json.dumps(name, ensure_ascii=False)} = {count}" for name, count in max_paths.items())
    return f"{{ {', '.join(entries)} }}"


@warning
def confused_parallel_links(links: list[str]) -> str:
    return (
        f"FRR's IS-IS may forward on the costlier of parallel links, and {listed(links)} have different "
        "metrics at some point. Links can then run hotter than shown, and a step on one of them is not "
        "exported for FRR. Give such links one metric and lock them, or bundle them. If these routers do "
        "not run FRR, give their platform in a router table."
    )


@warning
def unseen_area_disturbed(borders: list[str]) -> str:
    return (
        f"This plan may reroute the areas behind {listed(borders)}, which the dumps do not show, as "
        "disturb_unseen_areas allows. Packets may loop there, and their traffic may enter at another router."
    )


@warning
def metrics_held(held: int, links: int, borders: list[str]) -> str:
    return (
        f"The dumps do not show the areas behind {listed(borders)}. To leave those undisturbed, {held:,} "
        f"of the {links:,} metrics may not change. Add the dumps of these routers to plan them all."
    )


@warning
def approximate_routing() -> str:
    return "The dumps show routing that uspr only approximates, so the real loads may differ from these."


@warning
def drained_in_seen_level(links: list[str]) -> str:
    return (
        f"Not known to be drained: {listed(links, shown=50)}. The routers at both ends also run a level that "
        "the dumps do not show, which may keep traffic there. Add dumps of both levels, and drain again."
    )


HARM_UNKNOWN = (
    beyond_max_paths,
    confused_parallel_links,
    half_removed_circuits,
    unseen_area_disturbed,
    approximate_routing,
    drained_in_seen_level,
)
"""A plan with one of these notices is not called harmless, since its figures may be too low."""


@warning
def unused_max_paths(names: list[str]) -> str:
    return (
        f"The policy's max_paths has no effect for {listed(names)}: no router has such a name or platform. "
        "Correct the name, or give the routers their platform in a router table."
    )


@warning
def needs_wide_metrics(links: list[str]) -> str:
    return (
        f"The plan needs wide IS-IS metrics: it takes {counted(len(links), 'link')} above "
        f"{Protocol.ISIS_NARROW.max_weight} ({listed(links, shown=3)}), and no deployed metric shows that "
        "the routers take that. With narrow metrics they cap or refuse it. Check every router, or plan with "
        "the protocol isis-narrow."
    )


@note
def splitting_not_tried(tied_demands: int) -> str:
    return splitting_hint(Policy(), tied_demands)


@note
def tied_pairs(pairs: int) -> str:
    return (
        f"The new weights leave {counted(pairs, 'router pair')} tied. None has traffic in "
        "the planning matrix, but traffic that appears there will be split."
    )


@warning
def other_awaits_deployment(plan: str) -> str:
    return (
        f"Plan {plan} awaits deployment. This plan starts from the newest known weights, and no other "
        f"plan can be approved until plan {plan} is deployed or withdrawn."
    )
