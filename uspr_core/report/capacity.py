"""A purchase list in words and as a table, alike in the terminal, the console and the Prefect UI."""

from collections.abc import Iterator, Sequence

from uspr_core.domain.capacity import CapacityPlan, Upgrade
from uspr_core.domain.topology.failures import FailureKind
from uspr_core.domain.wording import any_failure_of, counted, level


def amount(mbps: float) -> str:
    """A sum of members. Unlike a measured rate, it keeps all its digits."""
    return f"{mbps / 1000:,.9g} Gbit/s" if mbps >= 1000 else f"{mbps:.9g} Mbit/s"


def money(cost: float) -> str:
    return f"{cost:,.2f}".removesuffix(".00")


def rule(target: float, survive: Sequence[FailureKind], growth_per_year: float, months: int) -> str:
    growing = f", for {counted(months, 'month')} of {level(growth_per_year)} growth a year" if months else ""
    return f"No link may be above {level(target)} in any hour and {any_failure_of(survive)}{growing}."


def findings(plan: CapacityPlan) -> Iterator[str]:
    """Yield the sentences on the two totals and the bound."""
    yield on_todays_metrics(plan.upgrades_without_changes)
    if plan.changes:
        need = f"add {_purchase(plan.upgrades)}" if plan.upgrades else "nothing needs to be added"
        changes = counted(len(plan.changes), "harmless change" if plan.harmless else "change")
        yield f"After {changes} of metrics, {need}."
    elif plan.max_changes and plan.lower_bound_mbps < plan.add_mbps:
        yield f"The search found no saving in up to {counted(plan.max_changes, 'harmless change')}."
    if plan.lower_bound_mbps >= plan.add_mbps > 0:
        yield "No metrics need less."
    elif plan.lower_bound_mbps:
        yield f"No metrics need less than {amount(plan.lower_bound_mbps)}, however many are changed."
    elif plan.upgrades:
        yield "The lower bound is 0: nothing proves that other metrics need any of it."


def on_todays_metrics(upgrades: Sequence[Upgrade]) -> str:
    if not upgrades:
        return "Today's metrics and capacities meet that. Nothing needs to be added."
    return f"On today's metrics, add {_purchase(upgrades)}."


def _purchase(upgrades: Sequence[Upgrade]) -> str:
    costs = [one.cost for one in upgrades if one.cost is not None]
    price = f", at a cost of {money(sum(costs))}" if costs else ""
    return f"{amount(sum(one.add_mbps for one in upgrades))} to {counted(len(upgrades), 'circuit')}{price}"


def stages(upgrade: Upgrade) -> str:
    """The first and the last, such as "1 now, 3 by month 7"."""
    ends = dict.fromkeys((upgrade.stages[0], upgrade.stages[-1]))
    return ", ".join(
        f"{one.members} by month {one.month}" if one.month else f"{one.members} now" for one in ends
    )
