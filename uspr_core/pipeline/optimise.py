"""The stages of a run, from stored traffic to a stored plan. Only the last one stores a result."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from uspr_core.domain.catalogue import maintenance
from uspr_core.domain.catalogue.inputs import rules_without_link
from uspr_core.domain.errors import UnavailableError, UsprError
from uspr_core.domain.hours import Hours
from uspr_core.domain.notice import Notice
from uspr_core.domain.people import Person
from uspr_core.domain.plan import TRIAL, Basis, CounterCheck, Plan, PlanEvent, PlanState, Proposal
from uspr_core.domain.policy import Effort
from uspr_core.domain.problem import Problem
from uspr_core.domain.solution import OnProgress
from uspr_core.domain.topology.elements import Element
from uspr_core.domain.topology.metrics import MetricIndex
from uspr_core.domain.traffic import Traffic
from uspr_core.domain.what_if import NOTHING, WhatIf, require_trial
from uspr_core.domain.wording import listed
from uspr_core.estimation.matrices import why_no_estimate
from uspr_core.pipeline import input_warnings
from uspr_core.pipeline.counters.window import counted_window, estimated, notifying
from uspr_core.pipeline.everyday import drained
from uspr_core.pipeline.ingestion.other_areas import read_other_areas
from uspr_core.pipeline.names import identified, network_name, storable
from uspr_core.pipeline.plans.alerts import awaiting_warnings, read_plan
from uspr_core.pipeline.plans.listing import write_report
from uspr_core.pipeline.settings import Notify, Settings, silently
from uspr_core.pipeline.trials import Premise, supposing
from uspr_core.planning import proposal as proposals
from uspr_core.planning.aim import Aim
from uspr_core.planning.decide import Decided, decide
from uspr_core.planning.front import find_front
from uspr_core.planning.front_search import Found
from uspr_core.planning.gate import STALE_AFTER, Fault, Inputs, find_faults, require_fit
from uspr_core.planning.transit_flows import transit_flow_notices
from uspr_core.planning.window import fitted_to_topology, survey
from uspr_core.report.policy_changes import PolicyChange, policy_changes, written
from uspr_core.report.verdict import verdict
from uspr_core.store import matrices, networks, plan_listings, plans
from uspr_core.store.files import remove_staging
from uspr_core.store.locks import exclusive
from uspr_core.store.plan_listings import PlanRecord
from uspr_core.store.plans import Run


@dataclass(frozen=True)
class RunInputs:
    snapshot: int
    aim: Aim
    overrides: tuple[PolicyChange, ...]
    leading_warnings: tuple[Notice, ...]
    """Doubts about the inputs, which stand before the plan's own warnings."""
    warnings: tuple[Notice, ...]
    """Remarks on the inputs, which stand after them."""
    counters: CounterCheck | None = None
    has_traffic: bool = True
    """False for a drain or restore that leaves wrong traffic unused."""
    premise: Premise | None = None
    """Of a trial that was given a what-if."""

    @property
    def problem(self) -> Problem:
        return self.aim.problem


@contextmanager
def running(
    settings: Settings, network: str, *, by: Person | str | None = None, notify: Notify = silently
) -> Iterator[Run]:
    """Hold the network's run lock around the stages, and record the reason if they fail."""
    database, by = settings.database(), identified(by)
    with database.reading() as connection:
        networks.get(connection, network_name(network))
    read_other_areas(settings, network, by, notify)
    waiting = f"Another run for {network} is under way. Waiting for it to end."
    with exclusive(database, f"run {network}", lambda: notify(waiting)):
        with database.reading() as connection:  # It may have been deleted during the wait.
            network_id = networks.get(connection, network).id
            follows = plans.last_finished_run(connection, network_id)
        run = Run(network, network_id, by, datetime.now(UTC), follows)
        try:
            yield run
        except UsprError as error:
            with suppress(UnavailableError), database.writing() as connection:
                plans.add_failed_run(connection, run, storable(str(error)))
            raise


