import os
from itertools import count

import pytest

from tests.pipeline import square
from tests.store.stores import rows
from uspr_core.domain.errors import InputError, UnavailableError
from uspr_core.pipeline.ingestion import inbox
from uspr_core.pipeline.ingestion.inbox import ingest_inbox
from uspr_core.pipeline.networks import network_names, stored_policy

MARCH_2 = square.traffic("2004-03-02T00:00Z")
LONG_AGO = 900_000_000
seconds = count(1_000_000_000)


def drop(settings, files):
    """Each file is a second younger than the one before, and all are long settled."""
    (folder := settings.inbox("net")).mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text)
        os.utime(folder / name, (written := next(seconds), written))
    return folder


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_an_inbox_folder_is_enough_to_start_a_network(settings):
    files = {"a": square.TRAFFIC, "b.toml": "growth = 2\n", "c": square.ROUTERS, "d": square.topology()}
    folder = drop(settings, files)
    assert network_names(settings) == ["net"]
    assert ingest_inbox(settings, "net").set_aside == ()
    assert (names(folder), names(folder / "done")) == (["done"], sorted(files))
    assert {router.platform for router in square.stored_topology(settings).routers} == {"frr"}
    assert stored_policy(settings, "net").growth == 2
    assert len(rows(settings)["matrices"]) == 2
    assert ingest_inbox(settings, "net") == ((), ())


@pytest.mark.parametrize("companion", [{}, {"links.csv": square.topology({"a-b": 2})}])
@pytest.mark.parametrize("rule", ["require_second_person", "require_proven_names"])
def test_a_policy_in_the_inbox_switches_a_rule_for_approval_on_but_never_off(local, rule, companion):
    square.ingest_square(local, at=LONG_AGO)
    drop(local, {"strict.toml": f"{rule} = true\n"})
    assert ingest_inbox(local, "net").set_aside == ()
    drop(local, {"silent.toml": "growth = 2\n", "lax.toml": f"{rule} = false\n", **companion})
    assert {bad.file.name for bad in ingest_inbox(local, "net").set_aside} == {"silent.toml", "lax.toml"}
    policy = stored_policy(local, "net")
    assert (getattr(policy, rule), policy.growth) == (True, 1)
    assert (square.stored_weights(local)["a-b"] == 2) == bool(companion)


@pytest.mark.parametrize(("link", "text"), [("done", square.TRAFFIC), ("set-aside", "me:my own password\n")])
def test_a_link_in_the_inbox_leads_no_file_out_of_it(local, link, text):
    square.ingest_square(local, at=LONG_AGO)
    (drop(local, {"password": text}) / link).symlink_to(local.home)
    with pytest.raises(InputError, match="symbolic link"):
        ingest_inbox(local, "net")
    assert not list(local.home.glob("password*"))


def test_a_mistyped_name_starts_no_network(local):
    assert ingest_inbox(local, "nte") == ((), ())
    assert network_names(local) == []


def test_topologies_are_taken_in_the_order_in_which_they_were_written(local):
    drop(local, {"z.csv": square.topology({"a-b": 1}), "a.csv": square.topology({"a-b": 2})})
    ingest_inbox(local, "net")
    assert (len(rows(local)["snapshots"]), square.stored_weights(local)["a-b"]) == (2, 2)


def test_bad_files_are_set_aside_with_their_reasons_and_the_rest_go_in(local):
    square.ingest_square(local, at=LONG_AGO)
    bad = {
        "cut.csv": (MARCH_2[:-2], "half written"),
        "unknown.csv": (MARCH_2.replace("d,b", "x,b"), "line 3"),
        "future.csv": (square.traffic("2099-01-01T00:00Z"), "future"),
        "notes.txt": ("Remember the milk\n", "notes.txt"),
        "empty": ("", "empty"),
        "empty.toml": ("", "empty"),
        "headings.csv": ("router,platform\n", "no rows"),
        "comments.toml": ("# The policy\n", "only comments"),
        "doubtful.csv": ("src,dst,bandwidth\na,b,5\nb,a,5\n", "a topology or traffic"),
        "policy.toml": ("growth = -1\n", "growth"),
    }
    good = {"good.csv": MARCH_2, "topology.csv": square.topology({"a-b": 11})}
    folder = drop(local, {name: text for name, (text, _) in bad.items()} | good)
    intake = ingest_inbox(local, "net")
    assert sorted(file.name for file, _ in intake.set_aside) == sorted(bad)
    for name, (text, words) in bad.items():
        assert (folder / "set-aside" / name).read_text() == text
        assert words in (folder / "set-aside" / f"{name}.reason.txt").read_text()
    assert names(folder / "done") == sorted(good)
    assert (len(rows(local)["matrices"]), square.stored_weights(local)["a-b"]) == (3, 11)


