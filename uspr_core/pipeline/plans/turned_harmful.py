"""Finds, records and announces the deployed plans that a change of the network has made harmful."""

from itertools import islice

from sqlalchemy import Connection

from uspr_core.domain.catalogue import maintenance
from uspr_core.domain.notice import Notice
from uspr_core.domain.plan import Plan, PlanState
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.pipeline import webhook
from uspr_core.pipeline.everyday.today import read_today
from uspr_core.pipeline.plans.freshness import rollout_position
from uspr_core.pipeline.settings import Notify, Settings, silently
from uspr_core.planning.aim import Aim
from uspr_core.planning.hindsight import harms_today, standing_changes
from uspr_core.store import networks, plan_listings, plans, remarks
from uspr_core.store.remarks import RemarkKind

MAX_PLANS = 3
"""Only the newest plans are judged, since each costs a sweep of every hour and failure."""

RULES_OF_HARM = {"protocol", "min_weight", "max_weight", "safe_utilization", "target_utilization"}
"""The fields of the policy that are needed. The traffic is taken as it was measured, without growth."""


def judge_deployed_plans(settings: Settings, network: str, *, notify: Notify = silently) -> list[str]:
    """Bring the record up to date, announce each harmful plan once, and return a warning for each."""
    with settings.database().reading() as connection:
        if not (stored := networks.find(connection, network)):
            return []
        snapshot = networks.get_snapshot(connection, stored.id).id
        suspects = _on_another_network(connection, stored.id)
        known = remarks.find(connection, stored.id, RemarkKind.HARM)
    found = _harmful(settings, network, suspects) if suspects else {}
    if list(found.values()) != known:
        with settings.database().writing() as connection:
            networks.lock(connection, network)
            if networks.get_snapshot(connection, stored.id).id != snapshot:
                return []
            remarks.replace(connection, stored.id, RemarkKind.HARM, found.values())
    for plan_id, notice in found.items():
        if all(notice.subject != one.subject for one in known):
            webhook.announce_turned_harmful(settings, network, plan_id, notice, notify=notify)
    return [f"Warning: {notice}" for notice in found.values()]


def _on_another_network(connection: Connection, network_id: int) -> list[Plan]:
    """The newest plans of runs that still stand, if the network is no longer as they left it."""
    topology = networks.get_snapshot(connection, network_id).topology
    if not topology.deployed_weights():
        return []
    records = reversed(plan_listings.records(connection, network_id, PlanState.DEPLOYED))
    standing = (one for one in records if not one.maintenance and standing_changes(one.changes, topology))
    newest = (plans.get(connection, one.id) for one in islice(standing, MAX_PLANS))
    return [plan for plan in newest if not ((at := rollout_position(plan, topology)) and at.may_continue)]


def _harmful(settings: Settings, network: str, suspects: list[Plan]) -> dict[str, Notice]:
    today = read_today(settings, network)
    if not (demands := today.window.planning_matrix(today.policy.percentile)):
        return {}
    policy = Policy(**today.policy.with_levels_as_shares().model_dump(include=RULES_OF_HARM))
    aim = Aim(Problem(today.topology, demands, policy), today.window)
    return {
        plan.id: maintenance.turned_harmful(plan.id, harms).about("plan", plan.id)
        for plan in suspects
        if (harms := harms_today(aim, plan))
    }
