"""Sends IPFIX on loopback to pmacct and nfdump. Their files must give the rates that were sent."""

import os
import re
import shutil
import signal
import socket
import struct
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from tests.collectors import BYTES_PER_MBPS, ROUTERS
from tests.pipeline import square
from tests.pipeline.ingestion.test_inbox import drop
from tests.prerequisites import require
from uspr_core.pipeline.ingestion.inbox import ingest_inbox
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.settings import Settings
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.traffic import read_traffic
from uspr_core.store import matrices, networks

pytestmark = pytest.mark.slow

MANUAL = Path(__file__).parents[2] / "docs/reference/inputs-flows.md"
ADDRESSES = {name: f"127.0.0.{n}" for n, name in enumerate("abcd", 1)}
SAMPLING_RATE = 100
ENDS = "peer_src_ip, peer_dst_ip, label"
START = int(time.time()) // 300 * 300 - 1800

# Source, target, first and last second, and the Mbit/s that the bytes make in one interval.
EARLY = [("a", "c", 10, 20, 900), ("b", "d", 200, 500, 300), ("a", "c", 310, 320, 40)]
LATE = [("a", "c", 30, 40, 100)]
IN_TRANSIT = [("b", "c", 10, 20, 900, 7)]
"""On an interface that the manual's map labels as internal."""
SENT = {(0, "a", "c"): 1000, (0, "b", "d"): 100, (300, "b", "d"): 200, (300, "a", "c"): 40}


def program(name):
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    require(path, f"{name} is not installed: Debian has it in pmacct or nfdump")
    return path


def ipfix(target, first, last, mbps, interface=1):
    """One message (RFC 7011) with its templates, the sampling rate and one flow."""

    def a_set(number, content):
        return struct.pack("!HH", number, len(content) + 4) + content

    # Source and destination address, BGP next hop, octets, packets, start and end in ms, and interface
    template = struct.pack("!18H", 256, 8, 8, 4, 12, 4, 18, 4, 1, 8, 2, 8, 152, 8, 153, 8, 10, 4)
    # For the observation domain: the sampling interval and algorithm
    options = struct.pack("!9H", 257, 3, 1, 149, 4, 34, 4, 35, 1)
    flow = b"".join(map(socket.inet_aton, ("203.0.113.9", "203.0.113.77", ADDRESSES[target])))
    flow += struct.pack(
        "!4QI",
        mbps * BYTES_PER_MBPS // SAMPLING_RATE,
        9,
        (START + first) * 1000,
        (START + last) * 1000,
        interface,
    )
    body = (
        a_set(2, template)
        + a_set(3, options)
        + a_set(257, struct.pack("!IIB", 1, SAMPLING_RATE, 2))
        + a_set(256, flow)
    )
    return struct.pack("!HHIII", 10, 16 + len(body), int(time.time()), 0, 1) + body


def send(flows, port):
    for source, *flow in flows:
        with socket.socket(type=socket.SOCK_DGRAM) as exporter:
            exporter.bind((ADDRESSES[source], 0))
            exporter.sendto(ipfix(*flow), ("127.0.0.1", port))


def wait_for(condition, log):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, log.read_text()
        time.sleep(0.1)


@pytest.fixture
def port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def running(command, log, ready):
    with log.open("w") as stream:
        process = subprocess.Popen(
            command, stdout=stream, stderr=stream, start_new_session=True, env=os.environ | {"TZ": "UTC"}
        )
    try:
        wait_for(lambda: ready in log.read_text(), log)
        yield
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def as_sent(traffic):
    return {
        (moment.timestamp() - START, *pair): mbps
        for moment, rates in zip(traffic.timestamps, traffic.mbps, strict=True)
        for pair, mbps in zip(traffic.pairs, rates, strict=True)
        if mbps
    }


