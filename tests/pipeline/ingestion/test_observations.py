"""What is known of the routers is ordered by when it was observed."""

import os
import re
import time
from datetime import UTC, datetime

import pytest

from tests.pipeline import square
from tests.pipeline.square import (
    BETTER,
    WEIGHTS,
    ingest_square,
    ingest_topology,
    save,
    stored_topology,
    stored_weights,
)
from tests.readers.link_state import printers
from uspr_core.domain.errors import InputError, RefusedError
from uspr_core.domain.plan import Action
from uspr_core.pipeline.everyday.maintenance import maintain
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.plans.approval import approve_and_publish, mark_deployed
from uspr_core.pipeline.plans.freshness import why_stale
from uspr_core.pipeline.plans.listing import load_plan
from uspr_core.store import networks

NIGHT, MORNING, NOON = 1e9, 1.1e9, 1.2e9
UNWEIGHTED = "link,source,target,capacity\n" + "".join(f"{name},{name[0]},{name[2]},5\n" for name in WEIGHTS)


def capacities(settings):
    return {link.capacity_mbps for link in stored_topology(settings).links}


def states(settings, plan):
    return [event.state for event in load_plan(settings, plan.id).history[3:]]


def test_a_dump_from_before_the_mark_gives_its_links_but_not_its_weights(settings):
    plan = square.deployed(settings, at=NIGHT)
    outcome = ingest_topology(settings, square.topology(capacity=400) + "a-c,a,c,400,99,x,0\n", at=MORNING)
    assert (stored_weights(settings), capacities(settings)) == (WEIGHTS | BETTER | {"a-c": 99}, {400})
    assert "is older than the stored weights" in outcome.lines[1]
    assert states(settings, plan) == ["deployed"]


def test_a_change_by_hand_before_the_mark_is_a_doubt_until_the_routers_are_seen_again(local):
    square.deployed(local, at=NIGHT)
    ingest_topology(local, square.topology({"c-d": 12}), at=MORNING)
    assert stored_weights(local) == WEIGHTS | BETTER
    with pytest.raises(RefusedError, match="weights of c-d are in doubt"):
        square.run(local)
    ingest_topology(local, square.topology(BETTER))
    assert "in doubt" not in str(square.run(local).warnings)


def test_an_older_topology_replaces_nothing_even_when_the_stored_files_are_read_again(settings):
    ingest_square(settings, at=NOON)
    routers = save(settings, "routers.csv", square.ROUTERS.replace("frr", "eos"))
    outcome = ingest_topology(settings, square.topology({"a-b": 1}, 1), at=MORNING, routers=routers)
    assert "is older than the stored one" in outcome.lines[-1]
    assert {router.platform for router in stored_topology(settings).routers} == {"eos"}
    ingest(settings, "net", routers=save(settings, "routers.csv", square.ROUTERS))
    assert (stored_weights(settings), capacities(settings)) == (WEIGHTS, {200})


def test_a_dump_that_shows_no_change_still_counts_as_the_newest(local):
    ingest_square(local, at=NIGHT)
    ingest_topology(local, square.topology(), at=NOON)
    assert not ingest_topology(local, square.topology({"a-b": 1}), at=MORNING).changed


def test_of_two_topologies_with_one_time_the_later_ingest_counts(local):
    ingest_square(local, at=NOON)
    ingest_topology(local, square.topology({"a-b": 1}), at=NOON)
    assert stored_weights(local)["a-b"] == 1


def test_a_topology_without_weights_hides_no_newer_weights(local):
    ingest_square(local, at=NIGHT)
    ingest_topology(local, UNWEIGHTED, at=NOON)
    ingest_topology(local, square.topology({"a-b": 1}), at=MORNING)
    assert (stored_weights(local)["a-b"], capacities(local)) == (1, {5})


@pytest.mark.parametrize("ahead_s", [3600, 1e9])
def test_a_time_in_the_future_counts_as_now_and_only_once(local, ahead_s):
    future, notices = time.time() + ahead_s, []
    square.deployed(local, at=future, notify=notices.append)
    assert "dated in the future" in notices[0]
    for at in (future, future - 60):
        ingest_topology(local, square.topology(), at=at)
        assert stored_weights(local) == WEIGHTS | BETTER
    ingest_topology(local, square.topology({"a-b": 1}))
    assert stored_weights(local) == WEIGHTS | {"a-b": 1}


def test_a_table_beside_the_dumps_does_not_date_them(local):
    (folder := local.home.parent / "dumps").mkdir()
    save(local, "dumps/inventory.csv", square.inventory(), at=NIGHT)
    dump = save(local, "dumps/ospf.txt", square.dump((1, 1)), at=NOON)
    ingest(local, "net", topology=[folder])
    save(local, "dumps/ospf.txt", square.dump((2, 2)), at=MORNING)
    save(local, "dumps/inventory.csv", square.inventory())
    assert not ingest(local, "net", topology=[folder]).changed
    os.utime(dump)
    assert ingest(local, "net", topology=[folder]).changed


