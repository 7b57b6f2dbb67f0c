"""The console's routes, the role that each needs, and what every answer has in common."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from http import HTTPStatus
from typing import NamedTuple
from urllib.parse import parse_qsl

from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from uspr_core.domain.errors import InputError, RefusedError, UnavailableError, UsprError
from uspr_core.domain.people import Role
from uspr_core.pipeline.addresses import CONSOLE, FIRST_PAGE
from uspr_flows.console import capacity, documents, home, login, metrics, network, plan, runs
from uspr_flows.console.visit import Console, Visit, see_other
from uspr_flows.service.guard import NO_STORE

LARGEST_FORM_BYTES = 2**16
THREADS = 16

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; img-src data:; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Page(NamedTuple):
    method: str
    path: str
    answer: Callable[[Visit], Response]
    role: Role | None
    """None for one that lets visitors in by itself."""


ROUTES = (
    Page("GET", "/login", login.form, None),
    Page("POST", "/login", login.log_in, None),
    Page("POST", "/logout", login.log_out, Role.VIEWER),
    Page("GET", "/metrics", metrics.show, None),
    Page("GET", "/", home.show, Role.VIEWER),
    Page("GET", "/networks.json", documents.networks, None),
    Page("GET", "/networks/{network}/plans.json", documents.plans, None),
    Page("GET", "/networks/{network}/simulate.json", documents.simulate, None),
    Page("GET", "/networks/{network}/failures.json", documents.failures, None),
    Page("GET", "/plans/{plan}.json", documents.plan, None),
    Page("GET", "/networks/{network}", network.show, Role.VIEWER),
    Page("POST", "/networks/{network}", network.ask, Role.VIEWER),
    Page("POST", "/networks/{network}/optimise", runs.optimise, Role.OPERATOR),
    Page("POST", "/networks/{network}/drain", runs.drain, Role.OPERATOR),
    Page("POST", "/networks/{network}/restore", runs.restore, Role.OPERATOR),
    Page("GET", "/networks/{network}/capacity", capacity.show, Role.VIEWER),
    Page("POST", "/networks/{network}/capacity", capacity.ask, Role.VIEWER),
    Page("POST", "/networks/{network}/capacity/search", capacity.search, Role.OPERATOR),
    Page("GET", "/networks/{network}/capacity/upgrades.csv", capacity.download, Role.VIEWER),
    Page("GET", "/runs/{run:uuid}", runs.show, Role.VIEWER),
    Page("GET", "/plans/{plan}", plan.show, Role.VIEWER),
    Page("GET", "/plans/{plan}/download", plan.download, Role.VIEWER),
    Page("POST", "/plans/{plan}/mark-deployed", plan.mark_deployed, Role.OPERATOR),
    Page("POST", "/plans/{plan}/revert", runs.revert, Role.OPERATOR),
    Page("POST", "/plans/{plan}/approve", plan.approve, Role.APPROVER),
    Page("POST", "/plans/{plan}/reject", plan.reject, Role.APPROVER),
    Page("POST", "/plans/{plan}/withdraw", plan.withdraw, Role.APPROVER),
    Page("GET", "/{anything:path}", home.not_found, Role.VIEWER),
)


def console_app(console: Console) -> Starlette:
    """It must stand behind an `OriginGuard`."""
    threads = ThreadPoolExecutor(THREADS)  # Its own, so that slow pages cannot starve the Prefect server.

    def route(page: Page) -> Route:
        async def endpoint(request: Request) -> Response:
            if (form := await _form(request)) is None:
                return PlainTextResponse("That form is too long.", HTTPStatus.REQUEST_ENTITY_TOO_LARGE)
            response = await asyncio.wrap_future(threads.submit(_answer, console, page, request, form))
            response.headers.update(HEADERS)
            return response

        return Route(CONSOLE + page.path, endpoint, methods=[page.method])

    static = StaticFiles(packages=["uspr_flows.console", "uspr_core.report"])
    doors = [Route(path, see_other(FIRST_PAGE)) for path in ("/", CONSOLE)]
    return Starlette(routes=[*doors, Mount(f"{CONSOLE}/statics", static), *map(route, ROUTES)])


async def _form(request: Request) -> dict[str, str] | None:
    body = b""
    try:
        async for chunk in request.stream():
            if len(body := body + chunk) > LARGEST_FORM_BYTES:
                return None
    except ClientDisconnect:
        return None
    return dict(parse_qsl(body.decode(errors="replace")))


def _answer(console: Console, page: Page, request: Request, form: dict[str, str]) -> Response:
    try:
        visit = Visit(console, request, form, console.access.visitor(request))
    except UsprError:  # Its text is not for strangers.
        error = UnavailableError(NO_STORE)
        return Visit(console, request, form, None).page("message.html.j2", error, title="No store")
    try:
        if page.role and not visit.visitor:
            return login.demand(visit)
        if page.role and not visit.may(page.role):
            refusal = RefusedError(f"That needs the role {page.role}.")
            return visit.page("message.html.j2", refusal, HTTPStatus.FORBIDDEN, title="Not allowed")
        return page.answer(visit)
    except UsprError as error:
        if isinstance(error, InputError) and page.method == "GET":
            return visit.page("message.html.j2", error, HTTPStatus.NOT_FOUND, title="Not found")
        return visit.page("message.html.j2", error, title="That did not work")