def planning_matrix(
    settings: Settings,
    run: Run,
    overrides: Mapping[str, Any] | None = None,
    *,
    what_if: WhatIf = NOTHING,
    unattended: bool = False,
    for_maintenance: bool = False,
    hours: Hours | None = None,
    notify: Notify = silently,
) -> RunInputs:
    """Load a run's inputs, and reduce the window to one matrix.

    Raises RefusedError if the inputs are not fit to plan on, as planning/gate.py decides.
    """
    with settings.database().reading() as connection:
        snapshot, network_id = networks.get_snapshot(connection, run.network_id), run.network_id
        stored_policy = networks.get(connection, run.network).policy
        down = input_warnings.links_down(connection, network_id, stored_policy)
        stored_policy = stored_policy.without_rules_for(down)
        # A run is refused for a level that 1.1.0 stored in per cent. A drain cannot wait for a new policy.
        usable = stored_policy.with_levels_as_shares() if for_maintenance else stored_policy
        policy = usable.overridden(**overrides or {}).overridden(growth=what_if.growth)
        require_trial(what_if, policy)
        days, seen_at = policy.window_days, networks.observed(connection, network_id).links_at
        rules, overruled = drained.keeping_drains(connection, network_id, snapshot.topology, policy)
        window = matrices.window(connection, network_id, days)
        arrival = matrices.arrival_of_newest(connection, network_id)
        counted = counted_window(connection, network_id, policy, window)
        edge_is_marked = all(head.marks_edge for head in matrices.flow_heads(connection, network_id, days))
        set_aside = input_warnings.missing_inputs(connection, network_id, policy)
        leading = tuple(input_warnings.doubts(connection, network_id, policy))
        remarks = (
            *overruled,
            *([rules_without_link(down)] if down else []),
            *input_warnings.recent_policy_warnings(connection, network_id, stored_policy.window_days),
            *input_warnings.reading_warnings(
                connection, network_id, matrices.window_batches(connection, network_id, days), window
            ),
        )
    estimate = estimated(settings, run.network, counted, notifying(notify)) if counted else None
    traffic, left_out = fitted_to_topology(window, snapshot.topology)
    if not edge_is_marked:
        carriers = input_warnings.carriers(settings, network_id, traffic)
        leading += (*transit_flow_notices(snapshot.topology, traffic, carriers),)
    if counted and estimate:
        traffic, gone = fitted_to_topology(estimate.traffic, snapshot.topology)
        leading, left_out = (*leading, *estimate.notices), left_out or gone
        arrival = arrival if estimate.check.traffic is Basis.MEASURED else counted.arrival
    elif counted:
        causes = why_no_estimate(counted.stretches)
        leading, set_aside = (*leading, *causes), [*set_aside, *causes]
    for warning in (*set_aside, *left_out):
        notify(str(warning))
    surveyed = survey(snapshot.topology, traffic, input_warnings.carriers(settings, network_id, traffic))
    faults = find_faults(
        Inputs(surveyed, estimate, (*leading, *remarks), _present(traffic, arrival), seen_at)
    )
    if not for_maintenance:
        require_fit(faults, unattended=unattended, causes=set_aside)
    changes = tuple(change for change in policy_changes(stored_policy, policy) if change.field != "trial")
    wrong = [notice for notice, fault in faults.items() if fault is not Fault.IN_DOUBT]
    leading = tuple(dict.fromkeys((*wrong, *leading)))
    remarks = tuple(
        one for one in dict.fromkeys((*surveyed.flaws, *left_out, *remarks, *faults)) if one not in leading
    )
    if Fault.WRONG_TRAFFIC in faults.values():
        aim = Aim(Problem(snapshot.topology, {}, rules), Traffic.of({}))
        return RunInputs(snapshot.id, aim, changes, leading, remarks, has_traffic=False)
    traffic = hours.of(surveyed.usable, policy.timezone) if hours else surveyed.usable
    problem = Problem(snapshot.topology, traffic.planning_matrix(policy.percentile, policy.growth), rules)
    counters, others = estimate.check if estimate else None, None
    if estimate and estimate.check.traffic is not Basis.MEASURED:
        others, _ = fitted_to_topology(estimate.alternatives(problem.demands), snapshot.topology)
    aim, premise = Aim(problem, traffic, others), None
    if what_if:
        may_change_others = bool((overrides or {}).get("max_changes"))
        aim, premise, notices = supposing(aim, what_if, may_change_others=may_change_others)
        leading += (*notices,)
    return RunInputs(snapshot.id, aim, changes, leading, remarks, counters, premise=premise)


def unrecorded_run(settings: Settings, network: str) -> Run:
    """A run that stores nothing, and so need not wait for its turn."""
    with settings.database().reading() as connection:
        network_id = networks.get(connection, network_name(network)).id
    return Run(network, network_id, identified(None), datetime.now(UTC), 0)


def solve(
    inputs: RunInputs, effort: Effort, on_progress: OnProgress | None = None, executor: Executor | None = None
) -> Found:
    return find_front(inputs.aim, effort, on_progress, executor)


def verify(inputs: RunInputs, found: Found, executor: Executor | None = None) -> Decided:
    """Hold the weights found against the rules, and decide which to propose, if any."""
    return decide(inputs.aim, found, executor)


def diff(inputs: RunInputs, found: Found, decided: Decided) -> Proposal:
    """Build the proposal: the changes, their rollout, the evidence and the warnings."""
    proposal = proposals.propose(
        inputs.aim, found.effort, found.solution, found.front, decided, inputs.counters
    )
    return with_inputs(proposal, inputs)


