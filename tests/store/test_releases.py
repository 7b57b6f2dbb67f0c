"""Every release's database must open in every later release. A file in `releases/` is never edited.

Each is a dump of SQLite. Its network `net` has a deployed plan, and `other` a rejected and a proposed one.
"""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from alembic import command
from sqlalchemy import MetaData, create_engine, func, insert, select

from tests.pipeline import square
from uspr_core.pipeline import optimise
from uspr_core.pipeline.approval import approve_and_publish
from uspr_core.pipeline.export import export
from uspr_core.pipeline.ingest import ingest
from uspr_core.pipeline.plans import list_plans, load_plan, report_file
from uspr_core.store.migrate import alembic_config

RELEASES = Path(__file__).with_name("releases")


def copy_to_postgresql(file, settings):
    """The same rows, in the schema that the release's migrations make there."""
    with create_engine(f"sqlite:///{file}").connect() as old, settings.database().connect() as new:
        (tables := MetaData()).reflect(old)
        tables.remove(version := tables.tables["alembic_version"])
        (config := alembic_config()).attributes["connection"] = new
        with new.begin():
            command.upgrade(config, old.scalar(select(version)))
            for table in tables.sorted_tables:
                for row in old.execute(select(table)).mappings():
                    new.execute(insert(table).values(dict(row)))
                if "id" in table.c:
                    sequence = func.pg_get_serial_sequence(table.name, "id")
                    new.execute(select(func.setval(sequence, func.max(table.c.id))))


@pytest.mark.parametrize("release", sorted(RELEASES.glob("*.sql")), ids=lambda path: path.stem)
def test_the_database_of_a_release_opens_whole(settings, release, tmp_path):
    settings.home.mkdir()
    with closing(sqlite3.connect(file := settings.home / "uspr.db")) as connection:
        connection.executescript(release.read_text(encoding="utf-8"))
    if settings.database_url:
        copy_to_postgresql(file, settings)

    proposed, rejected, deployed = plans = [load_plan(settings, plan.id) for plan in list_plans(settings)]
    assert [plan.state for plan in plans] == ["proposed", "rejected", "deployed"]
    assert rejected.history[-1].reason
    for plan in plans:
        assert (len(plan.changes), plan.deployed_peak_utilization, plan.peak_utilization) == (2, 0.6, 0.3)
        assert report_file(settings, plan).is_file()
    assert export(settings, deployed.id, "frr", tmp_path / "out")
    assert approve_and_publish(settings, proposed.id, by="noc-lead").state == "published"

    with optimise.running(settings, "net") as run:
        problem = optimise.planning_matrix(settings, run).problem
    assert (problem.current_weights, problem.demands["a", "b"]) == (deployed.metrics, 60)
    assert square.ingest_square(settings, "other").new_matrices == 0
    assert ingest(settings, "net", routers=square.save(settings, "routers.csv", "router\na\n")).changed
