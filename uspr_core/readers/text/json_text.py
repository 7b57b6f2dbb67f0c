"""JSON whose objects know their line. Python's decoder does all the parsing."""

import json
import json.scanner
import re
from bisect import bisect
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from uspr_core.domain.errors import InputError
from uspr_core.readers.text.input_file import MAX_LINE_CHARS

_DOCUMENT_START = re.compile(r"^[ \t]*(?=\{|\[\s*\{)|(?<=\})[ \t]*(?=\{)", re.M)
_BETWEEN_RECORDS = re.compile(r"[\s,\[\]]*")


class JsonObject(dict[str, Any]):
    line = 0


def objects_in(value: object) -> list[JsonObject]:
    """The members of an array of objects."""
    if not isinstance(value, list) or not all(isinstance(member, JsonObject) for member in value):
        raise InputError.of("the JSON has something else where a list of objects belongs", "Export it again")
    return value


def json_documents(text: str) -> Iterator[Any]:
    """Each document that starts a line. What lies between them, such as prompts, is passed over."""
    line_starts = [found.start() for found in re.finditer("^", text, re.M)]
    decoder: Any = json.JSONDecoder()
    parse_object = decoder.parse_object

    def located(text_and_position: tuple[str, int], *settings: Any) -> tuple[JsonObject, int]:
        members, end = parse_object(text_and_position, *settings)
        found = JsonObject(members)
        found.line = bisect(line_starts, text_and_position[1])
        return found, end

    # Only the scanner that is written in Python calls `parse_object`.
    decoder.parse_object = located
    decoder.scan_once = json.scanner.py_make_scanner(decoder)  # type: ignore[attr-defined]
    position = 0
    while start := _DOCUMENT_START.search(text, position):
        try:
            document, position = decoder.raw_decode(text, start.end())
        except (ValueError, RecursionError) as error:
            raise _invalid(error, bisect(line_starts, getattr(error, "pos", start.end()))) from None
        yield document


def json_records(chunks: Iterable[str]) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each object of a stream with its first line. The objects may follow one another, or stand in arrays."""
    decode, text, line, open_arrays = json.JSONDecoder().raw_decode, "", 1, 0
    for chunk in chain(chunks, [None]):
        text, position = text + (chunk or ""), 0
        while gap := _BETWEEN_RECORDS.match(text, position):
            start, between = gap.end(), gap[0]
            line += between.count("\n")
            open_arrays += between.count("[") - between.count("]")
            if start == len(text):
                break
            try:
                record, position = decode(text, start)
            except (ValueError, RecursionError) as error:
                if chunk is None or len(text) - start > MAX_LINE_CHARS:
                    raise _invalid(error, line) from None
                break  # The record may go on in the next chunk.
            if not isinstance(record, dict):
                raise InputError.of("this is not a JSON object", "Write each record as one", line=line)
            yield line, record
            line += text.count("\n", start, position)
        text = text[start:]
    if open_arrays:
        raise InputError.of("the JSON is cut short: an array is never closed", "Export it again", line=line)


def _invalid(error: Exception, line: int) -> InputError:
    cause = f"the JSON is broken or cut short: {getattr(error, 'msg', 'a number or nesting is too large')}"
    return InputError.of(cause, "Correct it, or export it again", line=line)
