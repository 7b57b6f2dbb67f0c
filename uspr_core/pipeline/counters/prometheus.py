"""Reads interface counters through Prometheus's HTTP API.

It asks for the raw samples of an hour at a time, as an instant query of `SELECTOR[SPAN]`. They keep the times
of their scrapes, and resets and gaps are then treated as in files. The limit of 11,000 points is on range
queries and does not apply. A span that is too much for the server's limit on samples, or for its time, is
halved. No name of a router or an interface goes into a query.
"""

import ssl
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any, NamedTuple

import httpx
import numpy as np

from uspr_core.domain.errors import InputError, UnavailableError
from uspr_core.domain.policy import PrometheusQueries
from uspr_core.domain.traffic import READING, Counters, Meter
from uspr_core.pipeline.loopback import is_loopback
from uspr_core.pipeline.names import storable

TIMEOUT_S = 60
"""For the evaluation of one query. The answer may take as long again."""
SPAN_S, SHORTEST_SPAN_S = 3600, 120

Wanted = Callable[[set[str]], Collection[str]]
"""Picks the routers to keep among the names of an answer."""


class QueryResult(NamedTuple):
    start_s: int
    counters: Counters
    shortfall: str | None
    """What the server said, if the answer is partial."""


class _TooMuchError(UnavailableError):
    """The server gave up on a query, and may manage a shorter one."""


