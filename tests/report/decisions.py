"""Plans with a decision that the test states, so that a view is tested apart from how plans are chosen."""

from tests.networks import circuit, network_of
from tests.report.plans import NOW, hourly, plan_for, triangle, triangle_plan
from uspr_core.domain.decision import Decision, Excess, Floor, Harm
from uspr_core.domain.policy import Policy
from uspr_core.domain.topology.elements import named_elements


def with_evidence(plan, **fields):
    return plan.model_copy(update={"evidence": plan.evidence.model_copy(update=fields)})


def decided(plan, harms=(), **fields):
    before, after = plan.deployed_peak_utilization, plan.peak_utilization
    usual = {
        "reason": "gain" if plan.changes else "nothing_found",
        "changes": len(plan.changes),
        "lower_bound": plan.evidence.best_found.lower_bound,
        **dict.fromkeys(("deployed_score", "deployed_value"), before),
        **dict.fromkeys(("score", "value"), after),
    }
    plan = with_evidence(plan, decision=Decision(**usual | fields))
    return plan.model_copy(update={"harms": tuple(harms), "harmless": not harms})


def of_an_earlier_release(plan, harmless=True):
    loads = [
        load.model_copy(update={"worst_before": None, "worst_after": None}) for load in plan.evidence.loads
    ]
    plan = with_evidence(plan, decision=None, loads=tuple(loads))
    return plan.model_copy(update={"harms": (), "harmless": harmless})


def harmful_plan(a="a"):
    """A harm under each rule."""
    plan = triangle_plan(a)
    [failure] = named_elements(plan.evidence.topology, ["c-b"])
    loads = {"mbps": 160, "deployed_mbps": 80, "utilization": 1.6, "deployed_utilization": 0.8}
    harms = [
        Harm(link=f"{a}-b", rule="failure", failure=failure, at=NOW, **loads),
        Harm(link=f"{a}-c", rule="intact", at=NOW, on_other_estimate=True, **loads),
        Harm(link=f"{a}-c", rule="rollout", step=1, **loads),
        Harm(link="c-b", rule="drain", **loads),
    ]
    return decided(plan, harms)


def plan_behind_a_stub(target=None, **fields):
    """The stub's only uplink stays at 90%, and the hottest other link falls from 80% to 20%."""
    network = network_of(*triangle().links, *circuit("s", "a"))
    traffic = hourly({("a", "b"): 80, ("s", "a"): 90})
    plan = plan_for(network, traffic, {"a-b": 30}, Policy(target_utilization=target))
    behind = {
        "stuck": [Floor(links=["s-a"], utilization=0.9, proof="cut")],
        "deployed_score": 0.8,
        "score": 0.2,
        "deployed_hottest_link": "a-b",
        "hottest_link": "a-c",
    }
    if target:
        above = {"sum": max(0, 0.9 - target), "links": 1, "peak": 0.9, "proofs": behind["stuck"]}
        behind["excess"] = Excess(deployed_sum=0.7, deployed_links=2, deployed_peak=0.9, **above)
        behind["target"] = "stuck"
    return with_evidence(decided(plan, **behind | fields), deployed_value=0.8)
