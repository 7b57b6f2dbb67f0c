"""Words the reason for each change of a plan."""

from uspr_core.domain.plan import ChangeReason, LoadWithout, Proposal
from uspr_core.domain.wording import moment, percent, rate


def reasons_in_words(plan: Proposal) -> dict[tuple[str, str | None], str]:
    """One line for each change that has a reason, by its link and area."""
    return {(one.link, one.area): _in_words(one, plan.evidence.policy.symmetric) for one in plan.reasons}


def _in_words(reason: ChangeReason, is_symmetric: bool) -> str:
    required = "The policy rules out the old metric."
    if reason.without:
        return f"{required} {_without(reason.without)}" if reason.is_required else _without(reason.without)
    if reason.is_required:
        return required
    if is_symmetric:
        return "It keeps the circuit symmetric."
    return "With nothing failed, no link would be hotter without this change alone."


def _without(load: LoadWithout) -> str:
    state = f"if {load.failure} fails" if load.failure else "with nothing failed"
    when = f" ({moment(load.at)})" if load.at else ""
    if load.utilization is None:
        return f"Without it, {load.link}, which has no capacity, would get {rate(load.mbps)} {state}{when}."
    planned = percent(load.planned_utilization)
    return f"Without it, {load.link} would reach {percent(load.utilization)}, not {planned}, {state}{when}."