def check(tmp_path, files, earlier=()):
    """The files give what was sent, read together and through the inbox, where `earlier` texts came first."""
    settings = Settings(tmp_path / "home")
    routers = square.save(settings, "routers.csv", ROUTERS.replace("192.0.2.", "127.0.0."))
    assert as_sent(read_traffic(files, None, ReadOptions(interval_s=300), routers=routers)) == pytest.approx(
        SENT
    )
    topology = square.save(settings, "topology.csv", square.topology())
    ingest(settings, "net", topology=[topology], routers=routers, options={"interval_s": 300})
    for delivery in (dict(earlier), {file.name: file.read_text() for file in files}):
        drop(settings, delivery)
        assert ingest_inbox(settings, "net").set_aside == ()
    assert not ingest(settings, "net", traffic=files).changed
    with settings.database().reading() as connection:
        stored = matrices.window(connection, networks.get(connection, "net").id, 7)
    assert as_sent(stored) == pytest.approx(SENT)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"print_output": "csv"},
        {"print_output": "csv", "aggregate": f"{ENDS}, sampling_rate, timestamp_start, timestamp_end"},
        {"nfacctd_renormalize": "true", "aggregate": f"{ENDS}, dst_host", "print_markers": "false"},
    ],
    ids=["the manual's", "csv", "with times", "renormalized"],
)
def test_pmaccts_files_give_the_rates_that_were_sent(tmp_path, port, changes):
    manual = dict(re.findall(r"```\w+ (\S+)\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.S))
    text, folder, log = manual["nfacctd.conf"], tmp_path / "flows", tmp_path / "log"
    (labels := tmp_path / "backbone.map").write_text(manual["backbone.map"].replace("192.0.2.", "127.0.0."))
    keys = dict(line.split(": ") for line in text.replace("/var/spool/flows", str(folder)).splitlines())
    keys |= {"nfacctd_ip": "127.0.0.1", "nfacctd_port": port, "print_refresh_time": 1, "pre_tag_map": labels}
    keys |= changes
    (configuration := tmp_path / "nfacctd.conf").write_text("".join(f"{k}: {v}\n" for k, v in keys.items()))

    def written():
        return {file.name: file.read_text() for file in folder.glob("*")}

    def has_records(count):
        return (
            sum(
                line.endswith("\n") and "127.0.0." in line
                for text in written().values()
                for line in text.splitlines(True)
            )
            == count
        )

    with running([program("nfacctd"), "-f", configuration], log, "Purging cache - END"):
        send(EARLY + IN_TRANSIT, port)
        wait_for(lambda: has_records(5), log)
        earlier = written()
        send(LATE, port)
        wait_for(lambda: has_records(6), log)
    check(tmp_path, sorted(folder.iterdir()), earlier)


@pytest.mark.parametrize("output", ["csv", "json"])
def test_nfdumps_exports_give_the_rates_that_were_sent(tmp_path, port, output):
    (folder := tmp_path / "flows").mkdir()
    log, nfdump = tmp_path / "log", program("nfdump")

    def export(*files):
        command = [nfdump, *files, "-o", output]
        return subprocess.run(command, capture_output=True, text=True, check=True, env={"TZ": "UTC"}).stdout

    def exports():
        texts = {file.name: export("-r", file) for file in folder.glob("nfcapd.2*")}
        return {name: text for name, text in texts.items() if "203.0.113.9" in text}

    def has_records(count):
        return "".join(exports().values()).count("203.0.113.9") == count

    with running(
        [
            program("nfcapd"),
            "-b",
            "127.0.0.1",
            "-p",
            str(port),
            "-t",
            "2",
            "-s",
            str(SAMPLING_RATE),
            "-w",
            folder,
        ],
        log,
        "Startup",
    ):
        send(EARLY, port)
        wait_for(lambda: has_records(3), log)
        time.sleep(3)  # Files that are this short and closer together pass for those of two collectors.
        send(LATE, port)
        wait_for(lambda: has_records(4), log)
        parts = exports()
        (whole := tmp_path / "whole").write_text(export("-R", folder))
    check(tmp_path, [whole], parts)
