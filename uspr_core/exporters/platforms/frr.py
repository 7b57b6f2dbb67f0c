"""FRRouting."""

from uspr_core.domain.protocol import Protocol
from uspr_core.exporters.platforms.driver import Driver, Setting, indented


def _commands(setting: Setting) -> tuple[str, ...]:
    if setting.protocol.is_isis:
        command = f"isis metric level-{setting.level}"
    else:
        command = "ipv6 ospf6 cost" if setting.protocol is Protocol.OSPF3 else "ip ospf cost"
    return f"interface {setting.interface}", f"{command} {setting.metric}"


FRR = Driver(
    title="FRR",
    write=indented(_commands),
    how_to_load="Run `vtysh -f FILE`. After the last step, save with `vtysh -c 'write memory'`.",
    suffix=".conf",
    wide_metrics="metric-style wide",
    # isisd pairs metrics with a neighbour's adjacencies in the order in which those came up.
    confuses_parallel_isis_links=True,
)
