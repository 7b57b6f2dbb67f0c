"""Real Ansible runs the exported playbook against real routers."""

import json
import os
import re
import subprocess
import sys
from importlib.util import find_spec

import pytest

from tests.exporters.plans import plan_of
from tests.lab.frr import Segment, running_lab
from tests.lab.test_real_routers import Operator, first_metrics
from tests.prerequisites import require
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.exporters.formats import render
from uspr_core.exporters.playbook import PLAYBOOK

ENDS = [("r1", "r2"), ("r2", "r3"), ("r3", "r1")]
TRIANGLE = [Segment(f"eth{number}", dict.fromkeys(pair, 10)) for number, pair in enumerate(ENDS, 1)]
STEPS = {("r1", "eth1"): 25, ("r2", "eth2"): 15, ("r3", "eth3"): 12}


def export_steps(network, folder):
    routers = tuple(router.model_copy(update={"platform": "frr"}) for router in network.routers)
    ids = {(link.source, link.interface): link.id for link in network.links}
    steps = [(ids[port], metric) for port, metric in STEPS.items()]
    for path, text in render(
        plan_of(network.model_copy(update={"routers": routers}), steps), "ansible"
    ).items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(text)


def play(lab, folder, read_only=(), **variables):
    """Whether the playbook succeeded, and each step's metric. A read-only router refuses any change."""
    hosts = {
        router: {
            "ansible_connection": "local",
            "ansible_python_interpreter": sys.executable,
            "uspr_vtysh": [
                *(
                    "vtysh",
                    "--vty_socket",
                    str(lab.folder / router),
                    "--config_dir",
                    str(lab.folder / router),
                ),
                *(["--user"] if router in read_only else []),
            ],
        }
        for router in lab.routers
    }
    (folder / "hosts.json").write_text(json.dumps({"all": {"hosts": hosts}}))
    extra = json.dumps(variables | {"uspr_pause_seconds": 0})
    own = {f"ANSIBLE_{name}": str(folder / "ansible") for name in ("HOME", "REMOTE_TMP")}
    done = subprocess.run(
        [sys.executable, "-m", "ansible.cli.playbook", "-i", "hosts.json", "-e", extra, PLAYBOOK],
        cwd=folder,
        env=os.environ | own | {"ANSIBLE_PIPELINING": "1", "LC_ALL": "C.UTF-8"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        check=False,
    )
    print(done.stdout, done.stderr)
    shown = (lab.show(router, f"ip ospf interface {interface}") for router, interface in STEPS)
    return done.returncode == 0, [int(re.search(r"Cost: (\d+)", text)[1]) for text in shown]


@pytest.mark.slow
def test_the_playbook_applies_a_plan_in_order_and_stops_at_a_step_that_fails(tmp_path):
    require(find_spec("ansible"), "ansible-core is not installed")
    with running_lab(Protocol.OSPF, TRIANGLE) as lab:
        operator, start, out = Operator(lab, tmp_path), first_metrics(lab), tmp_path / "export"
        export_steps(operator.await_convergence(start), out)

        assert play(lab, out, read_only=["r2"]) == (False, [25, 10, 10])
        assert play(lab, out, uspr_first_step=3) == (False, [25, 10, 10]), "It must not skip a step."

        # With a cost for its address, the router takes the step and keeps its metric.
        port, override = (
            ("-c", "configure", "-c", "interface eth2", "-c"),
            f"ip ospf cost 10 {lab.address(TRIANGLE[1], 'r2')}",
        )
        lab.vtysh("r2", *port, override)
        assert play(lab, out, uspr_first_step=2) == (False, [25, 10, 10])
        lab.vtysh("r2", *port, f"no {override}", "-c", "ip ospf cost 10")

        assert play(lab, out, uspr_first_step=2) == (True, [*STEPS.values()])
        operator.await_convergence(start | STEPS)
