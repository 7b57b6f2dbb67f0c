"""The overview in Prometheus's text format, so that an alert can tell of a night that did not happen."""

from collections import Counter
from http import HTTPStatus

from prometheus_client import CollectorRegistry, Gauge, generate_latest
from starlette.responses import PlainTextResponse, Response

from uspr_core.pipeline.everyday.overview import Concern, overview
from uspr_flows.console.visit import Visit
from uspr_flows.service.credentials import TooManyLoginsError, password_prompt

TIMES = {
    "night_due": ("night_due_at", "The first scheduled time for which no nightly run has ended."),
    "last_night": ("last_night_at", "When the last nightly run ended, however it did."),
    "last_success": ("last_success_at", "When a nightly run last neither failed nor was withheld."),
    "topology": ("topology_at", "When the topology was last seen."),
    "traffic": ("traffic_at", "The time of the newest traffic."),
}


def show(visit: Visit) -> Response:
    try:
        if not visit.console.access.admits_scraper(visit.request):
            return password_prompt()
    except TooManyLoginsError as refusal:
        return PlainTextResponse(str(refusal), HTTPStatus.TOO_MANY_REQUESTS)
    networks, registry = overview(visit.settings), CollectorRegistry()
    for name, (field, meaning) in TIMES.items():
        times = Gauge(f"uspr_{name}_timestamp_seconds", meaning, ["network"], registry=registry)
        for one in networks:
            if at := getattr(one, field):
                times.labels(one.network).set(at.timestamp())
    needs = Gauge("uspr_attention", "How many things need a person.", ["network", "kind"], registry=registry)
    for one in networks:
        counts = Counter(item.kind for item in one.attention)
        for kind in Concern:
            needs.labels(one.network, kind).set(counts[kind])
    return Response(generate_latest(registry), media_type="text/plain; version=0.0.4")
