"""A user's program that knows only the public names of release 1.1.0. It passes on that release too.

It covers what that release added. Run it as program_1_0_0.py is run. Never edit it to suit a change.
"""

import inspect
import json
import os
import pkgutil
import sys
from math import isclose
from pathlib import Path

from program_1_0_0 import DEPLOYED_PEAK, FILES, INPUTS, LEAST_PEAK, has, raises, uspr

MORE_FILES = {
    "pair.csv": "source,target,capacity,weight,interface\nr1,r2,10000,10,eth1\nr2,r1,10000,10,eth2\n",
    "polls.csv": "timestamp,router,interface,in_mbps,out_mbps\n2025-03-04T10:00Z,r1,eth1,300,700\n",
    "target.toml": 'paths = "split"\ntarget_utilization = 0.5\nsafe_utilization = 0.9\n',
}

SOLUTION = "paths tied_demands certificate worst_failure_lost_mbps"
PLAN = "overrides harmless counters outcome maintenance"
EFFORT = "--method --time-limit --threads --seed --moves --verbose"
FLAGS = {
    "": "--install-completion --show-completion",
    "solve": f"--paths --instance {EFFORT}",
    "verify": "--paths --instance",
    "rollout": "--paths --instance",
    "estimate": "--routers --interval --timezone",
    "ingest": "--counters --prometheus --instance",
    "run": f"--paths --target-utilization --safe-utilization --trial --no-trial {EFFORT}",
    "networks": "--json",
    "simulate": "--fail --weight --growth --path --json",
    "drain": f"--max-changes --safe-utilization --trial --json {EFFORT}",
    "restore": "--weight --safe-utilization --trial --json",
    "approve": "--ticket",
    "withdraw": "--by --reason",
    "delete": "--yes",
    "console": "--host --port",
    "accounts add": "--role --no-password",
    "accounts change": "--role --password",
    "accounts": "list remove",
}
# By import path: the flow's name, its required parameters, and the others.
FLOWS = {
    "ingest.ingest": ("ingest", "network", "topology traffic routers policy inventory by counters"),
    "optimise.optimise": (
        "optimise",
        "network",
        """by time_limit method max_changes objective max_utilization percentile min_weight max_weight
        symmetric survive policy threads seed moves paths target_utilization safe_utilization trial""",
    ),
    "maintenance.drain": ("drain", "network names", "by max_changes time_limit safe_utilization trial"),
    "maintenance.restore": ("restore", "network names", "by weights safe_utilization trial"),
    "approval.approve": ("approve", "plan by", "reason ticket"),
    "approval.withdraw": ("withdraw", "plan by reason", ""),
}


def python():
    from uspr_core.api import Effort, Policy, Problem, check, read_inputs, solve

    network, traffic = read_inputs(Path("topology.csv"), [Path("traffic.csv")])
    policy = Policy(
        paths="split",
        target_utilization=0.85,
        safe_utilization=0.9,
        trial=False,
        require_proven_names=True,
        prometheus={"in_octets": "ifHCInOctets", "router_label": "instance"},
    )
    problem = Problem(network, traffic.planning_matrix(95), policy)
    solution = solve(problem, Effort(method="search", threads=1, moves=20_000))
    has(dir(solution), SOLUTION)
    assert solution.paths == "split"
    assert solution.peak_utilization <= 0.85
    assert check(problem, [entry.weight for entry in solution.weights]).acceptable

    tied = check(problem, [10] * 8)
    assert (tied.acceptable, tied.tied_demands, list(tied.violations)) == (True, 1, [])
    assert all(isinstance(violation, str) for violation in check(problem, [70_000] * 8).violations)
    raises(ValueError, lambda: Policy(paths="some"))
    raises(ValueError, lambda: Effort(moves=0))


def commands():
    for command, flags in FLAGS.items():
        has(uspr(f"{command} --help").split(), flags)

    solved = uspr(f"solve {INPUTS} --paths split --threads 1 --moves 20000 --time-limit 20 --json")
    has(solved, SOLUTION)
    has(solved["certificate"], "lengths lower_bound failed_links")
    Path("result.json").write_text(json.dumps(solved))
    verified = uspr(f"verify {INPUTS} --paths split --result result.json --json")
    assert isclose(verified["certified_bound"], solved["certificate"]["lower_bound"])
    has(verified, "worst_failure_lost_mbps")

    # A missed target is no violation.
    assert uspr(f"verify {INPUTS} --policy target.toml --json")["violations"] == []

    assert "router" in uspr("convert topology.csv --routers routers.csv --to router-table").split(",")
    assert uspr("estimate pair.csv polls.csv").startswith("timestamp,source,target,mbps")


