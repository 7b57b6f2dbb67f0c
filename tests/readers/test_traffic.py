import gzip

import numpy as np
import pytest

from tests.networks import circuit, link, network_of
from tests.readers.samples import TOPOLOGY, TRAFFIC, flaw, flaws, said, topology, traffic
from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.notice import Severity
from uspr_core.domain.topology.protocol import ISIS_REMOVED
from uspr_core.readers.text import input_file
from uspr_core.readers.traffic import read_traffic

AB, BA = ("a", "b"), ("b", "a")
TIMED = "timestamp,source,target,mbps\n"


def test_repeated_rows_add_up_and_self_traffic_is_ignored(write):
    assert traffic(write("source,target,mbps\na,b,1\na,a,9\nb,a,0\na,b,2.5\n")) == [(None, {AB: 3.5})]


def test_each_file_without_timestamps_is_one_matrix(write):
    paths = [write(f"source,target,mbps\na,b,{rate}\n", f"day{rate}") for rate in (1, 2)]
    assert traffic(*paths, paths[0]) == [(None, {AB: 1}), (None, {AB: 2})]


def test_matrices_come_oldest_first_and_one_time_may_be_spelt_twice(write):
    path = write(TIMED + "2024-03-02,a,b,1\n2024-03-01T01:00+01:00,a,b,2\n2024-03-01T00:00Z,a,b,3\n")
    assert traffic(path) == [("2024-03-01 00:00", {AB: 5}), ("2024-03-02 00:00", {AB: 1})]


def test_files_that_share_a_time_make_one_matrix_and_overlap_counts_once(write):
    one, other = (
        write(TIMED + "2024-03-01,a,b,1\n", "1"),
        write(TIMED + "2024-03-01,b,a,2\n2024-03-01,a,b,1\n", "2"),
    )
    assert traffic(one, other) == [("2024-03-01 00:00", {AB: 1, BA: 2})]


def test_files_that_disagree_on_a_rate_are_refused(write):
    one, other = write(TIMED + "2024-03-01,a,b,1\n", "1"), write(TIMED + "2024-03-01,a,b,2\n", "2")
    found = flaw(traffic, one, other)
    assert (found.file, found.line, str(one) in found.cause) == (str(other), 2, True)


def test_a_matrix_of_zeros_is_kept_and_pointed_out(write):
    notices = []
    found = traffic(write(TIMED + "2024-03-01,a,b,1\n2024-03-02,a,b,0\n"), notices=notices)
    assert found == [("2024-03-01 00:00", {AB: 1}), ("2024-03-02 00:00", {})]
    assert notices[0].is_a(says.empty_matrices)
    assert notices[0].subject.line == 3


def test_a_rate_of_zero_keeps_its_pair(write):
    found = read_traffic([write(TIMED + "2024-03-01,a,b,0\n2024-03-01,b,a,5\n")])
    assert (found.pairs, found.mbps.tolist()) == ((AB, BA), [[0, 5]])


def test_a_zero_in_one_file_contradicts_a_rate_in_another(write):
    one, other = write(TIMED + "2024-03-01,a,b,9999\n", "1"), write(TIMED + "2024-03-01,a,b,0\n", "2")
    assert "differs from that in an earlier file" in flaw(traffic, one, other).cause


def test_a_bare_header_is_refused(write):
    assert "no rows" in flaw(traffic, write(TIMED)).cause


def test_a_time_column_under_an_unknown_title_is_pointed_out(write):
    notices = []
    traffic(write("Zeit,source,target,mbps\n1,a,b,1\n2,a,b,1\n"), notices=notices)
    assert said(notices)["rows_added_up"] == {"unused_titles": ["Zeit"]}


def test_a_folder_is_searched_and_what_is_not_traffic_is_passed_over(write, tmp_path):
    head, *lines = TRAFFIC.splitlines(keepends=True)
    write(head + "".join(lines[:2]), "in/2024/first.csv")
    write(gzip.compress((head + "".join(lines[2:])).encode()), "in/second.csv.gz")
    for name, text in {"topology.csv": TOPOLOGY, "README.md": "Notes", ".partial": "time"}.items():
        write(text, f"in/{name}")
    assert traffic(tmp_path / "in") == traffic(write(TRAFFIC))
    broken = write("timesta", "in/third.csv")
    assert flaw(traffic, tmp_path / "in").file == str(broken)


def test_an_unknown_router_is_named_once_with_its_likely_spelling(write):
    path = write("source,target,mbps\nBern,Genève,60\nBern,Zurich,30\nZurich,Bern,10\n", "traffic")
    network, notices = topology(write(TOPOLOGY)), []
    found = flaw(traffic, path, network=network)
    assert (found.line, "Perhaps it is 'Zürich'" in found.remedy) == (3, True)
    kept = traffic(path, network=network, drop_unknown_routers=True, notices=notices)
    assert kept == [(None, {("Bern", "Genève"): 60})]
    assert [(one.data["share"], one.severity) for one in notices] == [(0.4, Severity.STOPS_ALL_RUNS)]


