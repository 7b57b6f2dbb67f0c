import json

import pytest

from tests.networks import circuit, network_of
from tests.readers.samples import flaw, flaws
from uspr_core.domain.solution import Solution, link_weights
from uspr_core.readers.result import read_result

NETWORK = network_of(*circuit("a", "b"))


def result(*entries):
    return '{"weights": [\n' + ",\n".join(map(json.dumps, entries)) + "\n]}"


def test_the_json_of_a_solve_is_matched_by_link_id(write):
    weights = link_weights(NETWORK, (3, 4))[::-1]
    solution = Solution(status="feasible", objective="peak", seconds=1, weights=weights)
    assert read_result(write(solution.model_dump_json(), encoding="utf-16"), NETWORK) == (3, 4)


def test_entries_without_ids_are_matched_by_position(write):
    assert read_result(write(result({"weight": 3}, {"weight": 4})), NETWORK) == (3, 4)
    assert "1 weights for 2 links" in flaw(read_result, write(result({"weight": 3})), NETWORK).cause


def test_strange_repeated_and_missing_links_are_all_named(write):
    path = write(result(*({"link": name, "weight": 1} for name in ("a-b", "a-c", "a-b"))))
    found = flaws(read_result, path, NETWORK)
    assert [(f.line, f.cause.split()[-1]) for f in found] == [(None, "b-a"), (3, "'a-c'"), (4, "weights")]


def test_an_entry_that_runs_the_other_way_is_refused(write):
    path = write(result({"weight": 1, "source": "b", "target": "a"}, {"weight": 1}))
    assert flaw(read_result, path, NETWORK).line == 2


@pytest.mark.parametrize("weight", [0, -1, 1.5, True, "7", None, 2**24, float("nan")])
def test_a_weight_that_no_router_takes_is_named_by_line(write, weight):
    assert flaw(read_result, write(result({"weight": 1}, {"weight": weight})), NETWORK).line == 3


@pytest.mark.parametrize("text", ['{"weights": []}', "[1, 2]", '{"weights": [1, 2]}', '{"weights": [', ""])
def test_a_file_without_weights_is_refused(write, text):
    assert flaw(read_result, write(text), NETWORK)
