"""XML whose elements know their line. defusedxml refuses entities."""

import re
from xml.etree.ElementTree import Element, ParseError, TreeBuilder
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import XMLParser

from uspr_core.domain.errors import InputError
from uspr_core.readers.text.input_file import InputFile, check_nesting

MAX_ELEMENTS = 250_000

_LINE = " line"
"""No attribute of a file can have this name."""


def line_of(element: Element) -> int:
    return int(element.attrib[_LINE])


def xml_root(file: InputFile, tag: str) -> Element | None:
    """The document without namespaces, if it is XML with this root."""
    if not file.head.lstrip().startswith("<") or not re.search(rf"<(?:\w+:)?{tag}[\s>]", file.head):
        return None
    root = _Builder().parse(file.short_text())
    return root if root.tag == tag else None


class _Builder:
    """Takes the parser's events, drops the namespaces, and notes each element's line."""

    def __init__(self) -> None:
        self._tree, self._depth, self._elements = TreeBuilder(), 0, 0
        self.data = self._tree.data
        self._parser = XMLParser(target=self)

    def parse(self, text: str) -> Element:
        try:
            self._parser.feed(text)
            self._parser.close()
        except DefusedXmlException:
            cause = "the XML uses an entity of its own, and entities are never expanded"
            raise InputError.of(cause, "Write the text out in full", line=self._line) from None
        except ParseError as error:
            cause = f"the XML is broken or cut short: {ErrorString(error.code)}"
            raise InputError.of(cause, "Correct it, or export it again", line=error.position[0]) from None
        return self._tree.close()

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth, self._elements = self._depth + 1, self._elements + 1
        if self._elements > MAX_ELEMENTS:
            cause = f"the XML has more than {MAX_ELEMENTS:,} elements, which is the limit"
            raise InputError.of(cause, "Give it as CSV, if it is the right file")
        check_nesting(self._depth, self._line)
        self._tree.start(tag.rpartition("}")[2], attributes | {_LINE: str(self._line)})

    def end(self, tag: str) -> None:
        self._depth -= 1
        self._tree.end(tag.rpartition("}")[2])

    @property
    def _line(self) -> int:
        return int(self._parser.parser.CurrentLineNumber)
