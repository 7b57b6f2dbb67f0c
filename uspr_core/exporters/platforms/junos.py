"""Junos, as `set` commands."""

from uspr_core.domain.topology.network import Network
from uspr_core.domain.topology.platform import platforms_of
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.exporters.platforms.driver import (
    ANY_ISIS,
    ANY_OSPF,
    OSPF_AREA,
    Driver,
    Precondition,
    Setting,
    ShowCommands,
    clause,
    indented,
    words,
)


def _unit(setting: Setting) -> str:
    return setting.interface if "." in setting.interface else f"{setting.interface}.0"


def _parent(setting: Setting) -> str:
    """The place in the configuration that lists the interface."""
    protocol = "isis" if setting.protocol.is_isis else f"{setting.protocol} area {setting.area}"
    return words(clause("routing-instances", setting.vrf), "protocols", protocol)


def _commands(setting: Setting) -> tuple[str, ...]:
    level = f"level {setting.level}" if setting.protocol.is_isis else ""
    return (words("set", _parent(setting), "interface", _unit(setting), level, f"metric {setting.metric}"),)


def _own_stanza(setting: Setting) -> Precondition:
    """An interface with a stanza of its own no longer has the settings of `interface all`."""
    parent, unit = _parent(setting), _unit(setting)
    return Precondition(
        show=f'show configuration {parent} | display inheritance | match "interface {unit}"',
        remedy=f"copy {parent} interface all to interface {unit}",
    )


def _show(setting: Setting) -> ShowCommands:
    if setting.protocol.is_isis:
        show, database = "show isis", "database detail"
    else:
        show, database = f"show {setting.protocol}", "database router advertising-router self detail"
    instance = clause("instance", setting.vrf)
    return ShowCommands(
        words(show, "interface", _unit(setting), "detail", instance), words(show, database, instance)
    )


def _runs_the_unnamed_instance(network: Network) -> bool:
    """Other vendors always name an instance. A name in a network of Junos alone is one of several there."""
    return not network.instance or platforms_of(network) != {"junos"}


JUNOS = Driver(
    title="Junos",
    write=indented(_commands),
    show=_show,
    precondition=_own_stanza,
    how_to_load="After `configure`, `load set` the file, then `commit`.",
    pitfalls=[
        (ANY_OSPF, "`bandwidth-based-metrics` on the interface overrides the file."),
        (
            [Protocol.OSPF],
            "An interface that the area lists by its address must be listed by its name first.",
        ),
        (ANY_ISIS, "The file is for the unnamed IS-IS instance, not for a named IGP instance."),
        (
            ANY_OSPF + ANY_ISIS,
            "The rollback leaves any stanza that you copied from `interface all`.",
        ),
        (
            ANY_OSPF + ANY_ISIS,
            "The peaks count on even splitting at ties, which needs a `load-balance per-packet` policy on "
            "the forwarding table.",
        ),
    ],
    suffix=".set",
    comment="#",
    ospf_area=OSPF_AREA,
    reaches_isis_instance=_runs_the_unnamed_instance,
    wide_metrics="wide-metrics-only",
)
