"""OpenConfig, in the JSON encoding of RFC 7951."""

import json
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from uspr_core.domain.topology.protocol import Protocol
from uspr_core.exporters.platforms.driver import OSPF_AREA, WORD, Driver, Setting, ShowCommands

Tree = dict[str, Any]


def _entry(keys: Tree, children: Tree | None = None, **leaves: int) -> Tree:
    """An entry of an OpenConfig list, which repeats its keys under `config`."""
    return {**keys, "config": keys | leaves, **(children or {})}


def _ospf(settings: Sequence[Setting]) -> Tree:
    areas = []
    for area, members in groupby(settings, key=lambda setting: setting.area):
        interfaces = [_entry({"id": member.interface}, metric=member.metric) for member in members]
        identifier = int(area) if area.isdigit() else area
        areas.append(_entry({"identifier": identifier}, {"interfaces": {"interface": interfaces}}))
    return {"ospfv2": {"areas": {"area": areas}}}


def _isis_level(setting: Setting) -> Tree:
    names = {"afi-name": "openconfig-isis-types:IPV4", "safi-name": "openconfig-isis-types:UNICAST"}
    family = _entry(names, metric=setting.metric)
    return _entry({"level-number": setting.level}, {"afi-safi": {"af": [family]}})


def _isis(settings: Sequence[Setting]) -> Tree:
    levels = defaultdict(list)
    for setting in settings:
        levels[setting.interface].append(_isis_level(setting))
    interfaces = [_entry({"interface-id": name}, {"levels": {"level": own}}) for name, own in levels.items()]
    return {"isis": {"interfaces": {"interface": interfaces}}}


def _write(settings: Sequence[Setting]) -> str:
    kind, tree = ("ISIS", _isis(settings)) if settings[0].protocol.is_isis else ("OSPF", _ospf(settings))
    protocol = _entry({"identifier": f"openconfig-policy-types:{kind}", "name": settings[0].process}, tree)
    instance = _entry({"name": settings[0].vrf or "DEFAULT"}, {"protocols": {"protocol": [protocol]}})
    root = {"openconfig-network-instance:network-instances": {"network-instance": [instance]}}
    return json.dumps(root, indent=2) + "\n"


def _show(setting: Setting) -> ShowCommands:
    if setting.protocol.is_isis:
        place = f"isis/interfaces/interface[interface-id={setting.interface}]/levels/level/afi-safi/af"
    else:
        place = f"ospfv2/areas/area/interfaces/interface[id={setting.interface}]"
    instance = f"/network-instances/network-instance[name={setting.vrf or 'DEFAULT'}]"
    return ShowCommands(f"get {instance}/protocols/protocol/{place}/state/metric")


OPENCONFIG = Driver(
    title="OpenConfig",
    write=_write,
    show=_show,
    how_to_load="Send the file as a gNMI update of `/`, never a replace. The default VRF is `DEFAULT`.",
    ansible_tasks=None,
    suffix=".json",
    comment=None,
    protocols=(Protocol.OSPF, Protocol.ISIS, Protocol.ISIS_NARROW),
    ospf_area=OSPF_AREA,
    spells_area=True,
    process=WORD,
    wide_metrics="metric-style WIDE_METRIC",
)
