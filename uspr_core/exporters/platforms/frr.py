"""FRRouting."""

from uspr_core.domain.topology.protocol import Protocol
from uspr_core.exporters.platforms.driver import Driver, Setting, ShowCommands, clause, indented, words


def _commands(setting: Setting) -> tuple[str, ...]:
    if setting.protocol.is_isis:
        command = f"isis metric level-{setting.level}"
    else:
        command = "ipv6 ospf6 cost" if setting.protocol is Protocol.OSPF3 else "ip ospf cost"
    return words("interface", setting.interface, clause("vrf", setting.vrf)), f"{command} {setting.metric}"


def _show(setting: Setting) -> ShowCommands:
    protocol, database = {
        Protocol.OSPF: ("ip ospf", "database router self-originate"),
        Protocol.OSPF3: ("ipv6 ospf6", "database router self-originated detail"),
    }.get(setting.protocol, ("isis", "database detail"))
    show = words("show", protocol, clause("vrf", setting.vrf))
    return ShowCommands(f"{show} interface {setting.interface}", f"{show} {database}")


FRR = Driver(
    title="FRR",
    write=indented(_commands),
    show=_show,
    how_to_load="Run `vtysh -f FILE`. After the last step, save with `vtysh -c 'write memory'`.",
    pitfalls=[
        (
            [Protocol.OSPF],
            "`ip ospf cost N ADDRESS` on the interface overrides the file. Set the same cost without "
            "the address, and remove that line, before the rollout.",
        )
    ],
    ansible_tasks="vtysh",
    suffix=".conf",
    wide_metrics="metric-style wide",
    # isisd pairs metrics with a neighbour's adjacencies in the order in which those came up.
    confuses_parallel_isis_links=True,
)
