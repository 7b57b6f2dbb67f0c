"""A network's purchase list. Today's metrics need no search, so that part of the page is there at once."""

from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import urlencode

from starlette.responses import Response

from uspr_core.domain.capacity import DEFAULT_MAX_CHANGES, DEFAULT_TARGET, CapacityPlan, Outlook, Upgrade
from uspr_core.domain.errors import InputError, UsprError
from uspr_core.domain.policy import Paths, Policy
from uspr_core.exporters.tables import upgrades_csv
from uspr_core.pipeline.addresses import network_path
from uspr_core.pipeline.everyday.capacity_searches import CapacityQuestion
from uspr_core.pipeline.everyday.simulators import KeptSimulator
from uspr_core.pipeline.everyday.worst_cases import WorstCases
from uspr_core.planning.capacity.purchases import Buyer, Purchases, month_totals
from uspr_core.report import capacity as words
from uspr_core.report.drawing import charts
from uspr_flows.console.visit import Visit, see_other

FIRST_OUTLOOK = Outlook(growth_per_year=0.2, months=24)
"""What the form offers until the visitor says otherwise."""

RULES = ("target_utilization", "max_changes", "paths")


class _Answer(NamedTuple):
    cases: WorstCases
    today: Purchases
    plan: CapacityPlan | None
    is_searching: bool
    failure: UsprError | None

    @property
    def upgrades(self) -> tuple[Upgrade, ...]:
        return self.plan.upgrades if self.plan else self.today.upgrades


def show(visit: Visit, error: UsprError | None = None) -> Response:
    simulator = visit.console.simulators.of(visit.network)
    try:
        question = _question(simulator.policy, visit.request.query_params)
    except InputError as flaw:
        error, question = error or flaw, _question(simulator.policy, {})
    answer = _answer(visit, simulator, question)
    plan, outlook = answer.plan, question.outlook
    totals = plan.totals if plan else month_totals(outlook, answer.today, answer.today)
    return visit.page(
        "capacity.html.j2",
        error or answer.failure,
        network=visit.network,
        here=_path(visit),
        query=_query(question),
        question=question,
        answer=answer,
        doubts=plan.warnings if plan else (*answer.cases.warnings, *simulator.remarks),
        words=words,
        kinds_of_paths=list(Paths),
        search_seconds=round(visit.console.capacity_searches.effort.time_limit),
        frame=charts,
        drawn=[
            charts.months_chart(
                totals, bool(plan and plan.changes), plan.lower_bound_mbps if plan else 0, width
            )
            for width in (charts.WIDE, charts.NARROW)
        ],
    )


def ask(visit: Visit) -> Response:
    """Take the form into the address. Nothing is stored."""
    try:
        question = _question(visit.console.simulators.of(visit.network).policy, visit.form)
    except InputError as error:
        return show(visit, error)
    return see_other(_path(visit) + _query(question))


def search(visit: Visit) -> Response:
    simulator = visit.console.simulators.of(visit.network)
    try:
        question = _question(simulator.policy, visit.request.query_params)
        visit.console.capacity_searches.start(visit.network, simulator, question)
    except UsprError as error:
        return show(visit, error)
    return see_other(_path(visit) + _query(question))


def download(visit: Visit) -> Response:
    """The list that the page shows."""
    simulator = visit.console.simulators.of(visit.network)
    question = _question(simulator.policy, visit.request.query_params)
    text = upgrades_csv(_answer(visit, simulator, question).upgrades)
    headers = {"Content-Disposition": 'attachment; filename="upgrades.csv"'}
    return Response(text, media_type="text/csv", headers=headers)


def _answer(visit: Visit, simulator: KeptSimulator, question: CapacityQuestion) -> _Answer:
    if not (cases := simulator.worst_cases()):
        raise InputError.of(
            f"network {visit.network!r} has no traffic in its window",
            f"Store some with `uspr ingest {visit.network} --traffic FILE`",
        )
    today = Buyer(simulator.topology, question.target_utilization, question.outlook).purchases(cases.links)
    outcome = visit.console.capacity_searches.outcome(visit.network, simulator, question)
    if not outcome or not outcome.done():
        return _Answer(cases, today, None, outcome is not None, None)
    try:
        return _Answer(cases, today, outcome.result(), False, None)
    except UsprError as error:
        return _Answer(cases, today, None, False, error)


def _question(policy: Policy, given: Mapping[str, str]) -> CapacityQuestion:
    asked = Policy().overridden(**{name: given.get(name, getattr(policy, name)) for name in RULES})
    return CapacityQuestion(
        asked.target_utilization or DEFAULT_TARGET,
        DEFAULT_MAX_CHANGES if asked.max_changes is None else asked.max_changes,
        asked.paths,
        FIRST_OUTLOOK.overridden(**{name: given.get(name) for name in Outlook.model_fields}),
    )


def _query(question: CapacityQuestion) -> str:
    rules = {name: getattr(question, name) for name in RULES}
    return "?" + urlencode(rules | question.outlook.model_dump(exclude_none=True))


def _path(visit: Visit) -> str:
    return f"{network_path(visit.network)}/capacity"
