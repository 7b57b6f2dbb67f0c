import gzip

from tests.readers.samples import FRR_DUMPS, TOPOLOGY, TRAFFIC, flaw, rows, topology, traffic, workbook
from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.catalogue.readers import Names
from uspr_core.readers.files import MemoryFile
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.topology import read_topology


def test_a_file_in_memory_reads_as_it_does_on_disk(write):
    for content in (TOPOLOGY.encode(), gzip.compress(TOPOLOGY.encode()), workbook(Links=rows(TOPOLOGY))):
        assert topology(MemoryFile("links", content)) == topology(write(content))
    assert traffic(MemoryFile("rates", TRAFFIC.encode())) == traffic(write(TRAFFIC))


def test_an_inventory_in_memory_survives_other_options_being_overridden():
    dump, path = FRR_DUMPS / "isis.txt", FRR_DUMPS / "interfaces.csv"
    options = ReadOptions(inventory=MemoryFile("inventory", path.read_bytes()))
    network = read_topology([dump], None, options.overridden(default_capacity_mbps=1))
    assert network == topology(dump, inventory=path, default_capacity_mbps=1)


def test_flaws_and_notices_call_a_file_in_memory_by_its_name():
    assert flaw(topology, MemoryFile("stored/links.csv", b"source,target,capacity\na,b,x\n"))[2:] == (
        "stored/links.csv",
        2,
    )
    notices = []
    file = MemoryFile("stored/links.csv", b"source,target,capacity,owner\na,b,1,x\nb,a,1,y\n")
    read_topology([file], on_notice=notices.append)
    assert notices == [says.unused_columns(Names.of(["owner"])).about("file", "stored/links.csv", 1)]
