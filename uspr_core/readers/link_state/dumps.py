"""Finds the link-state databases in a file, as text or JSON."""

from itertools import chain, pairwise

from uspr_core.domain.errors import InputError
from uspr_core.readers.link_state.lsdb import Lsdb
from uspr_core.readers.link_state.parsing.log import read_log
from uspr_core.readers.link_state.size import check_dump_size
from uspr_core.readers.link_state.vendors.table import DIALECTS, JSON_DIALECTS, UNREAD, WORDS
from uspr_core.readers.text.input_file import HEAD_CHARS, MAX_DOCUMENT_BYTES, InputFile
from uspr_core.readers.text.json_text import json_documents


def read(file: InputFile) -> Lsdb | None:
    """The databases of a file whose beginning shows one."""
    if not _has_a_word(file.head):
        return None
    check_dump_size(file)
    return _read_whole(file) if file.size_bytes <= MAX_DOCUMENT_BYTES else None


def read_late(file: InputFile) -> Lsdb | None:
    """The databases of a long log, in which the first begins too far down for `read`."""
    if len(file.head) < HEAD_CHARS or _has_a_word(file.head) or file.size_bytes > MAX_DOCUMENT_BYTES:
        return None
    if not any(
        _has_a_word(earlier[-100:] + chunk) for earlier, chunk in pairwise(chain([""], file.chunks()))
    ):
        return None
    check_dump_size(file)
    return _read_whole(file)


def _has_a_word(text: str) -> bool:
    small = text.lower()
    return any(word in small for word in WORDS)


def _read_whole(file: InputFile) -> Lsdb | None:
    lsdb = read_log(str(file.path), file.text, DIALECTS, UNREAD, file.diagnostics)
    for mark, add, command in JSON_DIALECTS:
        if not mark.search(file.text):
            continue
        lsdb = lsdb or Lsdb()
        for document in json_documents(file.text):
            try:
                add(document, file, lsdb)
            except (KeyError, TypeError, ValueError, AttributeError):
                cause, line = "the JSON is not as FRR prints it", getattr(document, "line", None)
                raise InputError.of(cause, f"Give the output of {command}", line=line) from None
    return lsdb
