"""OSPF areas and IS-IS levels, of which one is planned at a time."""

import re
from collections.abc import Iterable
from ipaddress import IPv4Address

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.catalogue.readers import Names
from uspr_core.domain.errors import InputError
from uspr_core.domain.notice import Notice
from uspr_core.domain.wording import listed, quoted


def area_name(text: str) -> str:
    """The one spelling of an OSPF area or IS-IS level: 0 is 0.0.0.0, and L2 is level-2."""
    if level := re.fullmatch(r"(?i)l(?:evel)?[ _-]?([12])", text):
        return f"level-{level[1]}"
    return str(IPv4Address(int(text))) if re.fullmatch(r"\d{1,9}", text, re.ASCII) else text


def choose_area(areas: Iterable[str], wanted: str | None) -> tuple[str, list[Notice]]:
    """The area to plan, given that of each router or link, and a notice of the others."""
    found = sorted(set(areas))
    spellings = [area_name(wanted), f"level-{wanted}"] if wanted else found * (len(found) == 1)
    chosen = next((area for area in spellings if area in found), None)
    if chosen is None:
        cause = f"there is no area {quoted(wanted)}" if wanted else "there are several areas"
        raise InputError.of(cause, f"Pick one with --area: {listed(found, 50)}")
    others = [area for area in found if area != chosen]
    return chosen, [says.one_area(chosen, Names.of(others, 50))] if others else []