def flows():
    for path, (name, required, optional) in FLOWS.items():
        flow = pkgutil.resolve_name(f"uspr_flows.{path}")
        parameters, released = inspect.signature(flow.fn).parameters, f"{required} {optional}".split()
        assert flow.name == name
        assert list(parameters)[: len(released)] == released
        assert [key for key, one in parameters.items() if one.default is one.empty] == required.split()


def everyday():
    uspr("ingest net --topology topology.csv --routers routers.csv --traffic traffic.csv")
    found = uspr("simulate net --fail a-c --weight b-a=20 --growth 2 --path a d --json")
    has(found, "network growth warnings deployed_peak_utilization cut_off_mbps")
    assert found["failed"] == [{"kind": "link", "name": "a-c", "links": ["a-c", "c-a"]}]
    assert isclose(found["peak_utilization"], 2.6)
    has(
        found["links"][0],
        "link source target weight failed load_mbps utilization deployed_load_mbps deployed_utilization",
    )
    assert found["path"]["length"] == 20
    assert found["path"]["links"] == [{"link": "a-b", "share": 1}, {"link": "b-d", "share": 1}]

    assert uspr("drain net a-c --trial --json")["id"] == "trial"
    assert uspr("drain net a-c --json")["harmless"] is False
    drain = uspr("drain net a-b --safe-utilization 0.9 --json")
    has(drain, f"{SOLUTION} {PLAN}")
    assert (drain["method"], drain["maintenance"]["action"]) == ("dictated", "drain")
    assert [one["name"] for one in drain["maintenance"]["elements"]] == ["a-b"]
    assert isclose(drain["peak_utilization"], LEAST_PEAK)
    assert isinstance(drain["verdict"], str)
    assert all(isinstance(warning, str) for warning in [*drain["warnings"], *found["warnings"]])

    [network] = uspr("networks --json")
    has(
        network,
        """network routers links topology_at traffic_at last_night_at last_night_outcome last_night_reason
        last_success_at night_due_at drained""",
    )
    assert ("waiting", drain["id"]) in [(item["kind"], item["plan"]) for item in network["attention"]]
    assert all(isinstance(item["text"], str) for item in network["attention"])

    uspr(f"approve {drain['id']} --by noc --ticket CHG-1")
    uspr(f"export {drain['id']} --format ansible --out ansible")
    has([path.name for path in Path("ansible").iterdir()], "uspr-inventory.yml host_vars")
    uspr(f"mark-deployed {drain['id']}")
    assert uspr("networks --json")[0]["drained"] == ["a-b", "b-a"]
    approval = uspr(f"show {drain['id']} --json")["history"][1]
    assert (approval["ticket"], approval["proven"]) == ("CHG-1", False)

    restore = uspr("restore net a-b --json")
    assert {change["link"]: change["new"] for change in restore["changes"]} == {"a-b": 10, "b-a": 10}
    assert isclose(restore["peak_utilization"], DEPLOYED_PEAK)
    uspr(f"approve {restore['id']} --by noc")
    uspr(f"withdraw {restore['id']} --by noc --reason frozen")
    assert uspr(f"show {restore['id']} --json")["state"] == "withdrawn"

    uspr("delete net --yes")
    assert uspr("networks --json") == []


def plans():
    uspr("ingest net --topology topology.csv --routers routers.csv --traffic traffic.csv")
    options = "--paths split --target-utilization 0.85 --threads 1 --time-limit 20 --json"
    assert uspr(f"run net --trial {options}")["id"] == "trial"
    assert uspr("plans net --json") == []
    plan = uspr(f"run net {options}")
    has(plan, f"{SOLUTION} {PLAN}")
    assert (plan["state"], plan["harmless"], plan["maintenance"]) == ("proposed", True, None)
    assert plan["overrides"] == {"paths": "split", "target_utilization": 0.85}
    assert plan["peak_utilization"] <= 0.85
    uspr(f"approve {plan['id']} --by noc")
    folder = Path(os.environ["USPR_HOME"], "published", "net", plan["id"])
    assert (folder / "routers.csv").is_file()
    assert uspr(f"verify {folder} --json")["violations"] == []


if __name__ == "__main__":
    for file, text in (FILES | MORE_FILES).items():
        Path(file).write_text(text)
    for part in sys.argv[1:]:
        {"python": python, "commands": commands, "flows": flows, "everyday": everyday, "plans": plans}[part]()
        print(part, "passed")
