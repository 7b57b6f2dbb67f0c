"""Turns metric changes into settings for a driver, and reports all input that is missing or invalid."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from uspr_core.domain.errors import Flaw, InputError
from uspr_core.domain.plan import Plan
from uspr_core.domain.topology.network import Link, Network, Router
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.exporters.platforms.driver import Needs, Rule, Setting, dotted, is_area
from uspr_core.exporters.platforms.table import PLATFORMS
from uspr_core.exporters.runbook import MetricChange, Runbook

SettingOf = Callable[[MetricChange], Setting]

LINK_COLUMN = "the `{}` column of the topology or its inventory, then ingest it and plan again"
ROUTER_COLUMN = "the `{}` column of the router table, then ingest it with --routers"
VRF_COLUMN = "the `vrf` column of the topology, which `uspr convert` makes of a dump, then ingest it"


class _Obstacle(NamedTuple):
    cause: str
    remedy: str
    subject: str
    """The link or router concerned. Obstacles that differ only in this are reported as one."""


class _Field(NamedTuple):
    """A text from the input, and the format's rule for it."""

    what: str
    source: str
    subject: str
    text: str | None
    rule: Rule | None

    @property
    def value(self) -> str:
        return (self.text or self.rule.default or "") if self.rule else ""

    def obstacles(self, title: str) -> Iterator[_Obstacle]:
        if self.rule and not self.text and self.rule.default is None:
            yield _Obstacle(f"no {self.what} for", f"Fill in {self.source}", self.subject)
        if self.rule and self.text and not self.rule.accepts(self.text):
            remedy = f"Make it {self.rule.form} in {self.source}"
            yield _Obstacle(
                f"{title} cannot take the {self.what} of", remedy, f"{self.subject} ({self.text!r})"
            )


class _Sharing:
    """Finds where a command for one metric could set another."""

    def __init__(self, network: Network) -> None:
        self._is_isis, self._rows = bool(network.protocol and network.protocol.is_isis), network.rows_by_id()
        links = [network.links[row] for row in network.first_rows()]
        self._users = Counter((link.source, link.interface) for link in links)
        self._parallel = Counter(
            (one.source, one.target, area) for one in network.links for area in one.areas
        )
        self._in_unseen_level = {router for area in network.unseen_areas for router in area.borders}

    def obstacles(self, link: Link, needs: Needs) -> Iterator[_Obstacle]:
        subject = f"link {link.id!r}"
        if link.interface and self._users[link.source, link.interface] > 1:
            cause = "an interface has one metric, but another link shares the interface of"
            yield _Obstacle(cause, f"Correct {LINK_COLUMN.format('interface')}", subject)
        if not self._is_isis:
            return
        is_parallel = any(self._parallel[link.source, link.target, area] > 1 for area in link.areas)
        if needs.confuses_parallel_isis_links and is_parallel:
            cause = f"{needs.title}'s IS-IS may apply a metric to the wrong one of parallel links, such as"
            remedy = "Lock those links in the policy and plan again. To empty one, shut its interface"
            yield _Obstacle(cause, remedy, subject)
        if needs.sets_both_levels and self._rows[link.id][1:]:
            cause = "one command sets both levels' metrics, but the plan has one for each level of"
            yield _Obstacle(cause, f"Fill in {ROUTER_COLUMN.format('platform')}, and plan again", subject)
        elif needs.sets_both_levels and link.source in self._in_unseen_level:
            cause = "one command sets both levels' metrics, but the dumps show only one level at"
            remedy = "Ingest a dump of both levels from there, and plan again"
            yield _Obstacle(cause, remedy, f"router {link.source!r}")


