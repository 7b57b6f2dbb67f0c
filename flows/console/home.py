"""The first page: what needs a person."""

from starlette.responses import Response

from uspr_core.domain.errors import InputError
from uspr_core.pipeline.everyday.overview import Concern, overview
from uspr_flows.console.visit import Visit

LABELS = {
    Concern.HARM: "Harmful",
    Concern.DRAIN: "Still in use",
    Concern.WAITING: "To approve",
    Concern.PUBLISHED: "To deploy",
    Concern.DRIFT: "Drift",
    Concern.NIGHT: "Night failed",
    Concern.MISSED: "Night missed",
    Concern.WITHHELD: "Night withheld",
    Concern.STALE: "Stale data",
    Concern.INPUTS: "Inputs",
}
"""The most urgent first."""


def show(visit: Visit) -> Response:
    networks = overview(visit.settings)
    needs = [
        (one, item) for kind in LABELS for one in networks for item in one.attention if item.kind is kind
    ]
    return visit.page("home.html.j2", networks=networks, needs=needs, labels=LABELS)


def not_found(_: Visit) -> Response:
    raise InputError.of("the console has no such page", "Start from the first one")
