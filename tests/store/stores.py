"""A store on each database, and ways to look into one."""

import pytest
from sqlalchemy import select

from uspr_core.pipeline.settings import Settings
from uspr_core.store.schema import metadata


@pytest.fixture(params=["sqlite", "postgresql"])
def settings(request, tmp_path):
    url = request.getfixturevalue("postgres_url") if request.param == "postgresql" else None
    return Settings(tmp_path / "home", url)


@pytest.fixture
def local(tmp_path):
    """For behaviour in which the database plays no part."""
    return Settings(tmp_path / "home")


def rows(settings):
    """Every row of every table."""
    with settings.database().reading() as connection:
        return {
            name: connection.execute(select(table).order_by(*table.primary_key)).all()
            for name, table in metadata.tables.items()
        }