def checked_settings(plan: Plan, runbook: Runbook, needs_of: Callable[[Router], Needs | None]) -> SettingOf:
    """Return a function from a change to its setting. Raises one InputError with all that is wrong."""
    protocol = plan.evidence.protocol
    network = plan.evidence.topology.model_copy(update={"protocol": protocol})
    routers = {router.name: router for router in network.routers}
    sharing = _Sharing(network)
    obstacles: list[_Obstacle] = []
    places = {}
    for change in (*runbook.overall, *runbook.rollout, *runbook.rollback):
        link, router = change.link, routers[change.link.source]
        needs = needs_of(router)
        obstacles += _platform_obstacles(network, router, needs, protocol)
        needs = needs or Needs(title="a router", isis_level=None)
        fields = _fields(network, link, router, needs, protocol)
        obstacles += [obstacle for field in fields for obstacle in field.obstacles(needs.title)]
        obstacles += _metric_obstacles(change, needs, protocol)
        obstacles += sharing.obstacles(link, needs)
        interface, area, process, vrf = (field.value for field in fields)
        places[link.id, link.area] = Setting(protocol, interface, area, process, vrf, metric=0)
    if obstacles:
        raise InputError(_grouped(obstacles))
    return lambda change: places[change.link.id, change.link.area]._replace(metric=change.new)


def _fields(
    network: Network, link: Link, router: Router, needs: Needs, protocol: Protocol
) -> tuple[_Field, ...]:
    """The interface, area, process and VRF of a link."""
    of_link, of_router = f"link {link.id!r}", f"router {router.name!r}"
    what, area_rule = ("IS-IS level", needs.isis_level) if protocol.is_isis else ("area", needs.ospf_area)
    area = _spelt_area(link, router) if needs.spells_area else link.area
    process = needs.process_of(router, network)
    return (
        _Field("interface name", LINK_COLUMN.format("interface"), of_link, link.interface, needs.interface),
        _Field(what, LINK_COLUMN.format("area"), of_link, area, area_rule),
        _Field("process", ROUTER_COLUMN.format("process"), of_router, process, needs.process),
        _Field("VRF", VRF_COLUMN, "the topology", network.vrf, needs.vrf),
    )


def _spelt_area(link: Link, router: Router) -> str | None:
    """The link's area as its router spells it. A border router may give a spelling for each of its areas."""
    spellings = {dotted(one): one for one in (router.area_spelling or "").split() if is_area(one)}
    return spellings.get(dotted(link.area), link.area) if link.area and is_area(link.area) else link.area


def _platform_obstacles(
    network: Network, router: Router, needs: Needs | None, protocol: Protocol
) -> Iterator[_Obstacle]:
    subject = f"router {router.name!r}"
    if needs is None:
        remedy = (
            f"Name one platform as the format, or put one of {', '.join(PLATFORMS)} "
            f"in {ROUTER_COLUMN.format('platform')}"
        )
        declared = f" ({router.platform!r})" if router.platform else ""
        yield _Obstacle("no known platform for", remedy, subject + declared)
    elif protocol not in needs.protocols:
        yield _Obstacle(f"{needs.title} cannot set {protocol} metrics on", "Choose another format", subject)
    elif protocol.is_isis and not needs.reaches_isis_instance(network):
        cause = f"the {needs.title} format cannot address the IS-IS instance {network.instance!r} of"
        yield _Obstacle(cause, "Export the plan as ansible or csv, and use a template of your own", subject)


def _metric_obstacles(change: MetricChange, needs: Needs, protocol: Protocol) -> Iterator[_Obstacle]:
    largest = min(needs.max_metric, protocol.largest_metric)
    for metric in (change.old, change.new):
        if not 1 <= metric <= largest:
            cause = f"{needs.title} takes {protocol} metrics from 1 to {largest}, which rules out"
            remedy = "Lock the link or narrow its range in the policy, and plan again"
            yield _Obstacle(cause, remedy, f"{metric} on link {change.link.id!r}")


def _grouped(obstacles: list[_Obstacle]) -> list[Flaw]:
    subjects = defaultdict(list)
    for cause, remedy, subject in dict.fromkeys(obstacles):
        subjects[cause, remedy].append(subject)
    return [Flaw(f"{cause} {', '.join(names)}", remedy) for (cause, remedy), names in subjects.items()]
