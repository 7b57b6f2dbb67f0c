"""Which networks there are, what their policy is, and pruning their traffic."""

import time
from pathlib import Path

from uspr_core.domain.errors import InputError
from uspr_core.domain.policy import Policy
from uspr_core.domain.wording import counted
from uspr_core.pipeline.names import network_name, network_of_folder, person
from uspr_core.pipeline.settings import Notify, Settings, silently
from uspr_core.store import networks, remarks
from uspr_core.store.files import disk_faults


def network_names(settings: Settings) -> list[str]:
    """The stored networks, and those that so far have only an inbox folder."""
    with settings.database().reading() as connection:
        stored = networks.names(connection)
    expected = (network_of_folder(folder.name) for folder in settings.inboxes.glob("*/"))
    return sorted({*stored, *filter(None, expected)})


def require_network(settings: Settings, network: str) -> None:
    with settings.database().reading() as connection:
        networks.get(connection, network_name(network))


def stored_policy(settings: Settings, network: str) -> Policy:
    with settings.database().reading() as connection:
        stored = networks.find(connection, network_name(network))
    return stored.policy if stored else Policy()


def prune(
    settings: Settings, network: str, keep_days: float, *, by: str | None = None, notify: Notify = silently
) -> int:
    """Delete old matrices, counters and reports, and return how many matrices. Plans keep their evidence."""
    from uspr_core.store import counters, matrices

    with settings.database().writing() as connection:
        stored = networks.lock(connection, network_name(network))
        if not keep_days >= (needed := stored.policy.window_days):
            raise InputError.of(
                f"keeping {keep_days:g} days would cut into the planning window of {needed:g}",
                f"Keep at least {needed:g} days, or shorten window_days in the policy",
            )
        _prune_reports(settings.report(stored.name, "1").parent, keep_days)
        if deleted := matrices.prune(connection, stored.id, keep_days):
            remarks.prune(connection, stored.id)
            summary = f"Pruned {deleted} matrices, keeping {keep_days:g} days."
            networks.add_event(connection, stored.id, person(by), summary)
        if hours := counters.prune(connection, stored.id, keep_days):
            summary = f"Pruned {hours} hours of counters, keeping {keep_days:g} days."
            networks.add_event(connection, stored.id, person(by), summary)
    if hours:
        notify(f"Deleted {counted(hours, 'hour')} of interface counters of {network}.")
    return deleted


def _prune_reports(folder: Path, keep_days: float) -> None:
    """A report is written again from the store when it is asked for."""
    with disk_faults(folder):
        for report in folder.glob("[0-9]*.html"):
            if time.time() - report.lstat().st_mtime > keep_days * 86_400:
                report.unlink()
