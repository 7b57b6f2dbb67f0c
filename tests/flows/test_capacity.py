import pytest

from tests.flows import triangle
from uspr_core.pipeline.plans.listing import list_plans
from uspr_flows.capacity import capacity


@pytest.mark.slow
def test_the_flow_leaves_the_purchase_list_as_artifacts_and_stores_no_plan(api, settings):
    triangle.store(settings, "core")
    state = capacity("core", 0.1, member=10, growth_per_year=0.5, moves=2000, threads=1, return_state=True)
    plan = state.result()
    assert set(api.artifacts(str(state.state_details.flow_run_id))) == {"capacity-core", "upgrades-core"}
    assert (plan.months, list_plans(settings)) == (12, [])
    assert 0 < plan.lower_bound_mbps <= plan.add_mbps
