import pytest

from tests.flows import triangle
from uspr_core.domain.policy import Effort
from uspr_core.pipeline.plans.approval import approve_and_publish, mark_deployed
from uspr_core.pipeline.plans.listing import list_plans
from uspr_flows.maintenance import drain, restore, revert
from uspr_flows.nightly import nightly_network


@pytest.mark.slow
def test_a_drain_waits_through_the_night_and_is_restored(api, settings, webhook):
    triangle.store(settings, "core")
    state = drain("core", ["b-c"], by="operator", return_state=True)
    plan = state.result()
    assert set(api.artifacts(str(state.state_details.flow_run_id))) == {"plan-core", "changes-core"}
    nightly_network("core", Effort(**triangle.QUICK))
    assert [(one.id, one.state) for one in list_plans(settings)] == [(plan.id, "proposed")]
    mark_deployed(settings, approve_and_publish(settings, plan.id, by="noc-lead").id)
    back = restore("core", ["b-c"], weights={"c-b": 12})
    assert {change.link: change.new for change in back.changes} == {"b-c": 10, "c-b": 12}
    assert [(one["event"], one["plan"]) for one in webhook.notices] == [
        ("plan_waiting", plan.id),
        ("plan_waiting", back.id),
    ]
    assert {change.link: change.new for change in revert(plan.id).changes} == {"b-c": 10, "c-b": 10}
