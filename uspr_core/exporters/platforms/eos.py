"""Arista EOS: the commands of IOS, but with one IS-IS metric for both levels."""

from dataclasses import replace

from uspr_core.exporters.platforms.driver import Setting, indented
from uspr_core.exporters.platforms.ios import IOS, interface_commands, isis_metric


def _commands(setting: Setting) -> tuple[str, ...]:
    if setting.protocol.is_isis:
        return f"interface {setting.interface}", f"isis metric {isis_metric(setting)}"
    return interface_commands(setting)


EOS = replace(IOS, title="Arista EOS", write=indented(_commands), isis_level=None, wide_metrics=None)
