"""SNDlib's native text format."""

import re
from collections import defaultdict

from uspr_core.domain.errors import InputError
from uspr_core.readers.formats.graphs.sndlib import sndlib_tables
from uspr_core.readers.tables.table import InputTable, KeyedRow
from uspr_core.readers.text.input_file import InputFile

_ENDS = r"\S+ \( (?P<source>\S+) (?P<target>\S+) \)"
_ROWS = {
    "META": (r"(?P<key>\w+) ?= ?(?P<value>.*)", "key = value"),
    "NODES": (
        r"(?P<router>\S+)(?: \( (?P<longitude>\S+) (?P<latitude>\S+) \))?",
        "name ( longitude latitude )",
    ),
    "LINKS": (rf"{_ENDS} (?P<capacity>[^\s(]+).*", "id ( source target ) capacity ..."),
    "DEMANDS": (rf"{_ENDS} \S+ (?P<traffic>\S+) \S+", "id ( source target ) unit value length"),
}


def read(file: InputFile) -> list[InputTable] | None:
    if not re.match(r"\s*\?SNDlib", file.head) and not re.search(r"^NODES \(\s*$", file.head, re.M):
        return None
    sections = _sections(file)
    meta = {str(values["key"]): str(values["value"]) for _, values in sections["META"]}
    return sndlib_tables(file, meta, sections["NODES"], sections["LINKS"], sections["DEMANDS"])


def _sections(file: InputFile) -> dict[str, list[KeyedRow]]:
    sections: dict[str, list[KeyedRow]] = defaultdict(list)
    name, start = None, 0
    for line, written in enumerate(file.short_text().split("\n"), 1):
        text = " ".join(written.partition("#")[0].replace("(", " ( ").replace(")", " ) ").split())
        if text.removesuffix(" (") in _ROWS and text.endswith("("):
            name, start = text.removesuffix(" ("), line
        elif text == ")":
            name = None
        elif name and text:
            pattern, form = _ROWS[name]
            if row := re.fullmatch(pattern, text):
                sections[name].append((line, row.groupdict()))
            elif name != "META":
                file.diagnostics.flaw(file.place(line), f"this is not a row of {name}", f"Write it as {form}")
    if name:
        raise InputError.of(f"{name} is never closed", "Check that the file is complete", line=start)
    return sections
