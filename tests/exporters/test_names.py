import re

import pytest
import yaml
from hypothesis import example, given
from hypothesis import strategies as st

from tests.exporters.plans import commands, plan_of
from tests.networks import link, network_of
from uspr_core.exporters.ansible import INVENTORY
from uspr_core.exporters.formats import render
from uspr_core.exporters.names import file_stems
from uspr_core.exporters.playbook import PLAYBOOK, STEPS

NAMES = st.lists(
    st.text(min_size=1) | st.text("aA./\\~12 \n", min_size=1), min_size=3, max_size=3, unique=True
)


def ring(names):
    """Each link is named after the router that it leaves."""
    ends = zip(names, names[1:] + names[:1], strict=True)
    return network_of(*(link(a, b, id=a, interface="eth0", area="0") for a, b in ends))


def export(names, format):
    return render(plan_of(ring(names), [(name, 20) for name in names], name=names[0]), format)


@pytest.mark.parametrize("format", ["frr", "junos", "ansible"])
@given(names=NAMES)
@example(names=["../../etc/passwd", "..", "/root"])
@example(names=["core", "CORE", "core~1"])
@example(names=["NUL", "con.x", "x" * 300])
@example(names=["a\nno router ospf", "b\rend", "c\u2028{{ 1 }}"])
def test_no_name_adds_a_line_leaves_the_folder_or_takes_anothers_file(format, names):
    files, harmless = export(names, format), export(["a", "b", "c"], format)
    for overview in ("README.txt", INVENTORY, STEPS, PLAYBOOK):
        files.pop(overview, None), harmless.pop(overview, None)
    assert len({path.casefold() for path in files}) == len(harmless)
    for path, text in files.items():
        assert re.fullmatch(r"[a-z_-]+/\w[\w.~-]{0,120}\.[a-z]+", path, re.ASCII)
        assert not re.search(r"\.\.|/(con|nul)\.", path, re.IGNORECASE)
        assert re.fullmatch(r"[ -~\n]*", text)
    assert list(map(commands, files.values())) == list(map(commands, harmless.values()))


def test_an_ordinary_name_is_kept_and_another_stays_recognisable():
    stems = file_stems(ring(["cr1.lon-2_a", "192.0.2.1", "Zürich Nord"]))
    assert list(stems.values()) == ["cr1.lon-2_a", "192.0.2.1", "Zurich_Nord~3"]


def test_no_name_becomes_a_range_a_port_or_a_template_in_ansibles_inventory():
    hosts = yaml.safe_load(export(["r[1:9]", "r:22", "{{ 1 }}"], "ansible")[INVENTORY])["uspr"]["hosts"]
    assert list(hosts) == ["r_1_9_~1", "r_22~2", "___1___~3"]


def test_the_playbooks_steps_name_routers_as_the_inventory_does():
    network = ring(["r[1:9]", "r:22", "{{ 1 }}"])
    routers = tuple(router.model_copy(update={"platform": "frr"}) for router in network.routers)
    plan = plan_of(network.model_copy(update={"routers": routers}), [(link.id, 25) for link in network.links])
    text = render(plan, "ansible")[STEPS]
    named = {step["router"] for step in yaml.safe_load(text)["uspr_export"]["rollout"]}
    assert named == {"r_1_9_~1", "r_22~2", "___1___~3"}
    assert "{" not in text
