"""Each network at a glance, with what needs a person, as far as the store knows."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from enum import StrEnum

from pydantic import Field, ValidationError
from sqlalchemy import Connection

from uspr_core.domain.base import Frozen
from uspr_core.domain.plan import Plan, PlanState
from uspr_core.domain.policy import Policy
from uspr_core.domain.schedule import NEVER, next_time, schedule_fault, timezone_fault
from uspr_core.domain.topology.network import Network
from uspr_core.domain.wording import counted, moment
from uspr_core.pipeline import input_warnings
from uspr_core.pipeline.everyday.drained import drained_links, unfinished_drains
from uspr_core.pipeline.names import network_of_folder
from uspr_core.pipeline.plans.alerts import read_plan
from uspr_core.pipeline.plans.freshness import rollout_position, stale_error, why_stale
from uspr_core.pipeline.settings import Settings
from uspr_core.planning.drift import DriftStatus, compare
from uspr_core.planning.gate import STALE_AFTER
from uspr_core.report.summary import outcome_summary
from uspr_core.store import counters, matrices, networks, nights, plans, remarks
from uspr_core.store.networks import StoredNetwork
from uspr_core.store.nights import Night, NightOutcome
from uspr_core.store.plans import AWAITING_DEPLOYMENT
from uspr_core.store.remarks import RemarkKind

MISSED_AFTER = timedelta(hours=6)
"""The networks of a night are planned in turn, so a night ends some time after it was due."""


class Concern(StrEnum):
    WAITING = "waiting"
    """A plan awaits approval."""
    PUBLISHED = "published"
    """A plan awaits deployment."""
    HARM = "harm"
    DRAIN = "drain"
    """A link has the drain mark, and is still in use."""
    DRIFT = "drift"
    NIGHT = "night"
    """The last night failed, or no night can run."""
    WITHHELD = "withheld"
    """The last night refused to plan."""
    MISSED = "missed"
    """A night is overdue."""
    STALE = "stale"
    INPUTS = "inputs"


class Attention(Frozen):
    kind: Concern
    text: str
    plan: str | None = None


class NetworkOverview(Frozen):
    """Its JSON is an entry of `uspr networks --json`. One that is only an inbox folder has no figures."""

    network: str
    routers: int | None = None
    links: int | None = None
    topology_at: datetime | None = None
    traffic_at: datetime | None = None
    last_night_at: datetime | None = None
    last_night_outcome: NightOutcome | None = None
    last_night_reason: str | None = None
    last_success_at: datetime | None = None
    night_due_at: datetime | None = None
    """The first scheduled time for which no night has ended. It is past while one runs or is missed."""
    drained: tuple[str, ...] = ()
    not_emptied: tuple[str, ...] = Field((), exclude=True)
    """The links that have the drain mark in some level, and are still in use."""
    attention: tuple[Attention, ...] = ()


def overview(settings: Settings, now: datetime | None = None) -> list[NetworkOverview]:
    """Every network, by name."""
    unread = (Attention(kind=Concern.INPUTS, text="It has an inbox folder, but no topology is stored yet."),)
    expected = filter(None, (network_of_folder(folder.name) for folder in settings.inboxes.glob("*/")))
    found = {name: NetworkOverview(network=name, attention=unread) for name in expected}
    if not (database := settings.database()).is_absent:
        with database.reading() as connection:
            for name in networks.names(connection):
                found[name] = _overview(connection, name, now or datetime.now(UTC))
    return [found[name] for name in sorted(found)]


def network_overview(settings: Settings, network: str) -> NetworkOverview:
    with settings.database().reading() as connection:
        return _overview(connection, network, datetime.now(UTC))


def _overview(connection: Connection, name: str, now: datetime) -> NetworkOverview:
    try:
        stored = networks.get(connection, name)
    except ValidationError:  # As when this machine lacks its time zone.
        text = "It has no nightly run: its stored policy is not valid here."
        return NetworkOverview(network=name, attention=(Attention(kind=Concern.NIGHT, text=text),))
    policy, topology = stored.policy, networks.get_snapshot(connection, stored.id).topology
    seen_at, polled = (
        networks.observed(connection, stored.id).links_at,
        counters.newest(connection, stored.id),
    )
    times = [matrices.newest_time(connection, stored.id, policy.window_days), polled and polled[0]]
    traffic_at = max(filter(None, times), default=None)
    night = nights.last(connection, stored.id)
    success = nights.last(connection, stored.id, NightOutcome.PLANNED)
    due_at = _night_due_at(connection, stored, night)
    doubts = input_warnings.doubts(connection, stored.id, policy)
    marked = drained_links(connection, stored.id, topology, policy)
    unfinished = list(unfinished_drains(connection, stored.id, topology, policy))
    not_emptied = tuple(link for links, _ in unfinished for link in links)
    return NetworkOverview(
        network=stored.name,
        routers=len(topology.routers) - len(topology.lans()),
        links=len(topology.first_rows()),
        topology_at=seen_at,
        traffic_at=traffic_at,
        last_night_at=night.ended_at if night else None,
        last_night_outcome=night.outcome if night else None,
        last_night_reason=night.reason if night else None,
        last_success_at=success.ended_at if success else None,
        night_due_at=due_at,
        drained=tuple(link for link in marked if link not in not_emptied),
        not_emptied=not_emptied,
        attention=(
            *_of_plans(connection, stored.id, topology),
            *(
                Attention(kind=Concern.DRAIN, text=str(why), plan=why.subject.name if why.subject else None)
                for _, why in unfinished
            ),
            *_of_nights(policy, night, due_at, now),
            *(Attention(kind=Concern.STALE, text=text) for text in _stale(policy, seen_at, traffic_at, now)),
            *(Attention(kind=Concern.INPUTS, text=f"A plan made now would warn: {text}") for text in doubts),
        ),
    )


def _schedule_fault(policy: Policy) -> str | None:
    if policy.schedule == NEVER:
        return None
    return schedule_fault(policy.schedule) or timezone_fault(policy.timezone)


def _night_due_at(connection: Connection, stored: StoredNetwork, last: Night | None) -> datetime | None:
    policy = stored.policy
    if policy.schedule == NEVER or _schedule_fault(policy):
        return None
    since = networks.scheduled_at(connection, stored.id)
    return next_time(policy.schedule, policy.timezone, max(since, last.ended_at) if last else since)


def _of_nights(
    policy: Policy, last: Night | None, due_at: datetime | None, now: datetime
) -> Iterator[Attention]:
    if last and last.outcome is NightOutcome.FAILED:
        yield Attention(
            kind=Concern.NIGHT, text=f"The night of {moment(last.ended_at)} failed: {last.reason}"
        )
    if last and last.outcome is NightOutcome.WITHHELD:
        text = f"The night of {moment(last.ended_at)} was withheld: {last.reason}"
        yield Attention(kind=Concern.WITHHELD, text=text)
    if fault := _schedule_fault(policy):
        yield Attention(kind=Concern.NIGHT, text=f"It has no nightly run: {fault}.")
    # A network that never had a night may be planned by hand alone.
    if last and due_at and now - due_at > MISSED_AFTER:
        text = (
            f"A night was due on {moment(due_at)}, and none has ended since. Check that uspr's worker runs."
        )
        yield Attention(kind=Concern.MISSED, text=text)


def _stale(policy: Policy, seen_at: datetime, traffic_at: datetime | None, now: datetime) -> Iterator[str]:
    if not traffic_at:
        yield "No traffic is stored."
    elif now - traffic_at > STALE_AFTER:
        yield f"The newest traffic is {counted((now - traffic_at).days, 'day')} old."
    if now - seen_at > max(STALE_AFTER, timedelta(days=policy.window_days)):
        yield f"The topology is {counted((now - seen_at).days, 'day')} old."


def _of_plans(connection: Connection, network_id: int, topology: Network) -> Iterator[Attention]:
    is_under_way = False
    for plan_id in plans.ids(connection, network_id, PlanState.PROPOSED, *AWAITING_DEPLOYMENT):
        plan = read_plan(connection, plan_id)
        if plan.state is PlanState.PROPOSED:
            yield Attention(kind=Concern.WAITING, text=_waiting(plan, topology), plan=plan.id)
        else:
            position = rollout_position(plan, topology)
            is_under_way |= bool(position and position.steps_applied)
            if plan.state is PlanState.APPROVED:
                text = f"Plan {plan.id} is approved, but publishing did not finish. Approve it again."
            elif position and position.may_continue:
                text = (
                    f"Plan {plan.id} awaits deployment since {moment(plan.history[-1].at)}, with "
                    f"{position.steps_applied} of {counted(len(plan.rollout.steps), 'step')} seen applied."
                )
            else:
                text = str(stale_error(plan, topology))
            yield Attention(kind=Concern.PUBLISHED, text=text, plan=plan.id)
    for harmful in remarks.find(connection, network_id, RemarkKind.HARM):
        assert harmful.subject
        yield Attention(kind=Concern.HARM, text=str(harmful), plan=harmful.subject.name)
    if last := plans.last_to_enter(connection, network_id, PlanState.DEPLOYED):
        plan = plans.get(connection, last[0])
        if plan.state is PlanState.DEPLOYED and plan.outcome and plan.outcome.did_harm:
            yield Attention(kind=Concern.HARM, text=f"Plan {plan.id}: {outcome_summary(plan)}", plan=plan.id)
        drift = compare(plan, topology)
        if plan.state is PlanState.DEPLOYED and drift.status is not DriftStatus.APPLIED and not is_under_way:
            text = f"The routers differ from deployed plan {plan.id}: {drift}."
            yield Attention(kind=Concern.DRIFT, text=text, plan=plan.id)


def _waiting(plan: Plan, topology: Network) -> str:
    if stale := why_stale(plan, topology):
        return f"{stale} Or reject it."
    since = f"Plan {plan.id} awaits approval since {moment(plan.history[0].at)}."
    return " ".join([since, plan.verdict, *map(str, plan.alerts)])
