"""Nokia SR OS, as MD-CLI commands for the base router."""

import re

from uspr_core.exporters.platforms.driver import OSPF_AREA, Driver, Rule, Setting, dotted, indented


def _commands(setting: Setting) -> tuple[str, ...]:
    interface = f'interface "{setting.interface}"'
    if setting.protocol.is_isis:
        place = f"isis {setting.process} {interface} level {setting.level}"
    else:
        place = f"{setting.protocol} {setting.process} area {dotted(setting.area)} {interface}"
    return (f'/configure router "Base" {place} metric {setting.metric}',)


SROS = Driver(
    title="Nokia SR OS",
    write=indented(_commands),
    how_to_load="In the MD-CLI, paste the file after `edit-config private`, then `commit`.",
    comment="#",
    interface=Rule(
        re.compile(r"\w[\w ./:@+-]{0,31}", re.ASCII).fullmatch,
        "at most 32 letters, digits, spaces and _./:@+-",
    ),
    ospf_area=OSPF_AREA,
    process=Rule(re.compile(r"[0-9]{1,3}").fullmatch, "the number of the instance", default="0"),
    wide_metrics="wide-metrics-only true",
)
