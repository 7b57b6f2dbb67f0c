import pytest

from tests.readers.samples import FRR_DUMPS, TOPOLOGY, TRAFFIC, flaw, rows, topology, traffic, workbook
from uspr_core.readers.recognise import kind_of


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (TOPOLOGY, "topology"),
        (TRAFFIC, "traffic"),
        (",a,b\na,0,1\nb,1,0\n", "traffic"),
        ("router,platform\na,frr\n", "routers"),
        ("router\na\n", "routers"),
        ("router,interface,address,capacity\na,eth0,10.0.0.1,1G\n", "inventory"),
        ("# router\nmax_changes = 3\n", "policy"),
        ('[links."a-b"]\nlocked = tru', "policy"),
        ((FRR_DUMPS / "isis-hostname.txt").read_text(), "topology"),
        (workbook(Traffic=rows(TRAFFIC), Links=rows(TOPOLOGY)), "topology"),
    ],
    ids=lambda value: value if len(value) < 10 else "",
)
def test_a_file_is_known_by_its_content(write, content, kind):
    assert kind_of(write(content, "misleading.json")) == kind


def test_a_table_of_bandwidths_is_what_it_is_given_as(write):
    path = write("src,dst,bandwidth\na,b,5\n")
    assert topology(path).links[0].capacity_mbps == traffic(path)[0][1]["a", "b"] == 5


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("Dear all,\n", "no known format"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\r", "not text"),
        (b"PK\x03\x04 cut", "not an Excel workbook"),
        (b"PAR1 cut", "Parquet"),
        (b"\x1f\x8b\x08 cut", "gzip"),
        ('{"areas": [{"levels": [{"pdu-len": 1}]}]}', "JSON for IS-IS"),
    ],
)
def test_a_file_of_no_use_is_refused_with_its_cause(write, content, words):
    assert words in flaw(kind_of, write(content)).cause