class Prometheus:
    def __init__(self, url: str, token: str | None) -> None:
        try:
            given = httpx.URL(url.strip())
            is_valid = (
                given.scheme in ("http", "https")
                and given.host
                and (given.port is None or 0 < given.port < 2**16)
            )
        except (httpx.InvalidURL, ValueError):
            is_valid = False
        if not is_valid:
            remedy = (
                "Write it like https://USER:PASSWORD@HOST:9090, with an @ or / in the password as %40 or %2F"
            )
            raise InputError.of("USPR_PROMETHEUS_URL is not an http or https URL", remedy)
        # httpx logs the address of each request, so the password must not be part of it.
        self._url = given.copy_with(userinfo=b"", path=f"{given.path.rstrip('/')}/api/v1/query")
        self._token = (token or "").strip()
        self._login = (given.username, given.password) if given.username and not self._token else None
        self._secrets = [given.userinfo.decode().partition(":")[2], given.password, given.query.decode()]

    def answers(
        self, queries: PrometheusQueries, start_s: int, end_s: int, wanted: Wanted
    ) -> Iterator[QueryResult]:
        """Oldest first. Raises UnavailableError if the server fails, and InputError if it refuses."""
        span_s = SPAN_S
        with self._client() as client:
            while start_s < end_s:
                length_s = min(span_s, end_s - start_s)
                try:
                    both = [
                        self._samples(client, queries, is_out, range(start_s, start_s + length_s), wanted)
                        for is_out in (False, True)
                    ]
                except _TooMuchError:
                    if (span_s := length_s // 2) < SHORTEST_SPAN_S:
                        raise
                    continue
                yield from both
                start_s += length_s

    @contextmanager
    def _client(self) -> Iterator[httpx.Client]:
        """It follows no redirect, and reaches loopback without a proxy.

        A failure is told only by its kind, as its text might hold a part of the URL or of the token.
        """
        try:
            with httpx.Client(
                auth=self._login,
                headers={"User-Agent": "uspr"}
                | ({"Authorization": f"Bearer {self._token}"} if self._token else {}),
                verify=ssl.create_default_context(),
                trust_env=not is_loopback(self._url.host),
                timeout=2 * TIMEOUT_S,
            ) as client:
                yield client
        except (
            httpx.HTTPError,
            httpx.InvalidURL,
            ValueError,
            ImportError,
        ) as error:  # The last is for SOCKS.
            kind = type(error).__name__
            raise UnavailableError(f"Prometheus at USPR_PROMETHEUS_URL did not answer: {kind}.") from None

    def _samples(
        self, client: httpx.Client, queries: PrometheusQueries, is_out: bool, span_s: range, wanted: Wanted
    ) -> QueryResult:
        query = f"{queries.out_octets if is_out else queries.in_octets}[{len(span_s)}s]"
        answer = client.post(
            self._url, data={"query": query, "time": span_s.stop, "timeout": f"{TIMEOUT_S}s"}
        )
        document = self._document(answer)
        try:
            counters = _as_counters(document["data"]["result"], queries, is_out, wanted)
            said = " ".join(document.get("warnings") or ()) or (
                "isPartial" if document.get("isPartial") else ""
            )
        except (KeyError, TypeError, ValueError, IndexError, AttributeError):
            raise UnavailableError("Prometheus gave an answer that holds no samples.") from None
        return QueryResult(span_s.start, counters, self._without_secrets(said, answer) or None)

    def _document(self, answer: httpx.Response) -> dict[str, Any]:
        """The JSON of an answer that is a success. Any other raises the error for its cause."""
        status = answer.status_code
        try:
            document = dict(answer.json())
        except (ValueError, TypeError):
            document = {}
        if status == HTTPStatus.OK and document.get("status") == "success":
            return document
        cause = f"Prometheus answered with status {status}"
        cause += (
            f" ({self._without_secrets(str(document['error']), answer)})" if document.get("error") else ""
        )
        if (
            status in (HTTPStatus.UNPROCESSABLE_ENTITY, HTTPStatus.GATEWAY_TIMEOUT)
            or document.get("errorType") == "timeout"
        ):
            raise _TooMuchError(f"{cause}. Narrow the selectors of the policy's [prometheus].")
        if status >= HTTPStatus.INTERNAL_SERVER_ERROR or status == HTTPStatus.TOO_MANY_REQUESTS:
            raise UnavailableError(f"{cause}.")
        if document.get("errorType") == "bad_data":
            raise InputError.of(cause, "Correct the selectors of the policy's [prometheus]")
        raise InputError.of(
            cause, "Check USPR_PROMETHEUS_URL, with its user and password or USPR_PROMETHEUS_TOKEN"
        )

    def _without_secrets(self, text: str, answer: httpx.Response) -> str:
        sent = answer.request.headers.get("Authorization", "").partition(" ")[2]
        for secret in filter(None, (sent, *self._secrets)):
            text = text.replace(secret, "***")
        return storable(text[:300])


def _as_counters(
    result: list[dict[str, Any]], queries: PrometheusQueries, is_out: bool, wanted: Wanted
) -> Counters:
    """A meter for each series, so that the totals of two replicas or devices are never mixed.

    Of two totals in one scrape the larger counts: Cisco IOS gives a port's MPLS layer the port's `ifName`.
    """
    labels = queries.router_label, queries.interface_label
    named = [series for series in result if all(label in series["metric"] for label in labels)]
    if result and not named:
        present = storable(", ".join(result[0]["metric"]))
        cause = f"the series lack the label {' or '.join(labels)}, and have {present}"
        raise InputError.of(cause, "Set router_label and interface_label in the policy's [prometheus]")
    routers, meters, parts = (
        wanted({series["metric"][labels[0]] for series in named}),
        list[Meter](),
        [np.zeros(0, READING)],
    )
    for series in named:
        router, interface = (series["metric"][label] for label in labels)
        if router in routers:
            samples = [(len(meters), seconds, float(value)) for seconds, value in series["values"]]
            meters.append(
                Meter(
                    storable(router),
                    storable(interface),
                    is_out,
                    True,
                    _series_name(series["metric"], labels),
                )
            )
            parts.append(np.array(samples, READING))
    readings = np.concatenate(parts)
    is_total = np.isfinite(readings["value"]) & (readings["value"] >= 0)
    readings = readings[is_total]
    return Counters.joined([Counters(tuple(meters), readings[readings["value"].argsort()])]).thinned()


def _series_name(labels: Mapping[str, str], known: Collection[str]) -> str:
    """The labels that say who polled which device. snmp_exporter's `if...` labels describe the interface."""
    names = (name for name in sorted(labels) if name not in known and not name.startswith(("__", "if")))
    return storable(",".join(f"{name}={labels[name]}" for name in names))
