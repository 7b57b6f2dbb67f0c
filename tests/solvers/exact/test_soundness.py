"""A quick share of benchmarks/soundness.py, through `solve`."""

import pytest

from benchmarks.soundness import Answer, fault, trial
from uspr_core.domain.solution import Status


@pytest.mark.parametrize("seed", range(6))
def test_solve_says_nothing_that_brute_force_contradicts(seed):
    assert "wrong" not in trial(["auto", "benders"], seed)


@pytest.mark.parametrize(
    ("answer", "best"),
    [
        (Answer(Status.FEASIBLE, 2.0, 1.001), 1.0),
        (Answer(Status.OPTIMAL, 1.001, 1.0), 1.0),
        (Answer(Status.INFEASIBLE, None, None), 1.0),
        (Answer(Status.FEASIBLE, 1.0, 0.5), None),
    ],
)
def test_an_untrue_answer_is_a_fault(answer, best):
    assert fault(answer, best)
