import re

import pytest
import yaml

from tests.exporters.plans import STEPS, commands, plan_of, readme, triangle, under
from tests.networks import link, network_of, random_demands, random_network
from uspr_core.domain.errors import InputError
from uspr_core.domain.plan import RolloutPosition
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.network import Anycast
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.exporters.formats import render
from uspr_core.planning.rollout.steps import plan_rollback, plan_rollout


def applied(metrics, files):
    """The metrics by router and interface, after routers have taken some FRR files."""
    metrics = dict(metrics)
    for path, text in files.items():
        router = re.search(r"(\w+)\.conf$", path)[1]
        for interface, cost in re.findall(r"^interface (\S+)\n ip ospf cost (\d+)$", text, re.MULTILINE):
            metrics[router, interface] = int(cost)
    return metrics


def by_interface(network, weights):
    return {
        (link.source, link.interface): weight for link, weight in zip(network.links, weights, strict=True)
    }


def test_there_is_a_file_per_step_and_per_changed_router_each_with_its_way_back():
    assert sorted(render(plan_of(triangle()), "frr")) == [
        "README.txt",
        *(f"rollback/0{number}-{router}.conf" for number, router in enumerate("aaba", 1)),
        *(f"rollout/0{number}-{router}.conf" for number, router in enumerate("abaa", 1)),
        *(f"{folder}/{router}.conf" for folder in ("routers-rollback", "routers") for router in "ab"),
    ]


@pytest.mark.parametrize("seed", range(3))
def test_a_real_rollout_reaches_the_plan_and_can_be_backed_out_after_any_step(seed):
    network = random_network(seed, routers=6, chords=3)
    links = tuple(link.model_copy(update={"interface": link.id}) for link in network.links)
    network = network.model_copy(update={"links": links})
    problem, start = Problem(network, random_demands(seed, network)), network.deployed_weights()
    goal = tuple(1 + 37 * (position + seed) % 60 for position in range(len(links)))
    rollout = plan_rollout(problem, start, goal)
    plan = plan_of(network, [(step.link, step.weight) for step in rollout.steps])
    files = render(plan.model_copy(update={"rollback": plan_rollback(problem, start, rollout)}), "frr")

    first = metrics = by_interface(network, start)
    rollback = list(under(files, "rollback/").items())
    for path, text in under(files, "rollout/").items():
        before, metrics = metrics, applied(metrics, {path: text})
        way_back = rollback[int(re.search(r"start at rollback step (\d+)", text)[1]) - 1 :]
        assert applied(metrics, dict(way_back[:1])) == before
        assert applied(metrics, dict(way_back)) == first
    assert metrics == by_interface(network, goal) == applied(first, under(files, "routers/"))
    assert applied(metrics, under(files, "routers-rollback/")) == first


@pytest.mark.parametrize(
    ("position", "written", "to_apply"),
    [
        (RolloutPosition(1), [1, 2, 3, 4], [1, 2, 3, 4]),
        (RolloutPosition(2, may_continue=False), [3, 4], [3, 4]),
        (RolloutPosition(0, may_continue=False), [1, 2, 3, 4], []),
    ],
)
def test_the_rollback_of_a_plan_that_has_ended_starts_where_the_routers_stand(position, written, to_apply):
    frr, csv, ansible = (
        render(plan_of(triangle()), format, position) for format in ("frr", "csv", "ansible")
    )
    files = {int(path[9:11]): text for path, text in under(frr, "rollback/").items()}
    assert list(files) == [int(row[0]) for row in csv["rollback.csv"].split()[1:]] == written
    assert [number for number, text in files.items() if "do not apply" not in text] == to_apply
    assert ("Apply the files of rollback/" in frr["README.txt"]) == bool(to_apply)
    hosts = map(yaml.safe_load, under(ansible, "host_vars/").values())
    assert sorted(entry["step"] for host in hosts for entry in host["uspr_rollback"]) == to_apply


