"""The markers that pmacct writes round each purge of its counters, which show that a file is whole."""

import re
from collections.abc import Iterable, Iterator

from uspr_core.domain.errors import InputError
from uspr_core.readers.text.input_file import InputFile

JSON_EVENTS = ("purge_init", "purge_close")

_OPENING = re.compile(r'\s*(?:--START \(|\{[^{}]*"purge_init")')
_CLOSING = re.compile(r'--END \(|"purge_close"')
_TAIL_CHARS = 1000


def whole_purges(file: InputFile, pieces: Iterable[str]) -> Iterator[str]:
    """Yield the pieces of the file's text, and refuse it if it opens with a marker and ends without one."""
    tail = ""
    for piece in pieces:
        tail = (tail + piece[-_TAIL_CHARS:])[-_TAIL_CHARS:]
        yield piece
    last_line = tail.rstrip("\n\t ,;").rpartition("\n")[2]
    if _OPENING.match(file.head) and not _CLOSING.search(last_line):
        cause = "the file is cut short: pmacct's last purge has no closing marker"
        raise InputError.of(cause, "Give it again once pmacct has finished it")
