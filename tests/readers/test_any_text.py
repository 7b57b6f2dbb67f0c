"""Whatever a file holds, a reader gives a result or an InputError."""

import io
import json
import random
import re

import networkx as nx
import pyarrow.csv
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.networks import circuit, network_of
from tests.readers.formats import test_telemetry
from tests.readers.formats.test_exports import PMACCT_CSV, ROUTERS, parquet
from tests.readers.formats.test_graphs import REPETITA, SNDLIB, WRITERS
from tests.readers.samples import FRR_DUMPS, TOPOLOGY, TRAFFIC, rows, topology, traffic, workbook
from uspr_core.domain.errors import Flaw, InputError
from uspr_core.readers.counters import read_counters
from uspr_core.readers.files import MemoryFile
from uspr_core.readers.inputs import read_inputs
from uspr_core.readers.native import write_topology
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.policy import read_policy
from uspr_core.readers.recognise import kind_of
from uspr_core.readers.result import read_result

ROUNDS = 30
NETWORK = network_of(*circuit("Zürich", "Bern"), *circuit("Bern", "Genève"))
GRAPH = nx.Graph([("a", "b", {"capacity": 1.5, "weight": 2})])
BESIDE = [str(FRR_DUMPS / name) for name in ("interfaces.csv", "isis.txt")]
"""The sound files that are read with a damaged one, where its flaw may show."""
ENDS = "<source>a</source><target>b</target>"


def read_network(path, **options):
    network, _ = read_inputs(path, options=ReadOptions(default_capacity_mbps=1, **options))
    write_topology(network, io.StringIO())


def read_dump(path):
    read_network(path, inventory=FRR_DUMPS / "interfaces.csv")


def read_rates(path):
    traffic(path, timezone="Europe/Paris", interval_s=1)


def read_routers(path):
    topology(MemoryFile("links", TOPOLOGY.encode()), routers=path)


def read_inventory(path):
    read_network(FRR_DUMPS / "isis.txt", inventory=path)


def read_weights(path):
    read_result(path, NETWORK)


SAMPLES = {
    "links": (read_network, TOPOLOGY),
    "lans": (
        read_network,
        "link,source,target,weight,area,locked,srlg\n1,a,lan:x,1,L2,no,x\n2,lan:x,a,0,L2,,\n",
    ),
    "rates": (read_rates, TRAFFIC),
    "dates": (
        read_rates,
        "date;time;src;dst;gbps\n14/03/24;1:05 PM CET;a;b;1,5\n1 Mar 2024;13:05 +01:00;b;a;2\n",
    ),
    "square": (read_rates, "from/to,a,b\na,0,1\nb,2,0\n"),
    "pmacct": (read_rates, PMACCT_CSV),
    "json lines": (read_rates, '{"src": "a", "dst": "b", "ts": 1710421500, "bytes": 1}\n' * 2),
    **{
        writer.__name__: (lambda path: read_counters([path]), test_telemetry.written(writer))
        for writer in test_telemetry.WRITERS
    },
    "parquet": (read_rates, parquet(pyarrow.csv.read_csv(io.BytesIO(TRAFFIC.encode())))),
    "workbook": (read_network, workbook(Links=rows(TOPOLOGY))),
    "routers": (read_routers, ROUTERS),
    "inventory": (read_inventory, (FRR_DUMPS / "interfaces.csv").read_text()),
    "repetita": (read_network, REPETITA + "DEMANDS 1\nlabel src dest bw\nd 0 1 5\n"),
    "sndlib": (read_network, SNDLIB),
    "sndlib xml": (
        read_network,
        f'<network><node id="a"/><node id="b"/><link>{ENDS}</link>'
        f"<demand>{ENDS}<demandValue>1</demandValue></demand></network>",
    ),
    "pyntm": (
        read_network,
        "INTERFACES_TABLE\nsource\ttarget\tname\tcost\na\tb\tx\t1\n\nNODES_TABLE\nname\tlon\na\t1\n",
    ),
    "junos": (
        read_network,
        "OSPF database, Area 0.0.0.0\n"
        + "".join(
            f"Router 1.1.1.{a} 1.1.1.{a} 0x80000001 9\nlink count 1\n"
            f"id 1.1.1.{b}, data 10.0.0.{a}, Type PointToPoint (1)\nDefault metric: 1\n"
            for a, b in ("12", "21")
        ),
    ),
    "policy": (
        read_policy,
        'protocol = "isis"\ntimezone = "UTC"\nsurvive = ["links"]\n[links."a"]\nmin_weight = 2\n',
    ),
    "result": (read_weights, json.dumps({"weights": [{"link": k.id, "weight": 1} for k in NETWORK.links]})),
    **{name: (read_network, writer(GRAPH)) for name, writer in WRITERS.items()},
    **{
        name: (read_dump, (FRR_DUMPS / name).read_text())
        for name in ("ospf-router.json", "ospf.txt", "isis.txt")
    },
}
ODDITIES = [
    *(
        "",
        "0",
        "-1",
        "1e999",
        "nan",
        "9" * 5000,
        "1.234",
        "²",
        "٣",
        "null",
        "true",
        "[]",
        "{}",
        '"\\ud800"',
        "a",
        "b",
    ),
    *(
        '"',
        ",",
        ";",
        "\t",
        "\n",
        "\0",
        "[",
        "]",
        "(",
        ")",
        "<",
        "&",
        "#",
        "lan:x",
        "999.1.1.1",
        "::1",
        "\u200b",
        "'=",
    ),
]


