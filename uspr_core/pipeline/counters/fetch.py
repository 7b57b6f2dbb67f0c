"""Brings a network's counters up to date from Prometheus: all that is new, or nothing."""

import hashlib
from collections.abc import Collection
from datetime import UTC, datetime, timedelta

from uspr_core.domain.catalogue import counters as wordings
from uspr_core.domain.errors import InputError, UsprError
from uspr_core.domain.traffic import Counters
from uspr_core.domain.wording import listed, moment
from uspr_core.estimation.rates import as_time
from uspr_core.estimation.wiring import routers_named
from uspr_core.pipeline.counters.prometheus import Prometheus
from uspr_core.pipeline.names import network_name, person, storable
from uspr_core.pipeline.settings import Settings
from uspr_core.store import counters, networks, remarks
from uspr_core.store.remarks import RemarkKind

OVERLAP = timedelta(hours=1)
"""Asked for again, since samples may reach a remote store late."""


def fetch(settings: Settings, network: str, *, by: str | None = None) -> list[str]:
    """Store what is new within the window, and say what. If the fetch fails, nothing is stored."""
    with settings.database().reading() as connection:
        stored = networks.get(connection, network_name(network))
        if not (queries := stored.policy.prometheus):
            raise InputError.of(
                "the policy has no table [prometheus]", "Add it. An empty one suits snmp_exporter"
            )
        topology, now = networks.get_snapshot(connection, stored.id).topology, datetime.now(UTC)
        # Further routers, or a longer window, need the past again.
        names = sorted(
            (router.name, router.router_id or "", *router.addresses) for router in topology.routers
        )
        key = repr(
            (
                queries.model_dump(),
                stored.policy.window_days,
                hashlib.sha256(ascii(names).encode()).hexdigest(),
            )
        )
        until = counters.fetched_until(connection, stored.id, key)
    if not settings.prometheus_url:
        raise InputError.of(
            "USPR_PROMETHEUS_URL is not set", "Set it, or take [prometheus] out of the policy"
        )
    start, others = (
        max(now - timedelta(days=stored.policy.window_days), (until or as_time(0)) - OVERLAP),
        set[str](),
    )

    def wanted(names: set[str]) -> Collection[str]:
        others.update(names)
        return routers_named(topology, names)

    source = Prometheus(settings.prometheus_url, settings.prometheus_token)
    answers = list(source.answers(queries, int(start.timestamp()), int(now.timestamp()), wanted))
    if not (found := Counters.joined([answer.counters for answer in answers])):
        only = f", only of {storable(listed(sorted(others), 3))}" if others else ""
        remedy = (
            "Check the policy's [prometheus]. Its router_label must give a router's name or its router_id"
        )
        raise InputError.of(
            f"Prometheus has no counters of these routers since {moment(start)}{only}", remedy
        )
    whole_until, doubts = as_time(found.readings["seconds"].max()), []
    if partial := next((answer for answer in answers if answer.shortfall), None):
        whole_until = as_time(partial.start_s)
        doubts = [wordings.partial_answer(partial.shortfall or "", whole_until)]
    with settings.database().writing() as connection:
        networks.lock(connection, network)
        added = counters.add(connection, stored.id, found)
        counters.set_fetched_until(connection, stored.id, key, whole_until)
        remarks.replace(connection, stored.id, RemarkKind.SOURCE, doubts)
        summary = str(wordings.fetched(added))
        if added:
            networks.add_event(connection, stored.id, person(by), summary)
    return [summary, *map(str, doubts)]


def fetch_if_wanted(settings: Settings, network: str, *, by: str | None = None) -> list[str]:
    """For the nightly run, which goes on with the stored counters if the fetch fails. Its plan says so."""
    with settings.database().reading() as connection:
        if not (stored := networks.find(connection, network)) or not stored.policy.prometheus:
            return []
    try:
        return fetch(settings, network, by=by)
    except UsprError as error:
        warning = wordings.fetch_failed(datetime.now(UTC), str(error))
    with settings.database().writing() as connection:
        remarks.replace(connection, networks.lock(connection, network).id, RemarkKind.SOURCE, [warning])
    return [str(warning)]