def test_a_hundred_steps_sort_in_their_order():
    files = render(plan_of(triangle(), [("a-b", weight) for weight in range(11, 112)]), "frr")
    assert [int(text.split()[-1]) for text in under(files, "rollout/").values()] == list(range(11, 112))


def test_whole_router_files_warn_that_they_skip_the_order():
    files = render(plan_of(triangle()), "frr")
    warned = {
        path for path, text in files.items() if "skips the loop-free order" in " ".join(text.lower().split())
    }
    assert warned == {"README.txt", *under(files, "routers")}


def test_the_instructions_list_each_step_with_where_to_back_out():
    rows = [line.split() for line in render(plan_of(triangle()), "frr")["README.txt"].splitlines()]
    assert ["01", "a", "eth1", "10", "->", "25", "50.0%", "rollback/04"] in rows
    assert ["04", "a", "eth1", "25", "->", "40", "50.0%", "rollback/01"] in rows


def test_the_promise_of_no_loops_says_which_destinations_it_covers():
    assert "uspr knows of no default route" in readme(triangle(), "frr")
    default = Anycast(name="0.0.0.0/0", exits={"a": 0, "b": 0})
    assert "knows of: 0.0.0.0/0." in readme(triangle().model_copy(update={"anycast": (default,)}), "frr")


@pytest.mark.parametrize("format", ["frr", "auto", "ansible"])
def test_no_router_is_configured_from_guessed_metrics(format):
    with pytest.raises(InputError, match="only guesses"):
        render(plan_of(triangle(weight=None)), format)


def test_a_step_on_one_of_parallel_links_is_refused_for_frrs_isis_alone():
    def doubled(protocol):
        network = triangle(protocol)
        second = network.links[0].model_copy(update={"id": "second", "interface": "eth9"})
        return network.model_copy(update={"links": (*network.links, second)})

    with pytest.raises(InputError, match="parallel links, such as link 'a-b'"):
        render(plan_of(doubled(Protocol.ISIS)), "frr")
    assert under(render(plan_of(doubled(Protocol.ISIS), [("a-c", 7)]), "frr"), "rollout/")
    assert under(render(plan_of(doubled(Protocol.ISIS)), "eos"), "rollout/")
    assert under(render(plan_of(doubled(Protocol.OSPF)), "frr"), "rollout/")


def test_a_lan_gets_no_file():
    towards = [link(router, "lan", interface="eth0") for router in "abc"]
    network = network_of(*towards, *(link("lan", router, weight=0) for router in "abc"))
    files = render(plan_of(network, [(one.id, 3) for one in towards]), "frr")
    assert list(under(files, "routers/")) == [f"routers/{router}.conf" for router in "abc"]


def test_a_plan_without_changes_configures_nothing():
    assert render(plan_of(triangle(interface=lambda _: None), steps=()), "junos") == {
        "README.txt": "Plan 7 for core (ospf)\n\nThere is nothing to change.\n"
    }


@pytest.mark.parametrize("platforms", [("iosxr", "junos", None), ("Cisco IOS-XR", "juniper_junos", "other")])
def test_auto_writes_each_router_in_its_own_platform(platforms):
    plan = plan_of(triangle(platforms=platforms))
    files = render(plan, "auto")
    assert len(under(files, "rollout/")) == len(STEPS)
    assert files["rollout/01-a.cfg"] == render(plan, "iosxr")["rollout/01-a.cfg"]
    assert files["rollout/02-b.set"] == render(plan, "junos")["rollout/02-b.set"]


def test_a_named_platform_is_used_for_every_router_with_a_remark_where_another_is_declared():
    files = render(plan_of(triangle(platforms=("iosxe", "junos", None))), "ios")
    assert commands(files["routers/b.cfg"]) == ["interface eth1", " ip ospf cost 5"]
    assert "the router table says junos" in files["routers/b.cfg"]
    assert "the router table says" not in files["routers/a.cfg"]


def test_an_unknown_format_is_an_error_that_lists_the_known_ones():
    with pytest.raises(InputError, match=r"no export format 'cisco'.*csv, json, auto, frr"):
        render(plan_of(triangle()), "cisco")