def damaged(sample, rng):
    """The sample with a few words or lines replaced, dropped or doubled, or with bytes changed."""
    if isinstance(sample, bytes):
        changed = bytearray(sample)
        changed[rng.randrange(len(sample))] = rng.randrange(256)
        return bytes(changed)
    for _ in range(rng.randint(1, 3)):
        parts = re.findall(rng.choice([r'"[^"\n]*"|[\w.]+|.', r"\w+|.", r"[^\n]*\n|."]), sample, re.S) or [""]
        at = rng.randrange(len(parts))
        parts[at] = rng.choice([rng.choice(ODDITIES), rng.choice(ODDITIES), rng.choice(parts), parts[at] * 2])
        sample = "".join(parts[: at + 1] if rng.random() < 0.05 else parts)
    return sample


def is_helpful(flaws, files):
    """Whether every flaw names one of the files, a cause and a remedy."""
    return bool(flaws) and all(
        flaw.cause and flaw.remedy and (flaw.file or "").partition(", sheet ")[0] in files for flaw in flaws
    )


@pytest.mark.parametrize("name", SAMPLES)
def test_every_refusal_of_a_damaged_file_names_the_file_a_cause_and_a_remedy(write, name):
    read, sample = SAMPLES[name]
    read(path := write(sample))
    rng, refusals = random.Random(name), []
    for _ in range(ROUNDS):
        try:
            read(write(damaged(sample, rng)))
        except InputError as error:
            refusals.append(error.flaws)
    assert refusals
    assert [found for found in refusals if not is_helpful(found, {str(path), *BESIDE})] == []


def test_a_refusal_without_a_file_a_cause_or_a_remedy_is_not_helpful():
    good = Flaw("it is wrong", "Mend it", "input")
    assert is_helpful([good], {"input"})
    for fields in ({"file": None}, {"file": "other"}, {"cause": ""}, {"remedy": ""}):
        assert not is_helpful([good, good._replace(**fields)], {"input"})


HEADERS = st.sampled_from(
    ["", "source,target,capacity,weight\n", "timestamp,source,target,mbps\n", "{", "NODES 1\n"]
)


@given(HEADERS, st.text() | st.binary())
def test_no_text_crashes_any_reader(write, header, body):
    path = write(header.encode() + (body if isinstance(body, bytes) else body.encode()))
    for read in (kind_of, topology, traffic, read_routers, read_policy, read_weights):
        found = None
        try:
            read(path)
        except InputError as error:
            found = error.flaws
        assert found is None or is_helpful(found, {str(path)})
