"""Deletes a network: its rows in the store, and its folders in uspr's home."""

import shutil
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import NamedTuple

from uspr_core.domain.errors import RefusedError
from uspr_core.domain.plan import PlanState
from uspr_core.pipeline.everyday.drained import drained_links
from uspr_core.pipeline.names import network_name, person
from uspr_core.pipeline.settings import Notify, Settings, silently
from uspr_core.store import networks, plans
from uspr_core.store.files import disk_faults
from uspr_core.store.locks import exclusive

LOCKS = ("inbox", "ingest", "run", "publish")
"""All that work on a network holds. The inbox takes the first two in this order."""


class Belongings(NamedTuple):
    """What a person should know before a network is deleted."""

    plans: int
    awaiting_deployment: list[str]
    drained: list[str]
    folders: list[Path]


def belongings(settings: Settings, network: str) -> Belongings:
    """Raises InputError if nothing has that name, and RefusedError if a folder lies outside uspr's home."""
    folders, known = _folders(settings, network_name(network)), list[str]()
    if not (database := settings.database()).is_absent:
        with database.reading() as connection:
            if stored := networks.find(connection, network):
                topology = networks.get_snapshot(connection, stored.id).topology
                return Belongings(
                    len(plans.ids(connection, stored.id, *PlanState)),
                    plans.awaiting_deployment(connection, stored.id),
                    drained_links(connection, stored.id, topology, stored.policy),
                    folders,
                )
            known = networks.names(connection)
    if not folders:
        raise networks.unknown_network(network, known)
    return Belongings(0, [], [], folders)


def delete_network(settings: Settings, network: str, *, notify: Notify = silently) -> int:
    """Delete it for good, once work on it has ended, and return how many plans it had by then.

    The reports go first, which makes room on a full disk and loses nothing. The other folders go only once
    the rows have gone, and a second try removes any that are left.
    """
    belongings(settings, network)
    database, deleted = settings.database(), 0
    with ExitStack() as held:
        for lock in LOCKS:
            waiting = f"Waiting for other work on {network} to end."
            held.enter_context(exclusive(database, f"{lock} {network}", partial(notify, waiting)))
        folders = _folders(settings, network)
        _remove(settings.report(network, "1").parent)
        with database.writing() as connection:
            if networks.find(connection, network):
                plans.retire_numbers(connection)
                deleted = networks.remove(connection, networks.lock(connection, network), person(None))
        for folder in folders:
            _remove(folder)
    return deleted


def _remove(folder: Path) -> None:
    with disk_faults(folder):
        if folder.is_dir() and not folder.is_symlink():
            shutil.rmtree(folder)  # It removes a symbolic link, and not what that leads to.
        else:
            folder.unlink(missing_ok=True)


def _folders(settings: Settings, network: str) -> list[Path]:
    """The inboxes may lie outside the home, where collectors can reach them. The other folders may not."""
    inbox = settings.inbox(network)
    places = (inbox, settings.report(network, "1").parent, settings.published(network, "1").parent)
    with disk_faults(settings.home):
        found = [folder for folder in places if folder.is_symlink() or folder.exists()]
        for folder in found:
            if folder != inbox and not folder.parent.resolve().is_relative_to(settings.home.resolve()):
                raise RefusedError(
                    f"{folder} leads outside {settings.home}, to {folder.resolve()}, so nothing was deleted. "
                    "Move or remove that folder yourself, and try again."
                )
    return found
