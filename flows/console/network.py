"""A network's page: its map under a question, its links and its plans."""

from dataclasses import replace
from http import HTTPStatus
from typing import Any

from starlette.responses import Response

from uspr_core.domain.errors import InputError, TooLargeError, UsprError
from uspr_core.domain.plan import Action
from uspr_core.domain.policy import Paths
from uspr_core.domain.topology.areas import area_in_words
from uspr_core.domain.topology.elements import Element, ElementKind, named_elements
from uspr_core.domain.topology.metrics import MetricIndex
from uspr_core.domain.topology.network import Network
from uspr_core.pipeline.addresses import FIRST_PAGE, network_path
from uspr_core.pipeline.everyday.overview import NetworkOverview, network_overview
from uspr_core.pipeline.everyday.simulation import SimulatedLink, Simulation
from uspr_core.pipeline.everyday.simulators import KeptSimulator
from uspr_core.pipeline.networks import network_names
from uspr_core.pipeline.plans.listing import list_plans, metric_history
from uspr_core.report.drawing import charts
from uspr_core.report.drawing.live_map import LiveMap
from uspr_core.report.links import metrics_in_words
from uspr_flows.console.home import LABELS
from uspr_flows.console.question import Question
from uspr_flows.console.visit import Visit, see_other

LINKS_SHOWN = 12
PLANS_SHOWN = 12
HISTORY_WIDTH = 360


def show(visit: Visit, error: UsprError | None = None) -> Response:
    name, query = visit.network, visit.request.query_params
    try:
        simulator = visit.console.simulators.of(name)
    except TooLargeError as refusal:
        return visit.page("message.html.j2", refusal, HTTPStatus.CONFLICT, title=f"{name} is too large")
    except InputError:
        if name in network_names(visit.settings):  # Only an inbox folder, to which a notice may link.
            return see_other(FIRST_PAGE)
        raise
    try:
        answer = _answer(visit, simulator, Question.of(query))
    except InputError as flaw:  # As when a link has gone since the address was copied.
        error, answer = error or flaw, _answer(visit, simulator, Question())
    plans = list_plans(visit.settings, name, before=query.get("before"), most=PLANS_SHOWN + 1)
    status = network_overview(visit.settings, name)
    return visit.page(
        "network.html.j2",
        error,
        here=network_path(name),
        status=status,
        actions=_actions(simulator.topology, answer["element"], status),
        labels=LABELS,
        policy=simulator.policy,
        kinds_of_paths=list(Paths),
        links_shown=None if "all" in query else LINKS_SHOWN,
        plans=plans[:PLANS_SHOWN],
        has_older_plans=len(plans) > PLANS_SHOWN,
        frame=charts,
        area_in_words=area_in_words,
        **answer,
    )


def ask(visit: Visit) -> Response:
    """Take a form into the question, and go to its address. Nothing is stored."""
    try:
        question = Question.of(visit.request.query_params).amended(visit.form)
        question = _answer(visit, visit.console.simulators.of(visit.network), question)["question"]
    except InputError as error:
        return show(visit, error)
    return see_other(f"{network_path(visit.network)}{question.query()}#map")


def _actions(topology: Network, element: Element | None, status: NetworkOverview) -> list[Action]:
    """Those that have a link to change. One that leaves a LAN has no metric to drain."""
    own = {link.id for link in topology.links if element and link.id in element.links and link.weight}
    changed = {
        Action.RESTORE: own.intersection((*status.drained, *status.not_emptied)),
        Action.DRAIN: own.difference(status.drained),
    }
    return [action for action, links in changed.items() if links]


def _metrics(topology: Network, found: Simulation) -> dict[str, str]:
    """By link id, in words."""
    has_areas, index = topology.has_several_areas(), MetricIndex(topology)

    def in_words(one: SimulatedLink) -> str:
        rows = index.links(one.link, None)
        return metrics_in_words(
            ((row, one.weight_by_area.get(row.area or "", one.weight)) for row in rows), has_areas
        )

    return {one.link: in_words(one) for one in found.links}


def _answer(visit: Visit, simulator: KeptSimulator, question: Question) -> dict[str, Any]:
    """The values for the template that depend on the question."""
    topology = simulator.supposed(question.what_if).topology
    element = named_elements(topology, [question.at])[0] if question.at else None
    # `A - B` names parallel circuits together, and is no link's id.
    link = (
        element.name
        if element and element.kind is ElementKind.LINK and element.name in element.links
        else None
    )
    found = simulator.simulate(question.what_if, path=question.path, link=link)
    chosen = {link} if link else set(element.links if element else ())
    on_path = {hop.link for hop in found.path.links} if found.path else set()
    history = link and simulator.history(link)
    worst_cases = simulator.worst_cases() if question.shows_worst else simulator.known_worst_cases
    worst = {one.link: one for one in worst_cases.links} if worst_cases else {}
    shows_worst = bool(worst) and question.shows_worst
    links = {one.link: one for one in found.links}
    shown = {id_: worst[id_].worst_utilization if shows_worst else links[id_].utilization for id_ in links}
    return {
        "question": replace(
            question,
            what_if=question.what_if.model_copy(
                update={"fail": tuple(one.full_name for one in found.failed)}
            ),
            at=element.full_name if element else None,
        ),
        "topology": topology,
        "new_links": [one.id for one in topology.links[len(simulator.topology.links) :]],
        "simulation": found,
        "warnings": (*found.warnings, *map(str, simulator.remarks)),
        "links": links,
        "metrics": _metrics(topology, found),
        "hottest": sorted(links.values(), key=lambda one: -(one.utilization or 0)),
        "map": LiveMap(topology, {link: share or 0 for link, share in shown.items()}, simulator.topology),
        "has_traffic": simulator.has_traffic,
        "worst_cases": worst_cases,
        "worst": worst,
        "shows_worst": shows_worst,
        "element": element,
        "on_path": on_path,
        "marked": chosen | on_path,
        "history_chart": history
        and charts.series_chart(simulator.timestamps, {"after": history}, HISTORY_WIDTH),
        "metric_history": link and metric_history(visit.settings, visit.network, link),
    }