def test_a_removed_link_reaches_nothing_but_one_without_capacity_does(write):
    network = network_of(link("a", "b", capacity=0), link("b", "a", weight=ISIS_REMOVED))
    found = flaw(traffic, write("source,target,mbps\na,b,1\nb,a,0\nb,a,1\n"), network=network)
    assert (found.line, "unreachable" in found.cause) == (4, True)


def test_a_lan_has_no_traffic_of_its_own(write):
    network = network_of(link("a", "lan"), link("lan", "a", weight=0), *circuit("a", "b"))
    assert (
        "unknown router 'lan'" in flaw(traffic, write("source,target,mbps\na,lan,1\n"), network=network).cause
    )


@pytest.mark.parametrize(
    "square",
    [
        ",a,b,c\na,0,1500,0\nb,250,0,7\nc,0,0,0\n",
        "Peak hour\n\nfrom/to;A;B;C;Total;Notes\na;-;1500;;1500;new\nb;250;-;7,0;257;\nc;;;-;0;\n"
        "Total;250;1500;7;;\n",
        "Gbit/s,a,b,c\na,,1.5,\nb,0.25,,0.007\n",
        "Traffic in Gbit/s\nsource,c,b,a\nb,0.007,,0.25\na,,1.5,\n",
    ],
)
def test_a_square_table_reads_as_the_long_one(write, square):
    assert traffic(write(square)) == [(None, {AB: 1500, BA: 250, ("b", "c"): 7})]


def test_a_square_table_may_have_timestamps_and_names_its_flaws_by_line(write):
    text = "time,source,a,b\n2024-03-01,a,,1\n2024-03-01,b,2,\n2024-03-02,a,,3\n"
    assert traffic(write(text)) == [("2024-03-01 00:00", {AB: 1, BA: 2}), ("2024-03-02 00:00", {AB: 3})]
    assert flaw(traffic, write(text.replace("b,2,", "b,-2,"))).line == 3


def test_numbered_routers_under_an_unknown_header_are_no_square_table(write):
    assert "no known" in flaw(traffic, write("von,nach,menge\n0,1,2\n1,2,3\n2,1,1\n1,0,2\n")).cause


@pytest.mark.parametrize("block_bytes", [1, 7, 64, 500])
def test_rates_and_lines_do_not_depend_on_where_batches_end(write, monkeypatch, block_bytes):
    monkeypatch.setattr(input_file, "BLOCK_BYTES", block_bytes)
    lines = [f"{300 * (row // 3) + 10**9},r{row % 4},r{row % 5 + 4},{row + 1}," for row in range(40)]
    lines[5] += '"a remark\n\non three lines"'
    lines[9] += '19" rack'
    lines[20] += "\n"
    text = "timestamp,source,target,mbps,remark\n" + "\n".join(lines)
    found = traffic(write(text))
    assert [sum(demands.values()) for _, demands in found] == [*range(6, 115, 9), 40]
    broken = text.replace(",31,", ",x,").replace(",3,", ",-3,")
    assert [f.line for f in flaws(traffic, write(broken))] == [4, 35]


def test_a_quote_that_swallows_the_rest_of_the_file_is_refused(write):
    found = flaws(traffic, write('source,target,mbps,remark\na,b,1,"open\nb,a,2,\n'))
    assert [(f.line, f.cause) for f in found] == [(2, "a quote is never closed")]


def test_progress_rises_to_the_size_of_all_files(write, monkeypatch):
    monkeypatch.setattr(input_file, "BLOCK_BYTES", 20_000)
    paths = [write("source,target,mbps\n" + "a,b,1\n" * 20_000, name) for name in "12"]
    calls = []
    read_traffic(paths, progress=lambda done, total: calls.append((done, total)))
    size = sum(path.stat().st_size for path in paths)
    assert (calls == sorted(calls), calls[-1], len(set(calls)) > 8) == (True, (size, size), True)


def test_a_flood_of_flaws_is_cut_short(write):
    found = flaws(traffic, write("source,target,mbps\n" + "a,b,-1\n" * 5000))
    assert [f.line for f in found[:-1]] == list(range(2, 102))
    assert "more flaws" in found[-1].cause


def test_abilene_is_read_as_the_referee_reads_it(datasets, referee):
    folder = datasets / "data" / "abilene"
    found = read_traffic([folder / "traffic"], topology(folder / "topology.csv"))
    matrices = [matrix for path in sorted(folder.glob("traffic/*")) for matrix in referee.read_matrices(path)]
    assert np.array_equal(found.mbps, [[matrix.get(pair, 0) for pair in found.pairs] for matrix in matrices])
    assert found.mbps.shape == (2016, 132)


def test_a_zero_is_told_from_a_pair_that_a_matrix_leaves_out(write):
    found = read_traffic([write(TIMED + "2024-03-01,a,b,0\n2024-03-02,b,a,5\n")])
    assert found.stated.tolist() == [[True, False], [False, True]]
