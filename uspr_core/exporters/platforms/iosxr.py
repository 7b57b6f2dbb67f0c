"""Cisco IOS XR, where metrics belong to the routing process."""

from uspr_core.domain.protocol import Protocol
from uspr_core.exporters.platforms.driver import OSPF_AREA, WORD, Driver, Setting, indented
from uspr_core.exporters.platforms.ios import INTERFACE, isis_metric


def _commands(setting: Setting) -> tuple[str, ...]:
    interface = f"interface {setting.interface}"
    if setting.protocol.is_isis:
        metric = f"metric {isis_metric(setting)} level {setting.level}"
        return f"router isis {setting.process}", interface, "address-family ipv4 unicast", metric
    router = f"router {'ospfv3' if setting.protocol is Protocol.OSPF3 else 'ospf'} {setting.process}"
    return router, f"area {setting.area}", interface, f"cost {setting.metric}"


IOSXR = Driver(
    title="Cisco IOS XR",
    write=indented(_commands),
    how_to_load="After `configure`, `load` the file or paste it, then `commit`.",
    comment="!!",  # A remark after a single "!" is stored in the configuration.
    interface=INTERFACE,
    ospf_area=OSPF_AREA,
    process=WORD,
    wide_metrics="metric-style wide",
)
