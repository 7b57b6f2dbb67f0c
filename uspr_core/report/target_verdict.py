"""Words the decision of a plan that has a target."""

from collections.abc import Iterator

from uspr_core.domain.decision import Decision, Excess, Floor, Proof, TargetStatus
from uspr_core.domain.policy import Policy
from uspr_core.domain.wording import any_failure_of, counted, level, listed, moment, percent, points

LINKS_SHOWN = 5

BECAUSE = {
    Proof.CUT: "Only more capacity helps there.",
    Proof.LOCKS: "The locks, drains and ranges leave that traffic no other way.",
    Proof.WHOLE_DEMAND: "With unique paths it cannot be split.",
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
            return f"No change: all links meet {target}. The highest link reaches {percent(excess.peak)}."
        missing = counted(excess.links, "link misses", "links miss")
        return f"No change: {missing} {target}{_why_not(decision, policy)}."
    start = f"{decision.must_change}, so change {change}" if decision.must_change else f"Change {change}"
    highest = f"The highest link {_course(percent(excess.deployed_peak), percent(excess.peak))}."
    if not excess.links:
        return f"{start}, and all links meet {target}. {highest}"
    if excess.relieves_overload and not decision.must_change:
        start += f" to relieve a link that is above {level(policy.safe_utilization)} with nothing failed"
    return (
        f"{start}. Then {counted(excess.links, 'link misses', 'links miss')} {target}, against "
        f"{excess.deployed_links:,} today. The excess, which is the sum of what lies above the target, "
        f"{_course(points(excess.deployed_sum), points(excess.sum))}. {highest}"
    )


def what_is_left(decision: Decision, excess: Excess) -> Iterator[str]:
    if decision.above_target:
        above = [f"{one.link} ({percent(one.utilization)})" for one in decision.above_target]
        which = ", and not at a proven floor," if len(above) < excess.links else ""
        yield f"Above the target{which} {'are' if above[1:] else 'is'} {listed(above, LINKS_SHOWN)}."
    if excess.proofs:
        highest = excess.proofs[0]
        yield f"No metrics can meet the target: {floor_in_words(highest)}. {BECAUSE[highest.proof]}"
        if others := len(excess.proofs) - 1:
            yield f"The report has {counted(others, 'more such proof')}."
    # One link of a group, or of a demand's path, can still be lowered at the cost of another.
    if decision.target is TargetStatus.STUCK and not any(
        one.links[1:] or one.demand for one in decision.stuck
    ):
        yield "Every link above the target is as low as metrics can bring it."


def floor_in_words(floor: Floor) -> str:
    state = f"if {floor.failure} fails" if floor.failure else "with nothing failed"
    when = f" in the hour from {moment(floor.at)}" if floor.at else ""
    if floor.demand:
        demand = f"the demand from {' to '.join(floor.demand)}"
        return f"{state}{when}, {demand} takes some link to at least {percent(floor.utilization)}"
    links = f"one of {listed(floor.links, LINKS_SHOWN)}" if floor.links[1:] else floor.links[0]
    return f"{state}{when}, {links} reaches at least {percent(floor.utilization)}"


def _course(before: str, after: str) -> str:
    return f"stays at {after}" if before == after else f"goes from {before} to {after}"


def _why_not(decision: Decision, policy: Policy) -> str:
    if decision.target is TargetStatus.STUCK:
        return ""
    if policy.max_changes == 0:
        return ", and max_changes is 0"
    if decision.ran_out_of_time:
        return ", and the search found no plan in its time. A longer --time-limit may find one"
    budget = "" if policy.max_changes is None else f" within {counted(policy.max_changes, 'change')}"
    return f", and no harmless plan was found{budget} that lowers the excess enough"
