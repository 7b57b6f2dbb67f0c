"""Drains, restores and reverts."""

from uspr_core.domain.catalogue.decision import harms_in_words
from uspr_core.domain.decision import Harm
from uspr_core.domain.notice import Notice, note, warning
from uspr_core.domain.topology.elements import Element, in_words
from uspr_core.domain.wording import listed, percent, rate

LINKS_SHOWN = 50


@warning
def supersedes(plan: str, action: str, included: list[Element], left_out: list[Element]) -> str:
    start = f"This plan supersedes plan {plan}, which {action}s {in_words([*included, *left_out])}"
    if not left_out:
        return f"{start}, and includes it."
    return f"{start}, and does not include {in_words(left_out) if included else 'it'}."


@warning
def waits_too(plan: str, action: str, elements: list[Element]) -> str:
    return f"Plan {plan}, which {action}s {in_words(elements)}, waits too. Either makes the other stale."


@warning
def outgrown(harms: list[Harm]) -> str:
    return (
        f"On newer traffic this plan does more harm than it says: {harms_in_words(harms)}. "
        "Ask for it again to get today's figures."
    )


@warning
def policy_overruled(links: list[str]) -> str:
    return (
        f"The policy has drained = false for {listed(links)}, but `uspr drain` took that out of "
        "service. Only `uspr restore` brings it back."
    )


@warning
def rule_not_kept(field: str, first_faults: list[str], faults: int) -> str:
    more = f" and {faults - len(first_faults):,} more" if faults > len(first_faults) else ""
    return f"These metrics do not keep the policy's {field}: {', '.join(first_faults)}{more}."


@warning
def no_other_path(mbps: float) -> str:
    return f"{rate(mbps)} have no other path, and are cut off once the work begins."


@warning
def kept_by_area(links: list[str]) -> str:
    return (
        f"Not drained: {listed(links, LINKS_SHOWN)}. Some traffic has no other way within its area or level, "
        "and routers keep such a route at any metric. It moves only when the link goes down."
    )


@note
def ways_in_spared(links: list[str]) -> str:
    return (
        f"The metrics towards the router stay as they are ({listed(links, LINKS_SHOWN)}), since no loop-free "
        "steps raise them while border routers advertise its loopback. Its own metrics keep transit away."
    )


@warning
def crossed_for_areas(fault: Notice) -> str:
    return f"Since routers prefer routes within their own area or level, {fault}."


@warning
def drained_in_one_level(links: list[str]) -> str:
    return (
        f"Not drained, since only one level has the drain mark: {listed(links, LINKS_SHOWN)}. "
        "`uspr drain` gives it to the other too."
    )


@warning
def lan_stays_in_use() -> str:
    return "Leaving a LAN always costs 0, so only a drain of the whole LAN stops traffic from it."


@warning
def way_round_too_long(drain_mark: int) -> str:
    return (
        f"The way round is no shorter than the drain mark of {drain_mark}. With --max-changes, other metrics "
        "may be lowered."
    )


@warning
def own_traffic(mbps: float, routers: list[str]) -> str:
    return f"{rate(mbps)} start or end at {listed(routers)}. No metric moves that, and an outage loses it."


@warning
def paired_by_order(circuits: list[tuple[str, str]]) -> str:
    pairs = listed([f"{link} with {reverse}" for link, reverse in circuits])
    return f"Parallel links are paired by their order: {pairs}. Check that each is one circuit."


@warning
def cut_off_without_fallback(down: list[Element], failure: str, mbps: float) -> str:
    return f"{_while_down(down)}, losing {failure} cuts off {rate(mbps)} that would otherwise have a path."


@warning
def peak_without_fallback(down: list[Element], failure: str, peak: float) -> str:
    return f"{_while_down(down)}, losing {failure} takes the peak to {percent(peak)}."


@note
def no_relief(why: str) -> str:
    """`why` is what a run would say once the drain is deployed."""
    return f"No other link changes. Once drained: {why}"


@warning
def held_by_policy(links: list[str]) -> str:
    return (
        "Staying drained, until the policy no longer has drained = true for them: "
        f"{listed(links, LINKS_SHOWN)}."
    )


@warning
def held_by_drain(links: list[str], plan: str, element: Element | None) -> str:
    """`element` is None for links that the plan found drained already."""
    return f"Staying drained, {_reason(plan, element)}: {listed(links, LINKS_SHOWN)}."


@warning
def returned_despite_drain(links: list[str], plan: str, element: Element | None) -> str:
    return f"Returning to service, though drained {_reason(plan, element)}: {listed(links, LINKS_SHOWN)}."


@warning
def never_drained(links: list[str]) -> str:
    return (
        "Staying at 63, which no drain gave them. --weight gives another metric: "
        f"{listed(links, LINKS_SHOWN)}."
    )


def _reason(plan: str, element: Element | None) -> str:
    if element:
        return f"with {element} by plan {plan}"
    return f"as before plan {plan}, until restored by their own names"


def _while_down(elements: list[Element]) -> str:
    return f"While {in_words(elements)} {'are' if elements[1:] else 'is'} down"


@warning
def paths_stay(links: list[str]) -> str:
    return f"Some shortest paths still cross {listed(links)}, so traffic may stay there and be cut off."


@warning
def turned_harmful(plan: str, harms: list[Harm]) -> str:
    return (
        f"The network has changed, and deployed plan {plan} is now harmful. Compared with its old metrics, "
        f"{harms_in_words(harms)}. `uspr revert {plan}` plans the way back."
    )


@warning
def revert_waited(plan: str, reverted: str, is_superseded: bool) -> str:
    if is_superseded:
        return f"This plan supersedes plan {plan}, which reverts plan {reverted}."
    return f"Plan {plan}, which reverts plan {reverted}, waits too. Either makes the other stale."


@warning
def not_reverted_gone(plan: str, links: list[str]) -> str:
    return (
        f"Not reverted, since the topology no longer has them: {listed(links, LINKS_SHOWN)}. If they come "
        f"back, revert plan {plan} again."
    )


@warning
def not_reverted_drained(plan: str, links: list[str]) -> str:
    return (
        f"Not reverted, since they are drained: {listed(links, LINKS_SHOWN)}. Once they are back in service, "
        f"revert plan {plan} again."
    )


@warning
def later_change_reverted(plan: str, links: list[str]) -> str:
    return f"This also undoes changes made since plan {plan}, on {listed(links, LINKS_SHOWN)}."
