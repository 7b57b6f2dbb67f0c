"""Junos, as `set` commands."""

from uspr_core.exporters.platforms.driver import OSPF_AREA, Driver, Setting, indented


def _commands(setting: Setting) -> tuple[str, ...]:
    unit = setting.interface if "." in setting.interface else f"{setting.interface}.0"
    if setting.protocol.is_isis:
        place = f"isis interface {unit} level {setting.level}"
    else:
        place = f"{setting.protocol} area {setting.area} interface {unit}"
    return (f"set protocols {place} metric {setting.metric}",)


JUNOS = Driver(
    title="Junos",
    write=indented(_commands),
    how_to_load="After `configure`, `load set` the file, then `commit`.",
    suffix=".set",
    comment="#",
    ospf_area=OSPF_AREA,
    wide_metrics="wide-metrics-only",
)