def test_the_last_file_and_a_new_router_table_leave_the_mark_standing(settings):
    square.deployed(settings)
    ingest(settings, "net", routers=save(settings, "routers.csv", square.ROUTERS.replace("frr", "eos")))
    outcome = ingest(settings, "net", topology=[settings.home.parent / "topology.csv"])
    assert (outcome.changed, stored_weights(settings)) == (False, WEIGHTS | BETTER)
    assert "save it afresh" in outcome.lines[0]


def mark(settings, weights):
    """What `mark-deployed` stores, for a network too small to have a plan."""
    with settings.database().writing() as connection:
        network_id = networks.lock(connection, "net").id
        marked = networks.get_snapshot(connection, network_id).topology.with_weights(weights)
        networks.add_snapshot(connection, network_id, marked)
        times = networks.observed(connection, network_id)
        networks.set_observed(connection, network_id, times._replace(weights_at=datetime.now(UTC)))


@pytest.mark.parametrize("names", [("north", "south"), ("r2", "r1")])
def test_marked_weights_follow_their_links_when_an_inventory_renames_the_routers(local, names):
    ingest_topology(local, square.dump(), options={"inventory": save(local, "i.csv", square.inventory())})
    mark(local, [3, 4])
    ingest(local, "net", options={"inventory": save(local, "i.csv", square.inventory(names=names))})
    assert {link.source: link.weight for link in stored_topology(local).links} == {names[0]: 3, names[1]: 4}


def test_reading_the_stored_files_again_is_refused_if_it_would_lose_marked_weights(local):
    processes = "".join(
        f"OSPF Router with ID (192.0.2.1) (Process ID {number})\n{square.dump((number, number))}"
        for number in (1, 2)
    )
    ingest_topology(local, processes, options={"instance": "1", "default_capacity_mbps": 100})
    mark(local, [3, 4])
    with pytest.raises(InputError, match="would be lost"):
        ingest(local, "net", options={"instance": "2"})


def test_marked_weights_keep_their_level_when_another_area_is_to_be_planned(local):
    rows = (f"{a}-{b},{a},{b},1,1,level-{level}\n" for a, b in ("ab", "ba") for level in (1, 2))
    ingest_topology(local, "link,source,target,capacity,weight,area\n" + "".join(rows))
    mark(local, [3, 4, 5, 6])
    ingest(local, "net", options={"area": "level-2"})
    topology = stored_topology(local)
    assert (topology.deployed_weights(), topology.planned_area) == ((3, 4, 5, 6), "level-2")


def test_a_rollback_is_recorded_and_so_is_finding_the_plan_in_place_after_all(settings):
    plan = square.deployed(settings)
    outcome = ingest_topology(settings, square.topology())
    assert (outcome.changed, stored_weights(settings)) == (True, WEIGHTS)
    assert f"Plan {plan.id} was rolled back" in outcome.lines[-1]
    assert f"shows plan {plan.id} rolled back" in square.run(settings).warnings[0]
    assert ingest_topology(settings, square.topology(BETTER)).deployed == (plan.id,)
    ingest_topology(settings, square.topology(capacity=400))
    mark_deployed(settings, plan.id)
    assert states(settings, plan) == ["deployed", "rolled_back"] * 2 + ["deployed"]
    assert (stored_weights(settings), capacities(settings)) == (WEIGHTS | BETTER, {400})


def test_stored_weights_stay_with_their_links_when_the_ids_are_renumbered(local):
    def numbered(links, weighted):
        rows = (
            f"{n},{link[0]},{link[2]},200{f',{WEIGHTS[link]}' * weighted}\n" for n, link in enumerate(links)
        )
        return f"link,source,target,capacity{',weight' * weighted}\n" + "".join(rows)

    ingest_topology(local, numbered(WEIGHTS, True))
    ingest_topology(local, numbered(reversed(WEIGHTS), False))
    assert {f"{link.source}-{link.target}": link.weight for link in stored_topology(local).links} == WEIGHTS


def test_only_a_plan_marked_after_a_dump_explains_it_and_a_later_mark_settles_nothing(local, monkeypatch):
    def deploy(weights):
        monkeypatch.setattr(square, "BETTER", BETTER | weights)
        plan = square.run(local, overrides={"links": {link: {"min_weight": 50} for link in weights}})
        return approve_and_publish(local, plan.id, by="noc-lead").id

    square.deployed(local, at=NIGHT)
    second = deploy({"a-b": 50})
    rolled_back = save(local, "dump.csv", square.topology())
    mark_deployed(local, second)
    ingest(local, "net", topology=[rolled_back])
    drain = maintain(local, "net", Action.DRAIN, ["b-c"])
    mark_deployed(local, approve_and_publish(local, drain.id, by="noc-lead").id)
    with pytest.raises(RefusedError, match="weights of a-d, d-a are in doubt"):
        square.run(local)


