"""Real captures and reported cases from the outside data, held against the counts that come with them."""

import re

import pytest

from tests.readers.samples import flaw, flaws, topology


def counted(path, **options):
    network = topology(path, **{"default_capacity_mbps": 1000} | options)
    links = [link for link in network.links if network.planned_area in (None, link.area)]
    return len({link.source for link in links}), len(links), sum(link.weight or 0 for link in links)


@pytest.mark.parametrize(
    ("name", "options", "counts"),
    [
        ("iosxe-five-routers", {}, (5, 22, 220)),
        ("iosxe-six-routers", {}, (6, 12, 120)),
        ("iosxr-two-levels", {"area": "1"}, (5, 8, 140)),
        ("iosxr-two-levels", {"area": "2"}, (6, 8, 140)),
        ("iosxr-two-instances", {"instance": "100"}, (2, 2, 16777337)),
        *(("nxos-two-vrfs", {"instance": "default", "area": level}, (3, 6, 120)) for level in "12"),
        *(("nxos-two-vrfs", {"instance": "VRF1", "area": level}, (2, 2, 50)) for level in "12"),
    ],
)
def test_a_real_capture_has_its_counts(datasets, name, options, counts):
    assert counted(datasets / "data" / "captures" / f"{name}.txt", **options) == counts


def test_real_excerpts_are_refused_with_their_cause(datasets):
    folder = datasets / "data" / "captures"
    assert "announces 22 links, and 2 follow" in flaws(counted, folder / "huawei-ospf-excerpt.txt")[0].cause
    assert "R1-X1 to R1-X2" in flaw(counted, folder / "junos-one-lsp.txt").cause


@pytest.mark.parametrize(
    ("case", "options"),
    [
        *(
            (f"isis-{vendor}/dump.txt", {})
            for vendor in ("arista", "iosxe", "iosxr", "junos", "nokia", "nxos")
        ),
        *((f"{case}/dump.txt", {}) for case in ("arista-ospf-p2p", "huawei-ospf")),
        ("frr-isis-json/dump.json", {}),
        ("frr8-json-self-originate/dumps", {}),
        ("ospf-two-processes/ios.txt", {"instance": "1"}),
        ("ospf-two-processes/disjoint.txt", {"instance": "1"}),
        ("mixed-vendors-one-file/two-areas.txt", {"area": "1"}),
        ("netbox-interfaces/ospf.txt", {"inventory": "interfaces.csv", "routers": "routers.csv"}),
        ("netbox-interfaces/ospf.txt", {"inventory": "one-address.csv", "routers": "routers.csv"}),
    ],
)
def test_a_reported_dump_has_the_links_that_its_case_lists(datasets, case, options):
    path = datasets / "cases" / "files" / case
    listed = re.findall(r"^\| (\S+) \| (\S+) \| (\d+) \|", (path.parent / "expected.md").read_text(), re.M)
    beside = {name: path.parent / file for name, file in options.items() if file.endswith(".csv")}
    network = topology(
        path, only_to_show=True, default_capacity_mbps=None if beside else 1000, **options | beside
    )
    assert sorted((link.source, link.target, str(link.weight)) for link in network.links) == sorted(
        listed[:8]
    )


@pytest.mark.parametrize(
    ("case", "counts"),
    [
        ("mixed-vendors-one-file/newer-junos.txt", (4, 8, 2200)),
        ("netbox-cables/cables.csv", (4, 8, 0)),
        ("netbox-cables/view.csv", (4, 8, 0)),
        ("self-loop/topology.csv", (3, 6, 120)),
    ],
)
def test_a_reported_file_has_its_counts(datasets, case, counts):
    assert counted(datasets / "cases" / "files" / case) == counts


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("frr-isis-duplicate-hostname/dump.txt", "both called 'edgebox'"),
        ("frr-isis-duplicate-hostname/no-hostname-table.txt", "both called 'edgebox'"),
        ("nxos-ospf-no-detail/dump.txt", "show ip ospf database router detail"),
        ("ospf-two-processes/disjoint.txt", "--instance: 1, 2"),
        ("mixed-vendors-one-file/two-areas.txt", "0.0.0.0, 0.0.0.1"),
    ],
)
def test_a_reported_dump_is_refused_with_its_cause(datasets, case, words):
    assert words in str(flaw(counted, datasets / "cases" / "files" / case))