def with_inputs(proposal: Proposal, inputs: RunInputs) -> Proposal:
    """The proposal with its verdict, its run's overrides, and the warnings about what it was made from."""
    words = _with_overrides(verdict(proposal), inputs.overrides)
    return proposal.model_copy(
        update={
            "verdict": inputs.premise.around(words, proposal) if inputs.premise else words,
            "overrides": {change.field: change.new for change in inputs.overrides},
            "notices": (*inputs.leading_warnings, *proposal.notices, *inputs.warnings),
        }
    )


def _with_overrides(verdict: str, overrides: Sequence[PolicyChange]) -> str:
    """Add the run's overrides to the verdict, so that it is never shown without them."""
    if not overrides:
        return verdict
    named = [
        f"{field} = {written(new)} (the policy has {'none' if old is None else written(old)})"
        for field, old, new in overrides
    ]
    is_measured = all(change.field != "growth" or change.new == 1 for change in overrides)
    caveat = "" if is_measured else ", so its figures are not those of today's traffic"
    return f"{verdict} This run uses {listed(named)}{caveat}."


def propose(settings: Settings, run: Run, inputs: RunInputs, proposal: Proposal) -> Plan:
    """Store the plan, supersede the open proposal, and write the report before the transaction ends."""
    with settings.database().writing() as connection:
        networks.lock(connection, run.network)
        waiting = plan_listings.records(connection, run.network_id, PlanState.PROPOSED)
        overtaken, notes = _overtaken(waiting, proposal)
        if not proposal.changes:  # It is never open, so it gets no alerts later.
            notes = [*awaiting_warnings(connection, run.network_id), *notes]
        proposal = proposal.model_copy(update={"notices": (*notes, *proposal.notices)})
        plan_id = plans.add(connection, run, inputs.snapshot, inputs.problem.demands, proposal)
        for older in overtaken:
            plans.advance(connection, older, PlanState.SUPERSEDED, run.by, f"Plan {plan_id} is newer.")
        plan = read_plan(connection, plan_id)
        remove_staging(settings.report(plan.network, plan.id).parent)
        write_report(settings, plan)
    return plan


def _overtaken(waiting: Sequence[PlanRecord], new: Proposal) -> tuple[list[str], list[Notice]]:
    """The waiting plans that a new one supersedes, and a warning for each request that waited.

    Somebody asked for a drain, restore or revert, so only another such request replaces one.
    """
    overtaken, notes = [], []
    for record in waiting:
        goes = bool(new.changes) if new.maintenance else not record.maintenance
        if goes:
            overtaken.append(record.id)
        if (work := record.maintenance) and work.plan:
            if new.changes:
                notes.append(maintenance.revert_waited(record.id, work.plan, is_superseded=goes))
        elif work and goes:
            included = [element for element in work.elements if _includes(new, record, element)]
            left_out = [element for element in work.elements if element not in included]
            notes.append(maintenance.supersedes(record.id, work.action, included, left_out))
        elif work and new.changes:
            notes.append(maintenance.waits_too(record.id, work.action, list(work.elements)))
    return overtaken, notes


def _includes(new: Proposal, older: PlanRecord, element: Element) -> bool:
    """Whether the new plan makes every change that the older one would make to the element's links."""
    index = MetricIndex(new.evidence.topology.with_weights(new.metrics))
    wanted = [change for change in older.changes if change.link in element.links]
    return all(index.weights(change.link, change.area) == {change.new} for change in wanted)


def show_trial(settings: Settings, run: Run, inputs: RunInputs, proposal: Proposal) -> Plan:
    """The plan that `propose` would store. Only its report is written, over that of the last trial."""
    write_report(settings, plan := trial_plan(run, inputs, proposal))
    return plan


def trial_plan(run: Run, inputs: RunInputs, proposal: Proposal) -> Plan:
    state = PlanState.PROPOSED if proposal.changes else PlanState.NO_CHANGE
    made = PlanEvent(
        state=state,
        by=run.by.name,
        proven=run.by.proven,
        at=datetime.now(UTC),
        reason="A trial. It is not stored.",
    )
    return Plan(
        **dict(proposal),
        id=TRIAL,
        network=run.network,
        state=state,
        snapshot=inputs.snapshot,
        history=(made,),
    )


def try_plan(
    settings: Settings, network: str, overrides: Mapping[str, Any], what_if: WhatIf, effort: Effort
) -> Plan:
    """A trial's plan, made in this process. Not even its report is written."""
    run = unrecorded_run(settings, network)
    inputs = planning_matrix(settings, run, {**overrides, "trial": True}, what_if=what_if)
    found = solve(inputs, effort)
    return trial_plan(run, inputs, diff(inputs, found, verify(inputs, found)))


def _present(traffic: Traffic, arrival: datetime | None) -> datetime:
    """The time against which the window's age is judged.

    That is now, unless the traffic has just been ingested: old traffic is then being replayed on purpose.
    """
    now = datetime.now(UTC)
    if arrival and now - arrival <= STALE_AFTER:
        return max(filter(None, traffic.timestamps), default=now)
    return now
