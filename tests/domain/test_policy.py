import re
import tomllib
from pathlib import Path

import pytest

from uspr_core.domain.errors import InputError
from uspr_core.domain.policy import STORED_POLICY, LinkRule, Policy
from uspr_core.readers.policy import read_policy

MANUAL = (Path(__file__).parents[2] / "docs/reference/policy.md").read_text()


def test_the_manuals_example_loads_and_sets_every_field(tmp_path):
    example = re.search(r"```toml\n(.*?)```", MANUAL, re.S)[1]
    (tmp_path / "policy.toml").write_text(example)
    assert read_policy(tmp_path / "policy.toml").model_fields_set == set(Policy.model_fields)
    rules = tomllib.loads(example)["links"].values()
    assert {field for rule in rules for field in rule} == set(LinkRule.model_fields)


@pytest.mark.parametrize("field", Policy.model_fields)
def test_the_manual_gives_each_fields_real_default(field):
    row = re.search(rf"^\| `{field}` \| (?:`(.*?)`)?", MANUAL, re.M)
    stated = Policy(**tomllib.loads(f"{field} = {row[1]}" if row[1] else ""))
    assert stated == Policy()
    assert row[1] or not getattr(stated, field)


def test_a_run_overrides_only_what_it_gives():
    policy = Policy(percentile=90, symmetric=True).overridden(percentile=None, max_changes=0)
    assert policy == Policy(percentile=90, symmetric=True, max_changes=0)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"percentile": 101}, "percentile"),
        ({"growth": float("nan")}, "growth"),
        ({"min_weight": 9, "max_weight": 8}, "min_weight 9 is above max_weight 8"),
        ({"survive": ["links"], "objective": "residual"}, "needs the objective peak"),
        ({"timezone": "Mars/Olympus"}, "not a time zone"),
        ({"schedule": "nightly"}, "five cron fields"),
    ],
)
def test_a_bad_override_is_named(values, message):
    with pytest.raises(InputError, match=message):
        Policy().overridden(**values)


def test_only_the_papers_objective_limits_utilisation_by_default():
    assert Policy().utilization_limit is None
    assert Policy(objective="residual").utilization_limit == 1
    assert Policy(objective="residual", max_utilization=0.7).utilization_limit == 0.7


@pytest.mark.parametrize("field", ["max_utilization", "target_utilization", "safe_utilization"])
def test_a_percentage_for_a_level_is_refused_unless_it_is_stored_already(field):
    with pytest.raises(ValueError, match=r"write 0\.8"):
        Policy(**{field: 80})
    assert getattr(Policy.model_validate({field: 80}, context=STORED_POLICY), field) == 80
