"""One interface's polls, as each collector writes them, give the same readings."""

import json
from datetime import UTC, datetime

import pytest

from tests.readers.samples import flaw
from uspr_core.readers.counters import read_counters
from uspr_core.readers.recognise import kind_of

PORT = "Hu0/0/0/4"
POLLS = [(1_750_000_200, 2**50, 11), (1_750_000_500, 2**50 + 8, 22)]
"""Seconds, octets in, octets out"""
XR_PATH = "Cisco-IOS-XR-infra-statsd-oper:infra-statistics/interfaces/interface/latest"
COUNTERS = "interfaces/interface/state/counters"


def gnmic_leaves(seconds, into, out):
    for leaf, value in (("in-octets", into), ("in-pkts", 1), ("out-octets", out)):
        path = f"interfaces/interface[name={PORT}]/state/counters/{leaf}"
        update = {"Path": path, "values": {f"{COUNTERS}/{leaf}": str(value)}}
        yield json.dumps({"source": "r1", "timestamp": seconds * 10**9, "updates": [update]})
    yield json.dumps({"sync-response": True})


def gnmic_terminal(seconds, into, out):
    counters = {"openconfig-interfaces:in-octets": str(into), "out-octets": str(out)}
    message = {
        "source": "r1",
        "timestamp": seconds * 10**9,
        "prefix": f"openconfig:interfaces/interface[name={PORT}]",
        "updates": [{"Path": "state/counters", "values": {"state/counters": counters}}],
    }
    yield json.dumps(message, indent=2)


def gnmic_events(seconds, into, out):
    shared = {
        "name": "policy",
        "timestamp": seconds * 10**9,
        "tags": {"interface_name": PORT, "source": "r1"},
    }
    leaves = {f"/{COUNTERS}/in-octets": into, f"/{COUNTERS}/out-octets": out, "/qos/queue/out-octets": 3}
    yield json.dumps([shared | {"values": {path: value}} for path, value in leaves.items()])


def telegraf_metric(seconds, into, out):
    fields = {"ifName": PORT, "ifInOctets": 1, "ifHCInOctets": into, "ifHCOutOctets": out}
    tags = {"agent_host": "r1", "host": "poller", "index": "17"}
    return {"fields": fields, "name": "interface", "tags": tags, "timestamp": seconds}


def telegraf_json(*poll):
    yield json.dumps({"fields": {"usage_idle": 9}, "name": "cpu", "tags": {"host": "poller"}, "timestamp": 1})
    yield json.dumps(telegraf_metric(*poll))


def telegraf_batch(*poll):
    yield json.dumps({"metrics": [telegraf_metric(*poll)]})


def telegraf_gnmi(seconds, into, out):
    tags = rf"descr=to\ r2\,\ new,host=poller,name={PORT},path=openconfig:/{COUNTERS},source=r1"
    yield f'ports,{tags} note="a, b=\\"c\\"",in_octets={into}u,out_octets={out}i {seconds * 10**9}'


def telegraf_of_xr(seconds, into, out):
    tags = f"interface_name={PORT},source=r1"
    yield f"{XR_PATH}/protocols/protocol,{tags} bytes_received=1i,bytes_sent=1i {seconds * 10**9}"
    yield f"{XR_PATH}/generic-counters,{tags} bytes_received={into}i,bytes_sent={out}i {seconds * 10**9}"


def xr_json(seconds, into, out):
    content = {"bytes-received": str(into), "bytes-sent": out, "input-load": 3}
    row = {"timestamp": seconds * 1000, "keys": [{"interface-name": PORT}], "content": content}
    yield json.dumps(
        {"node_id_str": "r1", "encoding_path": f"{XR_PATH}/generic-counters", "data_json": [row]}
    )


def influxdb_2(seconds, into, out):
    time = datetime.fromtimestamp(seconds, UTC).isoformat()
    yield "#group,false,false,true,true,false,false,true,true,true"
    yield "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,long,string,string,string"
    yield "#default,_result,,,,,,,,"
    yield ",result,table,_start,_stop,_time,_value,_field,ifName,source"
    for field, value in (("ifHCInOctets", into), ("ifAlias", "core"), ("ifHCOutOctets", out)):
        yield f",,0,2025-01-01T00:00:00Z,2026-01-01T00:00:00Z,{time},{value},{field},{PORT},r1"
    yield ""


def influxdb_1(seconds, into, out):
    yield "name,time,in_octets,name_1,out_octets,source"
    yield f"ports,{seconds * 10**9},{into},{PORT},{out},r1"


WRITERS = [
    *(gnmic_leaves, gnmic_terminal, gnmic_events, telegraf_json, telegraf_batch, telegraf_gnmi),
    *(telegraf_of_xr, xr_json, influxdb_2, influxdb_1),
]


def written(writer):
    return "".join(f"{line}\n" for poll in POLLS for line in writer(*poll))


def series(path):
    return [
        (*meter[:4], list(times), list(values)) for meter, times, values in read_counters([path]).series()
    ]


@pytest.mark.parametrize("writer", WRITERS)
def test_a_collectors_own_output_gives_the_totals(write, writer):
    path, (times, into, out) = write(written(writer)), map(list, zip(*POLLS, strict=True))
    assert kind_of(path) == "counters"
    assert series(path) == [("r1", PORT, False, True, times, into), ("r1", PORT, True, True, times, out)]


@pytest.mark.parametrize("writer", [telegraf_gnmi, telegraf_json])
@pytest.mark.parametrize("name", ["snmp/core", "net/ethernet", "subinterfaces/all"])
def test_a_slash_in_a_name_that_a_person_gave_a_measurement_changes_nothing(write, writer, name):
    usual = written(writer)
    renamed = usual.replace("ports,", f"{name},", 1).replace('"interface"', f'"{name}"', 1)
    assert renamed != usual
    assert series(write(renamed, "renamed")) == series(write(usual, "usual"))


def test_a_subinterface_is_not_its_port(write):
    text = written(gnmic_terminal).replace(f"{PORT}]", f"{PORT}]/subinterfaces/subinterface[index=20]")
    assert {found[1] for found in series(write(text))} == {f"{PORT}.20"}


@pytest.mark.parametrize("writer", [telegraf_of_xr, telegraf_json])
def test_a_message_that_is_cut_short_is_named_by_its_line(write, writer):
    assert flaw(series, write(written(writer)[:-25])).line == 4


def test_messages_without_counters_are_refused(write):
    assert "no rows of counters" in flaw(series, write("cpu,host=a usage_idle=9 1750000200\n")).cause
