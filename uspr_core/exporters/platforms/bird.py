"""BIRD 2. It has no command that changes one metric, so each file is a block to merge."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from uspr_core.domain.topology.protocol import Protocol
from uspr_core.exporters.platforms.driver import ANY_OSPF, OSPF_AREA, Driver, Setting, ShowCommands, dotted


def _lines(settings: Sequence[Setting]) -> Iterator[str]:
    yield "# Merge these costs into bird.conf. Loaded in its place, this file would drop everything else."
    yield f"protocol ospf {'v3' if settings[0].protocol is Protocol.OSPF3 else 'v2'} {{"
    if vrf := settings[0].vrf:
        yield f'  vrf "{vrf}";'
    for area, members in groupby(settings, key=lambda setting: dotted(setting.area)):
        yield f"  area {area} {{"
        yield from (f'    interface "{member.interface}" {{ cost {member.metric}; }};' for member in members)
        yield "  };"
    yield "}"


BIRD = Driver(
    title="BIRD",
    write=lambda settings: "\n".join(_lines(settings)) + "\n",
    show=lambda setting: ShowCommands(f'show ospf interface "{setting.interface}"', "show ospf state"),
    how_to_load="Copy the file's costs into the same interfaces of `bird.conf`, then run `birdc configure`. "
    "With several OSPF protocols, the show commands need the protocol's name after `interface` or `state`.",
    pitfalls=[
        (ANY_OSPF, "The first `interface` pattern that matches wins, so put these before any wildcard.")
    ],
    ansible_tasks=None,
    suffix=".conf",
    comment="#",
    protocols=ANY_OSPF,
    ospf_area=OSPF_AREA,
)
