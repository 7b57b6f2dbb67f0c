"""The links that pay for a plan, in the words that the page, the artifact and the terminal share."""

from typing import NamedTuple

from uspr_core.domain.catalogue.decision import READINGS
from uspr_core.domain.decision import Harm, Rule
from uspr_core.domain.plan import Plan
from uspr_core.domain.wording import counted, moment, percent, rate

HARM_UNKNOWN_BECAUSE = "some routers may not forward as the figures assume. A warning says where."

HARM_HEADERS = ("Link", "Rule", "When", "Today", "New")

RULES = {
    Rule.INTACT: "with nothing failed",
    Rule.FAILURE: "in a failure",
    Rule.ROLLOUT: "during the rollout",
    Rule.DRAIN: "despite the drain mark",
    Rule.IPV6: "IPv6 stays on it",
}


class HarmRow(NamedTuple):
    link: str
    rule: str
    when: str
    """The failure, the time and the step, as far as they apply."""
    today: str
    new: str


def harm_rows(plan: Plan) -> list[HarmRow]:
    """The rows under `HARM_HEADERS`, the gravest first."""
    return [HarmRow(harm.link, RULES[harm.rule], _when(harm), *_figures(harm)) for harm in plan.harms]


def harms_title(plan: Plan) -> str:
    return f"{counted(len({harm.link for harm in plan.harms}), 'link pays', 'links pay')} for this plan"


def _when(harm: Harm) -> str:
    parts = (
        harm.failure and str(harm.failure),
        harm.at and moment(harm.at),
        harm.step and f"step {harm.step:,}",
        harm.on_other_estimate and "on another estimate that fits the counters",
        harm.reading and READINGS[harm.reading],
    )
    return ", ".join(part for part in parts if isinstance(part, str))


def _figures(harm: Harm) -> tuple[str, str]:
    """Rates where any traffic at all is the harm, and otherwise utilisations."""
    if harm.rule is Rule.IPV6:
        return "n/a", "n/a"
    if harm.rule is Rule.DRAIN or harm.utilization is None:
        return rate(harm.deployed_mbps), rate(harm.mbps)
    return percent(harm.deployed_utilization), percent(harm.utilization)
