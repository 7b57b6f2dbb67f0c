"""Refusing a dump of far too many routers, long before it could be parsed."""

import re
from itertools import islice

from uspr_core.domain.errors import TooLargeError
from uspr_core.readers.text.input_file import BLOCK_BYTES, MAX_DOCUMENT_BYTES, InputFile

MAX_DUMPED_ROUTERS = 10_000
"""More than a network may have, since a log may hold other instances too."""

_FIRST_LSP = re.compile(r"\.00-00")
_ADVERTISER = (
    re.compile(r"\nRouter +\*?([\d.]{7,15}) "),
    re.compile(r'dv(?:ertising)? ?[Rr](?:outer|tr)"? *: *"?([\d.]{7,15})'),
)
_ID_CHARS = 80


def check_dump_size(file: InputFile) -> None:
    """Count the routers that have an LSP or an LSA, by marks that all vendors' output has."""
    in_isis, in_ospf = set[str](), set[str]()
    for text in islice(file.chunks(), MAX_DOCUMENT_BYTES // BLOCK_BYTES):
        for mark in _FIRST_LSP.finditer(text):
            before = text[max(0, mark.start() - _ID_CHARS) : mark.start()].rpartition("\n")[2]
            if not _FIRST_LSP.search(before):  # EOS repeats the LSP's id on its line, by the system id.
                in_isis.update(before.split()[-1:])
        in_ospf.update(*(advertiser.findall(text) for advertiser in _ADVERTISER))
        if max(len(in_isis), len(in_ospf)) > 1.01 * MAX_DUMPED_ROUTERS:  # A chunk may end inside a name.
            cause = f"the dump has more than {MAX_DUMPED_ROUTERS:,} routers, which is the limit for a file"
            raise TooLargeError.of(cause, "Give a smaller topology, such as one area")
