"""A restart of PostgreSQL ends every session, and with it the lock of a run that is under way."""

import psycopg
import pytest

from tests.pipeline import square
from uspr_core.domain.errors import RefusedError
from uspr_core.pipeline.everyday.deletion import delete_network
from uspr_core.pipeline.plans.listing import list_plans
from uspr_core.pipeline.settings import Settings


@pytest.fixture
def store(tmp_path, postgres_url):
    square.ingest_square(settings := Settings(tmp_path / "home", postgres_url))
    return settings


def run_losing_its_lock(settings, meanwhile):
    def solve(inputs):
        with psycopg.connect(settings.database_url) as connection:
            connection.execute(
                "SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity "
                "WHERE datname = current_database() AND pid <> pg_backend_pid()"
            )
        meanwhile(settings)
        return square.known_answer(inputs)

    return square.run(settings, solve=solve)


def replace_network(settings):
    delete_network(settings, "net")
    square.ingest_square(settings)


def test_a_run_that_nothing_overtook_stores_its_plan(store):
    assert run_losing_its_lock(store, square.ingest_square).state == "proposed"


@pytest.mark.parametrize(("meanwhile", "left"), [(replace_network, []), (square.run, ["proposed"])])
def test_a_run_that_was_overtaken_stores_nothing(store, meanwhile, left):
    with pytest.raises(RefusedError, match="lost its lock"):
        run_losing_its_lock(store, meanwhile)
    assert [plan.state for plan in list_plans(store)] == left
