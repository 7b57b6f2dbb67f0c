from tests.readers.samples import ends, flaw, said, topology

CABLES = """\
side_a_device,side_a_type,side_a_name,side_b_device,side_b_type,side_b_name,status
a,dcim.interface,e1,b,dcim.interface,e2,connected
b,dcim.interface,e3,a,dcim.interface,e4,connected
b,dcim.interface,e5,c,dcim.interface,e6,planned
a,dcim.powerport,psu0,pdu,dcim.poweroutlet,1,connected
"""


def test_each_connected_cable_between_interfaces_is_a_circuit_whichever_end_is_first(write):
    notices = []
    network = topology(write(CABLES), default_capacity_mbps=1, notices=notices)
    assert [(k.source, k.interface) for k in network.links] == [
        ("a", "e1"),
        ("b", "e2"),
        ("b", "e3"),
        ("a", "e4"),
    ]
    assert said(notices)["cables_left_out"] == {"cables": ["b-c", "a-pdu"]}


def test_a_link_from_a_router_to_itself_is_left_out_and_said(write):
    notices = []
    network = topology(write("source,target,capacity\na,b,1\nb,b,1\n"), notices=notices)
    assert ends(network) == [("a", "b"), ("b", "a")]
    assert (notices[0].data, notices[0].subject.line) == ({"router": "b"}, 3)


def test_one_instance_of_a_table_can_be_picked(write):
    path, notices = write("source,target,capacity,instance,vrf\na,b,1,1,default\nb,c,1,2,red\n"), []
    network = topology(path, instance="red")
    assert (ends(network)[0], network.instance, network.vrf) == (("b", "c"), "2", "red")
    assert "--instance: 1, 2, default, red" in flaw(topology, path, instance="blue").remedy
    assert len(topology(path, notices=notices).links) == 4
    assert "instances_joined" in said(notices)


def test_a_links_limits_may_be_the_metric_that_costs_it_out_in_isis(write):
    path = write("source,target,capacity,weight,min_weight,max_weight\na,b,1,16777215,16777214,16777214\n")
    assert topology(path, protocol="isis").links[0].min_weight == 16777214


def test_processes_that_are_read_as_one_network_keep_the_vrf_that_they_share(write):
    rows = "source,target,capacity,instance,vrf\na,b,1,1,red\nb,c,1,2,red\n"
    assert topology(write(rows)).vrf == "red"
    assert topology(write(rows.replace("red", "Base"))).vrf is None
