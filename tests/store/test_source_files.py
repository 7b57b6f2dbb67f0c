"""Source files that 1.1.0 stored in an encoding that it worked out keep their meaning."""

import gzip
from importlib import import_module

import pytest
from alembic.migration import MigrationContext
from alembic.operations import Operations
from sqlalchemy import update

from tests.pipeline.square import save, stored_topology
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.store.schema import source_files

LINKS = "source,target,capacity\n{},Bern,10\n"
GRAPH = """<?xml version="1.0" encoding="windows-1250"?><graphml><graph>
<node id="Plzeň"/><node id="Bern"/><edge source="Plzeň" target="Bern"/></graph></graphml>"""


@pytest.mark.parametrize(
    ("name", "content", "encoding"),
    [
        ("Genève", gzip.compress(LINKS.format("Genève").encode("cp1252")), None),
        ("Plzeň", LINKS.format("Plzeň").encode("utf-32"), None),
        ("Plzeň", LINKS.format("Plzeň").encode("utf-16-be"), "cp1251"),
        ("Plzeň", LINKS.format("Plzeň").encode("cp1250"), "cp1250"),
        ("Plzeň", LINKS.format("Plzeň").encode(), None),
        ("Plzeň", GRAPH.encode("cp1250"), None),
    ],
    ids=["guessed", "utf-32", "unmarked", "chosen", "utf-8", "declared"],
)
def test_a_stored_topology_is_read_again_under_its_names(settings, name, content, encoding):
    options = {"encoding": encoding, "default_capacity_mbps": 10}
    ingest(settings, "net", topology=[save(settings, "links", LINKS.format("Basel"))], options=options)
    with settings.database().writing() as connection:
        connection.execute(update(source_files).values(content=content))
        with Operations.context(MigrationContext.configure(connection)):
            import_module("uspr_migrations.versions.0007_source_files_in_utf_8").upgrade()
    ingest(settings, "net", routers=save(settings, "routers", "router,platform\nBern,frr\n"))
    assert [router.name for router in stored_topology(settings).routers] == [name, "Bern"]
