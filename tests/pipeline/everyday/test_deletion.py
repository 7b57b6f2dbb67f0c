from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest

from tests.pipeline import square
from tests.store.stores import rows
from uspr_core.domain.errors import InputError, RefusedError, UnavailableError
from uspr_core.pipeline import optimise
from uspr_core.pipeline.everyday.deletion import delete_network
from uspr_core.pipeline.names import person
from uspr_core.pipeline.networks import network_names
from uspr_core.pipeline.plans.listing import load_plan, report_file
from uspr_core.store.files import read_folder


def files(settings):
    return {name: text for name, text in read_folder(settings.home).items() if not name.startswith("uspr.db")}


def test_deleting_leaves_the_store_as_if_the_network_had_never_been(settings):
    square.published(settings, "other")
    before = rows(settings), files(settings)
    plan = square.published(settings, "..")
    settings.inbox("..").mkdir(parents=True)
    (settings.inbox("..") / "topology.csv").write_text(square.topology())
    delete_network(settings, "..")
    [record] = rows(settings)["deletions"]
    assert (record.network, record.actor, record.plans) == ("..", person(None), 1)
    assert (rows(settings) | {"deletions": []}, files(settings), network_names(settings)) == (
        *before,
        ["other"],
    )
    with pytest.raises(InputError, match="no network is called"):
        delete_network(settings, "..")
    assert int(square.proposed(settings, "..").id) > int(plan.id)


def test_the_plan_of_a_run_that_was_waited_for_is_counted(settings):
    square.ingest_square(settings)
    is_waiting = Event()
    with ThreadPoolExecutor() as pool, optimise.running(settings, "net") as run:
        deleted = pool.submit(delete_network, settings, "net", notify=lambda _: is_waiting.set())
        assert is_waiting.wait(60)
        square.finish(settings, run)
    assert deleted.result() == rows(settings)["deletions"][0].plans == 1


def test_a_deletion_that_the_database_refuses_loses_nothing(local):
    square.published(local)
    local.inbox("net").mkdir(parents=True)
    with local.database().writing() as connection:
        connection.exec_driver_sql("DROP TABLE deletions")
    with pytest.raises(UnavailableError):
        delete_network(local, "net")
    assert local.inbox("net").is_dir()
    assert local.published("net", "1").is_dir()
    assert report_file(local, load_plan(local, "1")).is_file()


def test_no_symbolic_link_but_that_of_the_inboxes_is_followed_out_of_the_home(local, tmp_path):
    square.proposed(local)
    (outside := tmp_path / "outside" / "net").mkdir(parents=True)
    (outside / "kept.csv").write_text("kept")
    local.publications.symlink_to(outside.parent)
    with pytest.raises(RefusedError, match="nothing was deleted"):
        delete_network(local, "net")
    assert local.report("net", "1").is_file()
    local.publications.unlink()
    local.publications.mkdir()
    (local.publications / "net").symlink_to(outside)
    (inbox := tmp_path / "spool" / "net").mkdir(parents=True)
    local.inboxes.symlink_to(inbox.parent)
    (inbox / "more").symlink_to(outside)
    delete_network(local, "net")
    assert (network_names(local), inbox.exists(), read_folder(outside)) == ([], False, {"kept.csv": b"kept"})
