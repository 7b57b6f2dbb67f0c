import io

import pytest

from tests.readers.samples import FRR_DUMPS, TRAFFIC, topology, traffic
from uspr_core.domain.errors import InputError
from uspr_core.readers.native import write_topology, write_traffic
from uspr_core.readers.traffic import read_traffic


def written(writer, value):
    stream = io.StringIO()
    writer(value, stream)
    return stream.getvalue()


def test_a_clean_topology_is_written_as_it_was(write):
    clean = """\
link,source,target,capacity,weight,interface,area,delay_ms,locked,min_weight,max_weight,srlg
1,"a, b",001,0.30000000000000004,7,eth0,0,0,true,2,9,duct;bridge
2,001,"a, b",0,65535,,0,1.234,,,,
"""
    assert written(write_topology, topology(write(clean))) == clean


def test_lans_and_the_protocol_survive_conversion(write):
    network = topology(
        FRR_DUMPS / "isis.txt", inventory=FRR_DUMPS / "interfaces.csv", default_capacity_mbps=1
    )
    again = topology(write(written(write_topology, network)))
    assert (again.links, again.lans(), again.protocol) == (network.links, network.lans(), network.protocol)


@pytest.mark.parametrize("text", [TRAFFIC, "source,target,mbps\nNA,null,1e-9\n"])
def test_traffic_survives_conversion(write, text):
    converted = written(write_traffic, read_traffic([write(text)]))
    assert traffic(write(converted, "converted")) == traffic(write(text))
    assert converted.partition("\n")[0] == text.partition("\n")[0]


def test_a_name_that_a_spreadsheet_would_run_is_guarded_and_reads_back(write):
    network = topology(write("source,target,capacity\n=1+1,@b,5\n"))
    converted = written(write_topology, network)
    assert converted.splitlines()[1] == "'=1+1-@b,'=1+1,'@b,5"
    assert topology(write(converted)) == network


def test_matrices_without_times_are_not_run_together(write):
    several = read_traffic([write("source,target,mbps\na,b,1\n", name) for name in "12"])
    with pytest.raises(InputError, match="one file or sheet at a time"):
        written(write_traffic, several)
