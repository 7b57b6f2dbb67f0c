"""Finds the other areas of a network of which an earlier release stored only one."""

from uspr_core.domain.errors import InputError, RefusedError
from uspr_core.domain.people import Person
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.settings import Notify, Settings
from uspr_core.store import networks, remarks
from uspr_core.store.remarks import RemarkKind


def read_other_areas(settings: Settings, network: str, by: Person, notify: Notify) -> None:
    """Read such a network's stored files again. Raises RefusedError if they do not give all of it."""
    with settings.database().reading() as connection:
        if not remarks.find(connection, networks.get(connection, network).id, RemarkKind.AREAS):
            return
    notify(f"An earlier release read only one area or level of {network}. Reading its stored files again.")
    try:
        ingested = ingest(settings, network, read_again=True, by=by, notify=notify)
    except InputError as error:
        raise RefusedError(
            f"No plan was made. An earlier release read only one area or level of {network}, and its stored "
            "files do not give the whole network. Ingest fresh dumps of the border routers, or a table of "
            f"every area, with what these messages ask for.\n{error}"
        ) from None
    for line in ingested.lines if ingested.changed else ():
        notify(line)
