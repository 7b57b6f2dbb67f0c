"""Words the decision of a plan that has a target."""

from collections.abc import Iterator

from uspr_core.domain.decision import Decision, Excess, Floor, Proof, TargetStatus
from uspr_core.domain.policy import Policy
from uspr_core.domain.wording import any_failure_of, counted, level, listed, moment, percent, points

LINKS_SHOWN = 5

BECAUSE = {
    Proof.CUT: "Only more capacity helps there.",
    Proof.LOCKS: "The locks, drains and ranges leave that traffic no other way.",
    Proof.WHOLE_DEMAND: "A single demand loads any one path that much.",
}


def target_in_words(policy: Policy) -> str:
    """Such as "the target of 80% in every hour and any single circuit failure"."""
    failures = f" and {any_failure_of(policy.survive)}" if policy.survive else ""
    return f"the target of {level(policy.target_utilization or 0)} in every hour{failures}"


def outcome(decision: Decision, excess: Excess, policy: Policy) -> str:
    """What to do, and what it gains."""
    target, change = target_in_words(policy), counted(decision.changes, "metric")
    if not decision.changes:
        if not excess.links:
            return f"No change: all links meet {target}. The highest reaches {percent(excess.peak)}."
        missing = counted(excess.links, "link misses", "links miss")
        return f"No change: {missing} {target}{_why_not(decision, policy)}."
    start = f"{decision.must_change}, so change {change}" if decision.must_change else f"Change {change}"
    highest = f"The highest goes from {percent(excess.deployed_peak)} to {percent(excess.peak)}."
    if not excess.links:
        return f"{start}, and all links meet {target}. {highest}"
    span = f"from {points(excess.deployed_sum)} to {points(excess.sum)}"
    return (
        f"{start} to take the excess {span}. Then {counted(excess.links, 'link misses', 'links miss')} "
        f"{target}, and today {excess.deployed_links:,}. {highest}"
    )


def what_is_left(decision: Decision, excess: Excess) -> Iterator[str]:
    if decision.above_target:
        above = [f"{one.link} ({percent(one.utilization)})" for one in decision.above_target]
        yield f"Above the target {'are' if above[1:] else 'is'} {listed(above, LINKS_SHOWN)}."
    if excess.proofs:
        highest = excess.proofs[0]
        yield f"No metrics can meet the target: {floor_in_words(highest)}. {BECAUSE[highest.proof]}"
        if others := len(excess.proofs) - 1:
            yield f"The report has {counted(others, 'more such proof')}."
    if decision.target is TargetStatus.STUCK:
        yield "Every link above the target is as low as metrics can bring it."


def floor_in_words(floor: Floor) -> str:
    state = f"if {floor.failure} fails" if floor.failure else "with nothing failed"
    when = f" in the hour from {moment(floor.at)}" if floor.at else ""
    links = f"one of {listed(floor.links, LINKS_SHOWN)}" if floor.links[1:] else floor.links[0]
    return f"{state}{when}, {links} reaches at least {percent(floor.utilization)}"


def _why_not(decision: Decision, policy: Policy) -> str:
    if decision.target is TargetStatus.STUCK:
        return ""
    if decision.ran_out_of_time:
        return ", and the search found no plan in its time. A longer --time-limit may find one"
    budget = "" if policy.max_changes is None else f" within {counted(policy.max_changes, 'change')}"
    return f", and no harmless plan was found{budget} that lowers the excess enough"
