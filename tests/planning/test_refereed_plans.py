"""`python -m benchmarks.decisions` runs a thousand of these."""

import pytest

from tests.planning.refereed_plans import trial


@pytest.mark.parametrize("seed", range(10))
def test_the_referee_and_brute_force_confirm_a_plan_on_several_matrices(referee, seed):
    _, claims = trial(referee, seed)
    assert [claim for claim, holds in claims.items() if holds is False] == []
