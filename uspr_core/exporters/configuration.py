"""Router configuration: a file per step and a file per router, each with its way back."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from uspr_core.domain.plan import Plan
from uspr_core.domain.topology.areas import area_in_words
from uspr_core.domain.topology.network import Router
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.exporters.instructions import instructions
from uspr_core.exporters.names import file_stems, plain
from uspr_core.exporters.platforms.driver import Driver, Setting
from uspr_core.exporters.platforms.table import driver_for
from uspr_core.exporters.runbook import MetricChange, Runbook, by_router
from uspr_core.exporters.settings import checked_settings

ALL_AT_ONCE = "Applying this file skips the loop-free order of the steps: packets may loop."
ONLY_A_RECORD = "The routers have none of the plan's steps: do not apply this."

_Where = Callable[[str | None], str]
"""Returns the words that place a metric in its area. In a network of one area there are none."""


class _File(NamedTuple):
    prefix: str
    """The path, up to the router's name."""
    purpose: str
    changes: Sequence[MetricChange]
    """The changes that the file makes, which are all on one router."""


def render_configuration(plan: Plan, runbook: Runbook, platform: Driver | None) -> dict[str, str]:
    """Write every router's files in the syntax of `platform`. With None, each router gets its own."""
    network = plan.evidence.topology
    routers, stems = {router.name: router for router in network.routers}, file_stems(network)
    drivers = {name: found for name, r in routers.items() if (found := platform or driver_for(r.platform))}
    setting_of = checked_settings(plan, runbook, lambda router: drivers.get(router.name))
    files, has_several = {}, network.has_several_areas()

    def where(area: str | None) -> str:
        return f" in {plain(area_in_words(area))}" if area and has_several else ""

    for file in _files(runbook):
        router = routers[file.changes[0].link.source]
        driver = drivers[router.name]
        settings = sorted(map(setting_of, file.changes), key=lambda setting: setting.area)
        remarks = [
            *_description(plan, router, file, where),
            *_cautions(router, driver, settings),
            *_checks(driver, settings, where),
        ]
        header = "".join(f"{driver.comment} {remark}\n" for remark in remarks) if driver.comment else ""
        commands = driver.write([one for setting in settings for one in setting.by_level()])
        files[f"{file.prefix}{stems[router.name]}{driver.suffix}"] = header + commands
    touched = {name: drivers[name] for name in by_router(runbook.overall)}
    return {"README.txt": instructions(plan, runbook, touched, setting_of), **files}


def _files(runbook: Runbook) -> Iterator[_File]:
    count = len(runbook.rollout)
    for number, change in runbook.steps_ahead():
        way_back = f"To back out after it, start at rollback step {runbook.mirror(number)}."
        purpose = f"Rollout step {number} of {count}. {way_back}"
        yield _File(f"rollout/{runbook.label(number)}-", purpose, [change])
    record = "" if runbook.steps_back() else f" {ONLY_A_RECORD}"
    for number, change in runbook.rollback_shown():
        purpose = f"Rollback step {number} of {count}. It undoes rollout step {runbook.mirror(number)}."
        yield _File(f"rollback/{runbook.label(number)}-", purpose + record, [change])
    for changes in by_router(runbook.overall).values():
        if runbook.position.may_continue:
            yield _File("routers/", f"The planned metrics. {ALL_AT_ONCE}", changes)
        yield _File(
            "routers-rollback/", f"The starting metrics. {ALL_AT_ONCE}", [c.undone() for c in changes]
        )


def _description(plan: Plan, router: Router, file: _File, where: _Where) -> Iterator[str]:
    yield f"Plan {plain(plan.id)} for {plain(plan.network)}, router {plain(router.name)}."
    yield file.purpose
    for link, old, new, _ in file.changes:
        if old != new:
            yield f"Link {plain(link.id)}{where(link.area)}: {old} to {new}"


def _cautions(router: Router, driver: Driver, settings: Sequence[Setting]) -> Iterator[str]:
    if router.platform and driver_for(router.platform) is not driver:
        yield f"This is {driver.title} syntax, but the router table says {plain(router.platform)}."
    narrow = Protocol.ISIS_NARROW.max_weight
    if driver.wide_metrics and any(s.protocol.is_isis and s.metric > narrow for s in settings):
        yield f"A metric above {narrow} needs {driver.wide_metrics}, which this file does not set."


def _checks(driver: Driver, settings: Sequence[Setting], where: _Where) -> Iterator[str]:
    for needed in map(driver.precondition, settings) if driver.precondition else ():
        yield f"Beforehand '{needed.show}' must print something. If it does not, see README.txt."
    shows = [driver.show(setting) for setting in settings]
    for setting, show in zip(settings, shows, strict=True):
        yield f"Afterwards `{show.interface}` must show metric {setting.metric}{where(setting.area)}."
    if database := shows[0].database:
        yield f"`{database}` shows what the router advertises."
