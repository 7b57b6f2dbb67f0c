from tests.readers.link_state import printers
from tests.readers.link_state.printers import ring
from tests.readers.link_state.reading import read, table
from tests.readers.samples import flaw, said

BOXES = ring("ams", "fra", "lon")
OSPF = list(printers.cisco_ospf(BOXES))
PORTS = [(box.name, f"et{n}", port.address) for box in BOXES for n, port in enumerate(box.interfaces)]
NETBOX = "Name,Device,Enabled,Type,Parent,LAG,Speed (Kbps),IP Addresses\n"


def interfaces(network):
    return {(link.source, link.interface): link.capacity_mbps for link in network.links}


def test_netbox_interfaces_name_the_routers_and_may_have_several_addresses():
    rows = [
        f'{port},{box},True,Other,,,40000000,"2001:db8::1/64, 192.0.2.9/24,{ip}/30"\n'
        for box, port, ip in PORTS
    ]
    network = read(OSPF, inventory=table(NETBOX + "".join(rows)), default_capacity_mbps=None)
    assert interfaces(network) == {(box, port): 40_000 for box, port, _ in PORTS}


def test_a_bare_speed_is_in_netboxs_unit_only_in_netboxs_columns():
    for header, speed in (("device,name,speed,ip", 10_000_000), ("device,interface,speed,ip", 10_000)):
        rows = "".join(f"{box},{port},{speed},{ip}\n" for box, port, ip in PORTS)
        assert set(interfaces(read(OSPF, inventory=table(f"{header}\n{rows}"))).values()) == {10_000}


def test_an_interface_without_a_speed_takes_that_of_its_type_members_or_parent():
    rows = f"""\
et0,ams,True,1000BASE-T (1GE),,,,{PORTS[0][2]}/30
ae0.7,ams,True,Virtual,ae0,,,{PORTS[1][2]}/30
ae0,ams,True,Link Aggregation Group (LAG),,,,
et8,ams,True,QSFP28 (100GE),,ae0,,
et9,ams,True,QSFP28 (100GE),,ae0,40000000,
et7,ams,False,QSFP28 (100GE),,ae0,,
"""
    notices = []
    found = interfaces(read(OSPF, inventory=table(NETBOX + rows), notices=notices))
    assert (found["ams", "et0"], found["ams", "ae0.7"]) == (1000, 140_000)
    assert "implied_speeds" in said(notices)


def test_netbox_cables_give_a_dump_its_interfaces():
    cables = "Device A,Termination A,Device B,Termination B\nams,e1,fra,e2\nlon,e3,fra,e4\nlon,e5,ams,e6\n"
    network = read(printers.nxos_isis(BOXES), inventory=table(cables))
    assert [
        (link.source, link.target) for link in sorted(network.links, key=lambda link: link.interface)
    ] == [
        *(("ams", "fra"), ("fra", "ams"), ("lon", "fra")),
        *(("fra", "lon"), ("lon", "ams"), ("ams", "lon")),
    ]


def test_an_inventory_that_cannot_be_joined_to_links_is_refused():
    found = flaw(
        read, OSPF, inventory=table("Device,Port,Speed\nams,et0,10 Gbps\n"), default_capacity_mbps=None
    )
    assert (found.file, found.remedy) == ("table", "Add one of the columns address, ifindex and neighbor")


def test_a_default_route_is_not_the_subnet_of_every_interface():
    a, b, _ = boxes = ring("a", "b", "c")
    for box in (a, b):
        box.prefixes.append(("0.0.0.0/0", 10))
    rows = f"router,interface,address\na,mgmt0,192.0.2.1\na,et0,{a.interfaces[0].address}\n"
    assert read(printers.nxos_isis(boxes), inventory=table(rows)).links[0].interface == "et0"
