"""The demo's files must suit every format, whichever links a plan happens to change."""

from pathlib import Path

import pytest

import uspr_core
from tests.exporters.plans import plan_of
from uspr_core.exporters.formats import FORMATS, render
from uspr_core.readers.topology import read_topology

FILES = Path(uspr_core.__file__).parent / "demo_network"


@pytest.mark.parametrize("format", FORMATS)
def test_every_link_of_the_demo_network_can_be_exported(format):
    network = read_topology([FILES / "topology.csv"], FILES / "routers.csv")
    steps = [(link.id, 900 + position) for position, link in enumerate(network.links)]
    text = "".join(render(plan_of(network, steps), format).values())
    assert [metric for _, metric in steps if str(metric) not in text] == []
