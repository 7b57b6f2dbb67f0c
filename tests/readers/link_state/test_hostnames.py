import pytest

from tests.readers.link_state import printers
from tests.readers.link_state.printers import ISIS, ring
from tests.readers.link_state.reading import interfaces_in, interfaces_of, read, table
from tests.readers.samples import flaws

LONG = [f"backbone-router-{city}" for city in ("ams", "fra", "lon", "par", "vie")]


@pytest.mark.parametrize("printer", ISIS)
def test_two_routers_of_one_name_are_refused(printer):
    found = flaws(read, printer(ring("a", "twin", "c", "twin")))
    assert any("'twin'" in one.cause for one in found)


def test_two_routers_of_one_name_are_refused_even_without_any_id():
    lines = printers.junos_isis(ring("a", "twin", "c", "d", "twin", "f"), is_extensive=False)
    assert "two routers are called 'twin'" in flaws(read, lines, only_to_show=True)[0].cause


@pytest.mark.parametrize("printer", [printers.eos_isis, printers.frr_isis, printers.frr_isis_json])
def test_the_router_table_tells_two_routers_of_one_name_apart(printer):
    boxes = ring("a", "twin", "c", "twin")
    routers = table(f"router,router_id\nnorth,{boxes[1].system_id}\n")
    network = read(printer(boxes), routers=routers)
    assert {(k.source, k.target) for k in network.links if k.source == "a"} == {("a", "north"), ("a", "twin")}
    assert (len(network.links), network.left_out) == (8, ())


def test_the_stale_lsp_of_a_replaced_router_does_no_harm():
    boxes = ring("a", "b", "c")
    network = read(printers.frr_isis([*boxes, printers.Box(9, "b")]))
    assert interfaces_in(network) == interfaces_of(boxes)


@pytest.mark.parametrize("printer", [printers.ios_isis, printers.iosxr_isis, printers.frr_isis])
def test_hostnames_that_are_cut_to_the_same_beginning_stay_apart(printer):
    network = read(printer(boxes := ring(*LONG)))
    assert ([router.name for router in network.routers], interfaces_in(network)) == (
        LONG,
        interfaces_of(boxes),
    )


def test_a_neighbour_that_could_be_several_routers_is_refused():
    lines = [line for line in printers.ios_isis(ring(*LONG)) if "IP Address" not in line]
    assert all("may be any of" in one.cause for one in flaws(read, lines))


def test_system_ids_do_for_routers_without_hostnames_in_either_letter_case():
    boxes = ring("0000.0000.00AA", "0000.0000.00BB", "c")
    lines = [line for line in printers.ios_isis(boxes) if "Hostname: 0" not in line]
    network = read(lines, routers=table("router,router_id\nparis,0000.0000.00AA\n"))
    assert [router.name for router in network.routers] == ["0000.0000.00bb", "c", "paris"]
