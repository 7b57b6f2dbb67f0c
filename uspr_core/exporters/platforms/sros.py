"""Nokia SR OS, as MD-CLI commands."""

import re

from uspr_core.domain.topology.network import Network, Router
from uspr_core.domain.topology.platform import platforms_of
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.exporters.platforms.driver import (
    ANY_ISIS,
    ANY_OSPF,
    OSPF_AREA,
    Driver,
    Rule,
    Setting,
    ShowCommands,
    dotted,
    indented,
    words,
)

_INSTANCE = Rule(re.compile(r"[0-9]{1,3}").fullmatch, "the number of the instance")


def _instance_of(router: Router, network: Network) -> str | None:
    """The instance's number. It is 0, the one that needs no name, unless the input suggests another."""
    if network.vrf and network.protocol is Protocol.OSPF:
        return "0"  # A VPRN has no other instance of OSPFv2.
    if router.process or (len(platforms_of(network)) > 1 and network.instance):
        return router.process
    # A dump with a name that is none of these numbers was printed by another vendor.
    numbers = set(map(str, range(32 if network.protocol is Protocol.OSPF else 128)))
    return network.instance if network.instance in numbers else "0"


def _commands(setting: Setting) -> tuple[str, ...]:
    interface = f'interface "{setting.interface}"'
    if setting.protocol.is_isis:
        place = f"isis {setting.process} {interface} level {setting.level}"
    else:
        place = f"{setting.protocol} {setting.process} area {dotted(setting.area)} {interface}"
    router = f'service vprn "{setting.vrf}"' if setting.vrf else 'router "Base"'
    return (f"/configure {router} {place} metric {setting.metric}",)


def _show(setting: Setting) -> ShowCommands:
    protocol, database = (
        ("isis", "database") if setting.protocol.is_isis else (setting.protocol, "database type router")
    )
    show = words("/show router", setting.vrf and f'service-name "{setting.vrf}"', protocol, setting.process)
    return ShowCommands(f'{show} interface "{setting.interface}" detail', f"{show} {database} detail")


SROS = Driver(
    title="Nokia SR OS",
    write=indented(_commands),
    show=_show,
    how_to_load="In the MD-CLI, paste the file after `edit-config private`, then `commit`.",
    pitfalls=[
        (
            ANY_ISIS,
            "A `link-group` adds its offset while it lacks members, as do `sd-offset` "
            "and `sf-offset` on a link with errors.",
        ),
        (
            ANY_OSPF + ANY_ISIS,
            "A VRF is written as the service name of a VPRN, which may differ from its id.",
        ),
        (ANY_OSPF + ANY_ISIS, "The peaks count on even splitting at ties, which needs `ecmp` above 1."),
    ],
    comment="#",
    interface=Rule(
        re.compile(r"\w[\w ./:@+-]{0,31}", re.ASCII).fullmatch,
        "at most 32 letters, digits, spaces and _./:@+-",
    ),
    ospf_area=OSPF_AREA,
    process=_INSTANCE,
    process_of=_instance_of,
    wide_metrics="wide-metrics-only true",
)
