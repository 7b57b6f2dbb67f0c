"""BIRD 2. It has no command that changes one metric, so each file is a block to merge."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from uspr_core.domain.protocol import Protocol
from uspr_core.exporters.platforms.driver import OSPF_AREA, Driver, Setting, dotted


def _lines(settings: Sequence[Setting]) -> Iterator[str]:
    yield "# Merge these costs into bird.conf. Loaded in its place, this file would drop everything else."
    yield f"protocol ospf {'v3' if settings[0].protocol is Protocol.OSPF3 else 'v2'} {{"
    for area, members in groupby(settings, key=lambda setting: dotted(setting.area)):
        yield f"  area {area} {{"
        yield from (f'    interface "{member.interface}" {{ cost {member.metric}; }};' for member in members)
        yield "  };"
    yield "}"


BIRD = Driver(
    title="BIRD",
    write=lambda settings: "\n".join(_lines(settings)) + "\n",
    how_to_load="Copy the file's costs into the same interfaces of `bird.conf`, then run `birdc configure`.",
    suffix=".conf",
    comment="#",
    protocols=(Protocol.OSPF, Protocol.OSPF3),
    ospf_area=OSPF_AREA,
)