def test_a_link_is_set_aside_unread(local, monkeypatch):
    monkeypatch.setattr(inbox, "SETTLE_SECONDS", 0)
    square.ingest_square(local)
    (drop(local, {}) / "link.csv").symlink_to(square.save(local, "outside.csv", MARCH_2))
    [(_, reason)] = ingest_inbox(local, "net").set_aside
    assert "only plain files" in reason
    assert len(rows(local)["matrices"]) == 2


def test_a_name_that_comes_again_overwrites_nothing(local):
    square.ingest_square(local)
    for text in (square.TRAFFIC, MARCH_2):
        folder = drop(local, {"latest.csv": text})
        ingest_inbox(local, "net")
    assert names(folder / "done") == ["2-latest.csv", "latest.csv"]


def test_files_that_are_still_arriving_are_left(local, monkeypatch):
    square.ingest_square(local)
    folder = drop(local, {".hidden.csv": MARCH_2, "upload.csv.part": MARCH_2})
    (folder / "growing.csv").write_text(MARCH_2)
    monkeypatch.setattr(inbox, "SETTLE_SECONDS", 3600)
    monkeypatch.setattr(inbox.time, "sleep", lambda _: drop(local, {"growing.csv": MARCH_2 * 2}))
    notices = []
    assert ingest_inbox(local, "net", notify=notices.append) == ((), ())
    assert "growing.csv is still being written" in notices[0]
    assert len(names(folder)) == 3


def test_a_passing_fault_sets_nothing_aside(local, monkeypatch):
    def down(*_, **__):
        raise UnavailableError

    folder = drop(local, {"topology.csv": square.topology()})
    monkeypatch.setattr(inbox, "ingest", down)
    with pytest.raises(UnavailableError):
        ingest_inbox(local, "net")
    assert names(folder) == ["topology.csv"]


def test_a_new_networks_bad_topology_is_the_cause_given_and_its_other_files_wait(local):
    bad = square.topology().replace("a,b,200", "a,b,lots")
    folder = drop(local, {"links.csv": bad, "traffic.csv": MARCH_2, "policy.toml": "growth = 2\n"})
    with pytest.raises(InputError, match=r"links\.csv, line 2: .*'lots'"):
        ingest_inbox(local, "net")
    assert names(folder) == ["policy.toml", "set-aside", "traffic.csv"]
    with pytest.raises(InputError, match=r"needs a topology.*set-aside says why"):
        ingest_inbox(local, "net")
    drop(local, {"links.csv": square.topology()})
    assert ingest_inbox(local, "net").set_aside == ()
    assert (len(rows(local)["matrices"]), stored_policy(local, "net").growth) == (1, 2)


def test_several_dumps_start_a_network_with_their_inventory_though_the_policy_is_bad(local):
    files = {"1.txt": square.dump((5, 5)), "2.txt": square.dump((6, 7)), "policy.toml": "growht = 2\n"}
    drop(local, files | {"old.csv": square.inventory(100), "new.csv": square.inventory(400)})
    [(file, reason)] = ingest_inbox(local, "net").set_aside
    assert (file.name, "'growht' is not a setting" in reason) == ("policy.toml", True)
    assert [(link.weight, link.capacity_mbps) for link in square.stored_topology(local).links] == [
        (6, 400),
        (7, 400),
    ]
    assert names(local.inbox("net")) == ["done", "set-aside"]
