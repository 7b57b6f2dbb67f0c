import pytest

from tests.readers.samples import FRR_DUMPS, TOPOLOGY, TRAFFIC, flaw, rows, said, topology, traffic, workbook
from uspr_core.readers.counters import read_counters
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
        ("# tonight\nmax_chnages = 3\n", "policy"),
        ("protocl = isis\n", "policy"),
        ('survve = [\n  "links",\n]\n', "policy"),
        ("sep=;\nsource;target;capacity\na;b;1\n", "topology"),
        ("src,dst,bandwidth,metric\na,b,5,1\n", "topology"),
        ("src,dst,bandwidth,delay\na,b,5,1\n", "topology"),
        ("time,src,dst,bandwidth\n2024-03-01,a,b,5\n", "traffic"),
        ((FRR_DUMPS / "isis-hostname.txt").read_text(), "topology"),
        (workbook(Traffic=rows(TRAFFIC), Links=rows(TOPOLOGY)), "topology"),
    ],
    ids=lambda value: value if len(value) < 10 else "",
)
def test_a_file_is_known_by_its_content(write, content, kind):
    assert kind_of(write(content, "misleading.json")) == kind


@pytest.mark.parametrize(
    ("header", "other"),
    [
        ("src,dst,bandwidth", "traffic"),
        ("From,To,BW (Gbit/s)", "traffic"),
        ("src,dst,usage", "traffic"),
        ("router,neighbor,capacity", "an inventory"),
    ],
)
def test_a_table_that_could_be_of_two_kinds_is_refused_unless_a_guess_will_do(write, header, other):
    path, notices = write(f"{header}\na,b,5\n"), []
    found = flaw(kind_of, path)
    assert (found.line, found.cause) == (1, f"the table could be a topology or {other}")
    assert kind_of(path, on_guess=notices.append) == "topology"
    assert said(notices) == {"read_as_topology": {"other_kind": other}}


def test_a_router_table_does_not_hide_a_doubtful_file_in_its_folder(write, tmp_path):
    write("router,platform\na,frr\n", "in/routers.csv")
    path = write("src,dst,bandwidth\na,b,5\n", "in/links.csv")
    assert flaw(kind_of, tmp_path / "in").file == str(path)


@pytest.mark.parametrize("name", ["policy.toml", "links.csv"])
@pytest.mark.parametrize("text", ["", " \n\n", "# max_changes = 3\n\n", "# source,target,capacity\n"])
def test_a_file_with_nothing_but_comments_is_of_no_kind(write, name, text):
    assert flaw(kind_of, write(text, name)).cause in ("the file is empty", "the file holds only comments")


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


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("BIRD 2.0 ready.\narea 0.0.0.7\n\n\trouter 10.1.0.1\n\t\tdistance 0\n", "BIRD"),
        ('Flags: D - dynamic\n 4 D instance=x type="router" originator=10.1.0.1 id=10.1.0.1\n', "MikroTik"),
        ('{"TABLE_ctx": {"ROW_ctx": {}}}', "NX-OS"),
        ('{"ietf-isis:isis": {}}', "IETF"),
        ("- - - localNode\n  - igpRouterId: 0100.0100.0001\n", "GoBGP"),
        ("nodes:\n- name: r1\n", "Topolograph"),
        ("<Circuits>\nName\tNodeA\tNodeB\tCapacity\nx\tr1\tr2\t1\n", "WAE"),
        ('{"flow.export.ip.addr": "10.1.0.1"}\n', "ElastiFlow"),
        (",Interface,Remote_Interface\n0,r1[e1],r2[e1]\n", "Batfish"),
        ("hostname,ifname,peerHostname,adjState\nr1,e1,r2,full\n", "SuzieQ"),
        ("Time,r1 e1 in,r1 e1 out,r2 e1 in\n0,1,2,3\n", "Grafana"),
        ('"Title","r1"\n"Vertical Label","bits"\n', "Cacti"),
    ],
)
def test_a_format_that_is_known_and_not_read_is_refused_by_name(write, text, name):
    assert name in flaw(kind_of, write(text)).cause


@pytest.mark.parametrize(
    ("read", "header", "missing", "other"),
    [
        (traffic, "From,To,Mean Mbit/s,Peak Mbit/s", "mbps", "Peak Mbit/s"),
        (topology, "hostname,ifname,farHost,cost", "source or target or capacity", "farHost"),
        (lambda path: read_counters([path]), "box,time,ifName,rx_bps,tx_bps", "router", "box"),
        (lambda path: read_counters([path]), "host,time,ifName,up,down", "in_mbps or out_mbps", "down"),
    ],
)
def test_a_refusal_says_which_columns_are_missing_and_which_are_left(write, read, header, missing, other):
    found = flaw(read, write(f"{header}\nx,y,z,1\n"))
    assert found.cause.endswith(f"has no column {missing}")
    assert f"'{other}'" in found.remedy
