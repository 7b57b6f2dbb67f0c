"""SNDlib's XML, for networks and for traffic matrices."""

from uspr_core.readers.sndlib import sndlib_tables
from uspr_core.readers.source import Source
from uspr_core.readers.table import Entry, Table
from uspr_core.readers.xml_text import line_of, xml_root


def read(source: Source) -> list[Table] | None:
    root = xml_root(source, "network")
    if root is None:
        return None

    def entries(tag: str, **paths: str) -> list[Entry]:
        return [
            (line_of(item), {name: item.findtext(path, item.get(path)) for name, path in paths.items()})
            for item in root.iter(tag)
        ]

    is_drawing = root.find(".//nodes[@coordinatesType='pixel']") is not None
    position = {} if is_drawing else {"longitude": "coordinates/x", "latitude": "coordinates/y"}
    return sndlib_tables(
        source,
        {item.tag: (item.text or "").strip() for item in root.iterfind("meta/*")},
        entries("node", router="id", **position),
        entries("link", source="source", target="target", capacity="preInstalledModule/capacity"),
        entries("demand", source="source", target="target", traffic="demandValue"),
    )