AREAS = square.dump((10, 10)) + square.dump((70, 80)).replace("Area 0", "Area 1")
PROCESSES = "".join(
    f"OSPF Router with ID (192.0.2.1) (Process ID {process})\n{square.dump(metrics)}"
    for process, metrics in enumerate([(10, 10), (70, 80)])
)


@pytest.mark.parametrize(("option", "dump"), [("area", AREAS), ("instance", PROCESSES)])
def test_another_area_or_process_on_the_same_interfaces_has_its_own_weights(local, option, dump):
    ingest_topology(local, dump, options={option: "0", "default_capacity_mbps": 100})
    outcome = ingest(local, "net", topology=[local.home.parent / "later.csv"], options={option: "1"})
    assert list(stored_weights(local).values()) == [70, 80]
    assert not any("are kept" in line for line in outcome.lines)
    mark(local, [3, 4])
    with pytest.raises(InputError, match="would be lost"):
        ingest(local, "net", options={option: "0"})


def test_another_vrf_of_a_table_has_its_own_weights(local):
    rows = "a,b,1,10,red\nb,a,1,10,red\na,b,1,70,blue\nb,a,1,80,blue\n"
    ingest_topology(local, f"source,target,capacity,weight,vrf\n{rows}", options={"instance": "red"})
    ingest(local, "net", options={"instance": "blue"})
    assert list(stored_weights(local).values()) == [70, 80]


def test_an_inventory_that_had_two_interfaces_mixed_up_leaves_neither_with_the_others_weight(local):
    def second_link(match):
        return match[0] + match[0].replace("10.0.0.", "10.0.1.").replace("Metrics: 10", "Metrics: 50")

    def inventory(*names):
        rows = (f"192.0.2.{r},{name},10.0.{n}.{r}/30,100\n" for r in (1, 2) for n, name in enumerate(names))
        return {"inventory": save(local, "i.csv", "router_id,interface,address,capacity\n" + "".join(rows))}

    dump = re.sub(r"Link connected.*?Metrics: 10\n", second_link, square.dump(), flags=re.DOTALL)
    ingest_topology(local, dump.replace("Links: 1", "Links: 2"), options=inventory("eth0", "eth1"))
    ingest(local, "net", options=inventory("eth1", "eth0"))
    found = {(link.interface, link.weight) for link in stored_topology(local).links}
    assert found == {("eth1", 10), ("eth0", 50)}
    mark(local, stored_topology(local).deployed_weights())
    with pytest.raises(InputError, match="would be lost"):
        ingest(local, "net", options=inventory("eth0", "eth1"))


def test_stored_weights_stay_with_their_interfaces_when_parallel_links_are_renumbered(local):
    weighted = "0,a,b,1,e1,10\n1,a,b,1,e2,50\n2,b,a,1,e1,10\n3,b,a,1,e2,50\n"
    ingest_topology(local, f"link,source,target,capacity,interface,weight\n{weighted}")
    swapped = "0,a,b,1,e2\n1,a,b,1,e1\n2,b,a,1,e2\n3,b,a,1,e1\n"
    ingest_topology(local, f"link,source,target,capacity,interface\n{swapped}")
    assert {(link.interface, link.weight) for link in stored_topology(local).links} == {
        ("e1", 10),
        ("e2", 50),
    }


def save_dump(settings, sequences, at):
    boxes = printers.ring("a", "b", "c")
    for box, sequence in zip(boxes, sequences, strict=True):
        box.sequence = sequence
    return [save(settings, "isis.txt", "\n".join(printers.eos_isis(boxes)), at)]


def test_a_copy_of_an_older_dump_is_refused_and_a_replaced_router_is_not(local):
    ingest(local, "net", topology=save_dump(local, (7, 7, 7), NIGHT))
    with pytest.raises(InputError, match="sequence numbers of a went back"):
        ingest(local, "net", topology=save_dump(local, (6, 7, 7), MORNING))
    ingest(local, "net", topology=save_dump(local, (1, 9, 9), NOON))
    with local.database().reading() as connection:
        assert networks.observed(connection, networks.get(connection, "net").id).links_at.timestamp() == NOON


def test_learning_which_platform_printed_the_dump_makes_no_plan_stale(local):
    ingest_square(local)
    plan, stored = square.run(local), stored_topology(local)
    assert (plan.state, stored.dump_platform) == ("proposed", None)
    assert why_stale(plan, stored.model_copy(update={"dump_platform": "junos"})) is None
