"""Ansible host variables. Ansible runs templates that it finds in values, so no free text goes into them.

Ansible reads only the first that it finds of `host_vars/R`, `R.yml`, `R.yaml` and `R.json`. Copied into a
project, `host_vars/R.yml` is therefore hidden by a folder `R/`, or replaces the project's own file, and a
folder of ours would hide that file. So the same variables are also written as an inventory source of their
own, which Ansible merges with any other.
"""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from uspr_core.domain.plan import Plan
from uspr_core.domain.topology.network import Router
from uspr_core.exporters.names import file_stems, plain
from uspr_core.exporters.platforms.driver import OPTIONAL_WORD, Needs
from uspr_core.exporters.platforms.ios import INTERFACE
from uspr_core.exporters.platforms.table import driver_for
from uspr_core.exporters.playbook import STEPS, playbook_files, playbook_steps
from uspr_core.exporters.runbook import MetricChange, Runbook
from uspr_core.exporters.settings import checked_settings

NEEDS = Needs(
    title="Ansible",
    interface=INTERFACE,
    ospf_area=OPTIONAL_WORD,
    isis_level=OPTIONAL_WORD,
    process=OPTIONAL_WORD,
    spells_area=True,
)

INVENTORY = "uspr-inventory.yml"

ORDER = """\
# Apply uspr_rollout by step number across all hosts.
# Applying uspr_metrics at once skips the loop-free order: packets may loop meanwhile.
"""
HOST_HEADER = f"""\
# Router {{router}}. Ansible ignores host_vars/NAME.yml where host_vars/NAME/ exists: see {INVENTORY}.
{ORDER}"""
INVENTORY_HEADER = f"""\
# Give this file after your own inventory: ansible-playbook -i INVENTORY -i {INVENTORY} PLAYBOOK
{ORDER}"""


def render_ansible(plan: Plan, runbook: Runbook) -> dict[str, str]:
    stems, hosts = file_stems(plan.evidence.topology), _host_variables(plan, runbook)
    files = {
        f"host_vars/{stems[router]}.yml": HOST_HEADER.format(router=plain(router)) + _yaml(variables)
        for router, variables in hosts.items()
    }
    inventory = {"uspr": {"hosts": {stems[router]: variables for router, variables in hosts.items()}}}
    steps = _yaml({"uspr_export": {"plan": plain(plan.id)} | playbook_steps(plan, runbook)})
    return files | {INVENTORY: INVENTORY_HEADER + _yaml(inventory), STEPS: steps} | playbook_files()


def copies_for_host_folders(files: dict[str, str], out: Path) -> dict[str, str]:
    """For each of an export's host files that a folder in `out` would hide, a copy inside that folder."""
    folders = {
        path.removesuffix(".yml"): text for path, text in files.items() if path.startswith("host_vars/")
    }
    return {f"{folder}/uspr.yml": text for folder, text in folders.items() if (out / folder).is_dir()}


def _yaml(document: dict[str, Any]) -> str:
    return yaml.safe_dump(document, sort_keys=False, width=1000)


def _needs_of(router: Router) -> Needs:
    """A router whose platform is known gets the process and the area that its own export would name."""
    if driver := driver_for(router.platform):
        return replace(
            NEEDS,
            process_of=lambda router, network: router.process or driver.process_of(router, network),
            spells_area=driver.spells_area,
            sets_both_levels=driver.sets_both_levels,
        )
    return NEEDS


def _host_variables(plan: Plan, runbook: Runbook) -> dict[str, dict[str, Any]]:
    network, protocol = plan.evidence.topology, plan.evidence.protocol
    drivers = {router.name: driver_for(router.platform) for router in network.routers}
    setting_of = checked_settings(plan, runbook, _needs_of)

    def entry(change: MetricChange) -> dict[str, Any]:
        setting, driver = setting_of(change), drivers[change.link.source]
        return {
            "interface": setting.interface,
            "area": setting.area or None,
            "process": setting.process or None,
            "vrf": setting.vrf or None,
            "metric": setting.metric,
            "previous_metric": change.old,
            "show": driver.show(setting).interface if driver and protocol in driver.protocols else None,
        }

    hosts: dict[str, dict[str, Any]] = defaultdict(
        lambda: {
            "uspr_plan": plain(plan.id),
            "uspr_protocol": protocol.value,
            "uspr_steps": len(runbook.rollout),
            **{f"uspr_{name}": [] for name in ("metrics", "baseline", "rollout", "rollback")},
        }
    )
    planned = runbook.overall if runbook.position.may_continue else []
    for change in planned:
        hosts[change.link.source]["uspr_metrics"].append(entry(change))
    for name, steps in (("uspr_rollout", runbook.steps_ahead()), ("uspr_rollback", runbook.steps_back())):
        for number, change in steps:
            hosts[change.link.source][name].append({"step": number} | entry(change))
    return hosts
