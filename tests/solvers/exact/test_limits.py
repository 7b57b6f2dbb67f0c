from types import SimpleNamespace

import psutil
import pytest

from tests.networks import random_demands, random_network
from uspr_core.domain.policy import Method, Policy
from uspr_core.domain.problem import Problem
from uspr_core.solvers.encoding import encode
from uspr_core.solvers.exact.limits import obm_is_small, refusal


def instance_of(routers, **policy):
    network = random_network(0, routers, chords=routers // 2)
    return encode(Problem(network, random_demands(0, network), Policy(**policy))).instance


@pytest.mark.parametrize("method", [Method.OBM, Method.DBM])
def test_the_direct_models_refuse_failures_by_the_rules_name(method):
    assert refusal(instance_of(5), method) is None
    assert "the rule survive" in refusal(instance_of(5, survive=["links"]), method)


def test_a_model_too_large_for_memory_is_refused_with_its_size_and_the_method_to_use(monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=2**29))
    instance = instance_of(60)

    reason = refusal(instance, Method.DBM)

    assert "640,980 variables and 1,486,980 constraints" in reason
    assert reason.endswith("0.5 GiB are available. Use the method auto")
    assert [refusal(instance, method) for method in (Method.OBM, Method.BENDERS, Method.AUTO)] == [None] * 3


def test_obm_is_small_for_a_handful_of_routers_and_no_failures():
    assert obm_is_small(instance_of(5))
    assert not obm_is_small(instance_of(5, survive=["links"]))
    assert not obm_is_small(instance_of(20))
