"""What a page is made from: the request, the visitor, and the parts of the console that outlive both."""

from collections.abc import Mapping
from dataclasses import dataclass
from http import HTTPStatus
from importlib.metadata import version

from jinja2 import ChoiceLoader, PackageLoader
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from uspr_core.domain.errors import InputError, RefusedError, UnavailableError, UsprError
from uspr_core.domain.people import Person, Role
from uspr_core.pipeline.addresses import CONSOLE, network_path, plan_path
from uspr_core.pipeline.everyday.capacity_searches import CapacitySearches
from uspr_core.pipeline.everyday.simulators import Simulators
from uspr_core.pipeline.names import identified, network_of_folder
from uspr_core.pipeline.settings import Settings
from uspr_core.report.rendering import TEMPLATES
from uspr_flows.console.access import Access, Visitor
from uspr_flows.console.flow_runs import FlowRuns

PAGES = TEMPLATES.overlay(
    loader=ChoiceLoader([PackageLoader("uspr_flows.console"), PackageLoader("uspr_core.report")])
)

VERSION = version("uspr")

STATUS = {
    InputError: HTTPStatus.BAD_REQUEST,
    RefusedError: HTTPStatus.CONFLICT,
    UnavailableError: HTTPStatus.SERVICE_UNAVAILABLE,
}


@dataclass(frozen=True)
class Console:
    settings: Settings
    access: Access
    flow_runs: FlowRuns | None
    """None without a Prefect server."""
    simulators: Simulators
    capacity_searches: CapacitySearches


@dataclass(frozen=True)
class Visit:
    console: Console
    request: Request
    form: Mapping[str, str]
    visitor: Visitor | None

    @property
    def settings(self) -> Settings:
        return self.console.settings

    @property
    def network(self) -> str:
        folder: str = self.request.path_params["network"]
        return network_of_folder(folder) or folder

    def may(self, role: str) -> bool:
        return bool(self.visitor and self.visitor.role.covers(Role(role)))

    def person(self) -> Person:
        if self.visitor and self.visitor.name:
            return Person(self.visitor.name, proven=True)
        return identified(self.form.get("by", ""))

    def page(
        self, template: str, error: UsprError | None = None, status: int | None = None, /, **values: object
    ) -> Response:
        shared = {
            "visit": self,
            "root": CONSOLE,
            "version": VERSION,
            "plan_path": plan_path,
            "network_path": network_path,
        }
        text = PAGES.get_template(template).render(shared | values, errors=str(error or "").splitlines())
        return HTMLResponse(text, status or status_of(error))


def status_of(error: UsprError | None) -> HTTPStatus:
    return next((code for kind, code in STATUS.items() if isinstance(error, kind)), HTTPStatus.OK)


def see_other(path: str) -> Response:
    return RedirectResponse(path, HTTPStatus.SEE_OTHER)
