"""Which links pay, why the deployed metrics must go, what a rollout cannot avoid, and progress."""

from collections.abc import Sequence

from uspr_core.domain.decision import Harm, Reading, Rule
from uspr_core.domain.notice import Notice, note, warning
from uspr_core.domain.policy import Objective, Paths
from uspr_core.domain.wording import METRICS_NOUNS, counted, listed, moment, objective_figure, percent, rate

READINGS = {
    Reading.NEAREST_EXIT: "if BGP follows the metrics to its nearest exit",
    Reading.RFC_1583: "if routers choose among external routes by cost alone (RFC 1583)",
}


@note
def policy_is_broken(first: Notice, more: int) -> str:
    """The start of a sentence, like the next."""
    return f"The deployed metrics break the policy ({first}{f', and {more:,} more' if more else ''})"


@note
def ties_must_go(tied_demands: int) -> str:
    return (
        f"The policy requires unique paths, and the deployed metrics split {counted(tied_demands, 'demand')}"
    )


@warning
def no_replacement(must_change: Notice, paths: Paths, is_proven: bool, solvers_reason: str | None) -> str:
    nothing = f"no {METRICS_NOUNS[paths]} {'exist' if is_proven else 'were found'} within the policy"
    return f"{must_change}, but {nothing}. {solvers_reason or ''}".rstrip()


@warning
def no_replacement_in_time(must_change: Notice) -> str:
    return (
        f"{must_change}, but the search ran out of time before it found a plan. Give a longer --time-limit."
    )


@note
def searching(objective: Objective, best: tuple[int, float] | None) -> str:
    """`best` is the changes and the score of the best plan so far."""
    if best is None:
        return "Searching for a plan. None is found yet."
    changes, score = counted(best[0], "change"), objective_figure(objective, best[1])
    return f"Searching for a plan. The best so far reaches {score} with {changes}."


@note
def lowering_excess(changes: int | None) -> str:
    best = f"The best so far has {counted(changes, 'change')}." if changes else "None is found yet."
    return f"Searching for a plan that takes links down to the target. {best}"


@warning
def rollout_strands(mbps: float) -> str:
    return f"The rollout puts up to {mbps:g} Mbit/s on links without capacity."


@warning
def rollout_overshoots(peak: float, overshoot: float) -> str:
    return (
        f"No rollout order found stays under the higher of the starting and final peaks: the best reaches "
        f"{peak:.2%}, which is {100 * overshoot:.2f} points above."
    )


def harms_in_words(harms: Sequence[Harm]) -> str:
    """A clause that tells the first harm in full, and names the other links."""
    clause, others = _harm_in_words(harms[0]), list(dict.fromkeys(one.link for one in harms))[1:]
    return f"{clause}, and {listed(others)} {'pay' if others[1:] else 'pays'} too" if others else clause


def _harm_in_words(harm: Harm) -> str:
    if harm.rule is Rule.DRAIN:
        return f"{harm.link} has the drain mark, and still carries {rate(harm.mbps)}"
    if harm.rule is Rule.IPV6:
        return f"{harm.link} is not drained of IPv6, whose own metrics you must raise by hand"
    if harm.utilization is None:
        load = f"{harm.link}, which has no capacity, gets {rate(harm.mbps)}"
    else:
        load = f"{harm.link} goes from {percent(harm.deployed_utilization)} to {percent(harm.utilization)}"
    state = "with nothing failed" if harm.rule is Rule.INTACT else f"if {harm.failure} fails"
    if harm.rule is Rule.ROLLOUT:
        state = "during the rollout"
    when = f" ({moment(harm.at)})" if harm.at else ""
    where = ", on another estimate that fits the counters" if harm.on_other_estimate else ""
    reading = f", {READINGS[harm.reading]}" if harm.reading else ""
    return f"{load} {state}{when}{where}{reading}"
