"""Arista EOS: the commands of IOS, but with one IS-IS metric for both levels."""

from dataclasses import replace

from uspr_core.domain.topology.protocol import Protocol
from uspr_core.exporters.platforms.driver import Setting, ShowCommands, clause, indented, words
from uspr_core.exporters.platforms.ios import IOS, interface_commands, isis_metric


def _commands(setting: Setting) -> tuple[str, ...]:
    if setting.protocol.is_isis:
        return f"interface {setting.interface}", f"isis metric {isis_metric(setting)}"
    return interface_commands(setting)


def _show(setting: Setting) -> ShowCommands:
    interface, vrf = f"interface {setting.interface}", clause("vrf", setting.vrf)
    if setting.protocol.is_isis:
        return ShowCommands(words("show isis", interface, vrf), words("show isis database detail", vrf))
    if setting.protocol is Protocol.OSPF3:
        return ShowCommands(words("show ospfv3", interface, vrf))
    database = words("show ip ospf database router self-originate", vrf)
    return ShowCommands(words("show ip ospf", interface, vrf), database)


EOS = replace(
    IOS,
    title="Arista EOS",
    write=indented(_commands),
    show=_show,
    isis_level=None,
    sets_both_levels=True,
    wide_metrics=None,
)
