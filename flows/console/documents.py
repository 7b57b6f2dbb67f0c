"""For programs: the JSON that the commands print."""

from collections.abc import Callable
from http import HTTPStatus

from starlette.datastructures import QueryParams
from starlette.responses import JSONResponse, Response

from uspr_core.domain.errors import InputError, UsprError
from uspr_core.domain.policy import Policy
from uspr_core.domain.what_if import NOTHING
from uspr_core.pipeline.everyday import worst_cases
from uspr_core.pipeline.everyday.overview import overview
from uspr_core.pipeline.plans.listing import list_plans_json, load_plan
from uspr_flows.console.question import Question
from uspr_flows.console.visit import Visit, status_of
from uspr_flows.service.credentials import TooManyLoginsError, password_prompt


def document(make: Callable[[Visit], object]) -> Callable[[Visit], Response]:
    """An answer in JSON, also for an error. A program may send its login with each request."""

    def answer(visit: Visit) -> Response:
        try:
            if not visit.console.access.admits_program(visit.request):
                return password_prompt()
            return JSONResponse(make(visit))
        except TooManyLoginsError as error:
            return JSONResponse({"error": str(error)}, HTTPStatus.TOO_MANY_REQUESTS)
        except UsprError as error:
            return JSONResponse({"error": str(error)}, status_of(error))

    return answer


@document
def networks(visit: Visit) -> object:
    return [one.model_dump(mode="json") for one in overview(visit.settings)]


@document
def plans(visit: Visit) -> object:
    return list(list_plans_json(visit.settings, visit.network))


@document
def plan(visit: Visit) -> object:
    return load_plan(visit.settings, visit.request.path_params["plan"]).public_json()


@document
def simulate(visit: Visit) -> object:
    query = _query(visit, "link", "source", "target")
    question, simulator = Question.of(query), visit.console.simulators.of(visit.network)
    found = simulator.answer(
        visit.settings, question.what_if, plan=query.get("plan"), path=question.path, link=query.get("link")
    )
    return found.model_dump(mode="json")


@document
def failures(visit: Visit) -> object:
    query = _query(visit, "survive", "target_utilization", "without")
    found = worst_cases.failures(
        visit.settings,
        visit.network,
        plan=query.get("plan"),
        survive=query.getlist("survive"),
        target_utilization=Policy()
        .overridden(target_utilization=query.get("target_utilization"))
        .target_utilization,
        without=query.getlist("without"),
        **dict(Question.of(query).what_if),
    )
    return found.model_dump(mode="json")


def _query(visit: Visit, *own: str) -> QueryParams:
    """The address's parameters. A mistyped one is refused, since the answer would be to another question."""
    query, known = visit.request.query_params, [*NOTHING.texts(), "plan", *own]
    if unknown := sorted(query.keys() - set(known)):
        raise InputError.of(f"no parameter is called {unknown[0]!r}", f"Use {', '.join(known)}")
    return query
