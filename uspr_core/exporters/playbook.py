"""The Ansible playbook that applies a plan. It is the same for every plan, and reads the steps as data."""

from importlib.resources import files
from typing import Any

from uspr_core.domain.errors import InputError
from uspr_core.domain.plan import Plan
from uspr_core.domain.wording import listed
from uspr_core.exporters.names import file_stems, plain
from uspr_core.exporters.platforms.frr import FRR
from uspr_core.exporters.platforms.table import driver_for
from uspr_core.exporters.runbook import MetricChange, Runbook, by_router
from uspr_core.exporters.settings import checked_settings

PLAYBOOK, TASKS, STEPS = "uspr-playbook.yml", "uspr-tasks", "uspr-steps.yml"

LABELLED_METRIC = r"(?i)(?:cost|metric)\W+{}\b"
BARE_METRIC = r"(?<![\w.])(?<!\d:){}(?!\w|[.:]\d)"
"""Most platforms show IS-IS metrics in a table. A number counts unless it is part of a time or an address."""


def playbook_files() -> dict[str, str]:
    """The playbook and its tasks, by relative path."""
    folder = files("uspr_core.exporters") / "playbook_files"
    paths = [PLAYBOOK, *sorted(f"{TASKS}/{file.name}" for file in (folder / TASKS).iterdir())]
    return {path: (folder / path).read_text(encoding="utf-8") for path in paths}


def playbook_steps(plan: Plan, runbook: Runbook) -> dict[str, Any]:
    """The data that the playbook reads. If a router cannot be configured, it has only the reason."""
    network = plan.evidence.topology
    stems, positions = file_stems(network), network.positions()
    drivers = {one.name: found for one in network.routers if (found := driver_for(one.platform))}
    without_tasks = [
        stems[router]
        for router in by_router(runbook.overall)
        if router not in drivers or not drivers[router].ansible_tasks
    ]
    if without_tasks:
        return _refused(
            f"The playbook cannot configure {listed(without_tasks)}. Give each a platform with a command "
            "line in the router table, ingest that, and export again."
        )
    try:
        setting_of = checked_settings(plan, runbook, lambda router: drivers.get(router.name))
    except InputError:  # Its text quotes the user's names, which Ansible would run as templates.
        return _refused(
            f"The routers' commands lack input. `uspr export {plain(plan.id)} --format auto` says which."
        )

    def step(number: int, change: MetricChange) -> dict[str, Any]:
        link, setting = change.link, setting_of(change)
        driver = drivers[link.source]
        pattern = BARE_METRIC if setting.protocol.is_isis and driver is not FRR else LABELLED_METRIC
        return {
            "step": number,
            "router": stems[link.source],
            "link": positions[link.id, link.area],
            "interface": setting.interface,
            "old": {"metric": change.old, "pattern": pattern.format(change.old)},
            "new": {"metric": change.new, "pattern": pattern.format(change.new)},
            "tasks": driver.ansible_tasks,
            "precondition": driver.precondition(setting)._asdict() if driver.precondition else None,
            "configuration": driver.write(setting.by_level()),
            "show": driver.show(setting).interface,
        }

    return {
        "refusal": None,
        "steps": len(runbook.rollout),
        "rollout": [step(*numbered) for numbered in runbook.steps_ahead()],
        "rollback": [step(*numbered) for numbered in runbook.steps_back()],
    }


def _refused(why: str) -> dict[str, Any]:
    return {"refusal": why}
