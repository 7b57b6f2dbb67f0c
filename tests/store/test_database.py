import logging
import stat
import traceback
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier, Event

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect, text

from tests.postgres import free_port, running_server
from uspr_core.domain.errors import InputError, UnavailableError
from uspr_core.pipeline.settings import Settings
from uspr_core.store import migrate, networks
from uspr_core.store.locks import exclusive
from uspr_core.store.schema import REVISION, metadata


def names(settings):
    with settings.database().reading() as connection:
        return networks.names(connection)


def test_the_migrations_make_the_tables_that_the_code_uses(settings):
    with settings.database().reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
    assert ScriptDirectory.from_config(migrate.alembic_config()).get_heads() == [REVISION]


def test_many_first_users_migrate_once(settings):
    start = Barrier(6)

    def open_store(_):
        start.wait()
        return names(settings)

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(open_store, range(6))) == [[]] * 6


def test_a_migration_that_fails_leaves_no_table(settings, monkeypatch):
    def fail_at_the_end(config, revision, upgrade=migrate.command.upgrade):
        upgrade(config, revision)
        raise KeyboardInterrupt

    monkeypatch.setattr(migrate.command, "upgrade", fail_at_the_end)
    with pytest.raises(KeyboardInterrupt):
        names(settings)
    with settings.database().connect() as connection:
        assert inspect(connection).get_table_names() == []


def test_a_newer_database_is_refused(settings):
    with settings.database().writing() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(InputError, match=r"'9999'.*newer than this uspr"):
        names(settings)


def test_a_reader_sees_nothing_of_an_unfinished_write(settings):
    with settings.database().writing() as connection:
        networks.create(connection, "net")
        assert names(settings) == []
    assert names(settings) == ["net"]


def test_a_lock_makes_a_second_holder_wait_and_leaves_other_names_free(settings):
    order, waiting = [], Event()

    def second():
        with exclusive(settings.database(), "run a", waiting.set):
            order.append("second")

    with ThreadPoolExecutor(1) as pool, exclusive(settings.database(), "run a"):
        pool.submit(second)
        assert waiting.wait(30)
        with exclusive(settings.database(), "run b", pytest.fail):
            order.append("first")
    assert order == ["first", "second"]


@pytest.mark.slow
def test_a_server_that_is_down_is_a_passing_fault(tmp_path):
    with running_server() as server:
        settings = Settings(tmp_path, server.new_database())

        def write_while_it_stops():
            with settings.database().writing() as connection:
                networks.create(connection, "lost")
                server.stop()

        with pytest.raises(UnavailableError, match="server is up"):
            write_while_it_stops()
        with pytest.raises(UnavailableError, match="Connection refused"):
            names(settings)
        server.start()
        with exclusive(settings.database(), "a run that outlasts a restart"):
            server.stop()
            server.start()
            assert names(settings) == []


def test_a_full_database_is_a_passing_fault_and_stores_nothing(local):
    def overfill():
        with local.database().writing() as connection:
            connection.exec_driver_sql("PRAGMA max_page_count = 1")
            networks.create(connection, "small")
            networks.create(connection, "large" * 10_000)

    with pytest.raises(UnavailableError, match="disk is full"):
        overfill()
    assert names(local) == []


def test_a_file_that_is_no_database_is_named_and_left_alone(local):
    local.home.mkdir()
    (local.home / "uspr.db").write_text("notes " * 100)
    with pytest.raises(UnavailableError, match=r"uspr\.db cannot be used: file is not a database"):
        names(local)
    assert (local.home / "uspr.db").read_text() == "notes " * 100


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://uspr:s3cret@127.0.0.1:{closed}/uspr",
        "postgresql://uspr:s3cret@127.0.0.1:{port}/postgres",
        "postgresql://uspr@127.0.0.1:{port}/postgres?password=s3cret",
        "postgresql://s3cret:s3cret@127.0.0.1:{port}/postgres",
        "postgresql://uspr:at@s3cret@127.0.0.1:{port}/postgres",
        "postgresql://uspr:s3cret/postgres",
        "mysql://uspr:s3cret@127.0.0.1:{closed}/uspr",
        "s3cret",
    ],
)
def test_the_password_is_in_no_error_and_no_log(url, postgres_server, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    settings = Settings(tmp_path, url.format(port=postgres_server.port, closed=free_port()))
    with pytest.raises((InputError, UnavailableError), match="USPR_DATABASE_URL") as failure:
        names(settings)
    assert "s3cret" not in "".join([*traceback.format_exception(failure.value), caplog.text, repr(settings)])


def test_the_usual_spellings_of_a_url_work(postgres_url, tmp_path):
    for scheme in ("postgres", "postgresql+psycopg", "postgresql+psycopg2"):
        assert names(Settings(tmp_path, postgres_url.replace("postgresql", scheme, 1))) == []
    assert names(Settings(tmp_path, f"sqlite:///{tmp_path}/elsewhere/store.db")) == []
    assert [path.name for path in tmp_path.rglob("*.db")] == ["store.db"]


def modes(settings):
    return [stat.S_IMODE(path.stat().st_mode) for path in (settings.home, settings.home / "uspr.db")]


@pytest.mark.parametrize(("before", "after"), [(0o755, 0o710), (0o2770, 0o2710), (0o1777, 0o1777)])
def test_a_new_store_is_private_and_an_open_one_is_closed_unless_its_folder_is_shared(local, before, after):
    names(local)
    assert modes(local) == [0o700, 0o600]
    local.home.chmod(before)
    (local.home / "uspr.db").chmod(0o644)
    names(local)
    assert modes(local) == [after, 0o600]
