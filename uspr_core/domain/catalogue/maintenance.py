"""Drains and restores."""

from uspr_core.domain.notice import note, warning
from uspr_core.domain.topology.elements import Element, in_words
from uspr_core.domain.wording import listed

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
def outgrown(harms: list[str]) -> str:
    return (
        f"On newer traffic this plan does more harm than it says: {', and '.join(harms)}. "
        "Ask for it again to get today's figures."
    )


@warning
def policy_overruled(links: list[str]) -> str:
    return (
        f"The policy has drained = false for {listed(links)}, but `uspr drain` took that out of "
        "service. Only `uspr restore` brings it back."
    )


@note
def metrics_capped(max_weight: int) -> str:
    return (
        f"While a router is drained, no new metric is above {max_weight}. "
        "Bounds and proofs are for such metrics."
    )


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
