import pytest

from tests.networks import link, network_of
from uspr_core.estimation.rates import Port
from uspr_core.estimation.wiring import Wiring, routers_named


def wired(interface, *ports):
    """The ports that are the link a-b, and those that are edges."""
    wiring = Wiring(
        network_of(link("a", "b", interface=interface), link("b", "a")), [Port("a", port) for port in ports]
    )
    return [ports[at] for at in wiring.of_link.get(0, [])], [ports[own[0]] for own in wiring.edges["a"]]


@pytest.mark.parametrize(
    ("interface", "port"),
    [
        ("HundredGigE0/0/0/1", "Hu0/0/0/1"),
        ("Te0/1", "TenGigabitEthernet0/1"),
        ("BE10", "Bundle-Ether10"),
        ("Port-Channel1", "po1"),
        ("ae0.0", "ae0"),
        ("xe-0/0/1", "xe-0/0/1.0"),
        ("Gi0/1.100", "GigabitEthernet0/1"),
        ("eth0", "a-b"),
        ("1/1/1", "1/1/1, 10-Gig Ethernet, to b"),
    ],
)
def test_a_link_is_found_under_another_spelling(interface, port):
    assert wired(interface, port, "Gi0/10") == ([port], ["Gi0/10"])


def test_no_traffic_counts_twice_as_an_edge():
    ports = "ae0", "ae0.5", "ae0.6", "xe-1/0/0", "xe-1/0/0.7", "lo0.0", "tunnel-te1", "Te0/1-mpls layer"
    assert wired("ae0.5", *ports) == (["ae0.5"], ["ae0.6", "xe-1/0/0"])


def test_a_router_is_found_by_any_of_its_addresses():
    network = network_of(link("a", "b"), link("b", "a"))
    routers = (network.routers[0].model_copy(update={"addresses": ("2001:db8::1",)}), network.routers[1])
    assert routers_named(network.model_copy(update={"routers": routers}), ["2001:db8::1"]) == {
        "2001:db8::1": "a"
    }


def test_routers_are_found_but_for_case_domain_and_port_and_never_guessed():
    network = network_of(link("core1.lon", "core1.par"), link("core1.par", "Edge"), link("Edge", "10.0.0.1"))
    names = "core1.lon.example.net", "edge:161", "core1", "core1.ams", "10.0.0.1:9116", "10.0.0.2"
    assert routers_named(network, names) == {names[0]: "core1.lon", names[1]: "Edge", names[4]: "10.0.0.1"}
