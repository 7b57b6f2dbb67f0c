"""Which encoding a text file is in."""

import codecs
import re
from collections.abc import Callable, Iterable

from uspr_core.domain.errors import InputError

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XML_DECLARATION = re.compile(
    rb"""<\?xml[^>]*encoding\s*=\s*["']((?:iso|windows|cp|euc|gb|big|shift)[\w-]+)""", re.I
)
_FOREIGN_WORD = re.compile(r"[A-Za-z]{0,20}[^\x00-\x7f][A-Za-z\x80-\U0010ffff]*")

# Text of another code page, read as Windows-1252, shows symbols, runs of accents, or Icelandic letters.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xc0-\xcf\xd1-\xdc\xdf-\xef\xf1-\xf6\xf8-\xfc\u0152\u0153\xa0\xb0\xb5\u2013-\u2026\u20ac]"
    r"|[\xc0-\xff]{3}|[\xc2\xc3][^\x00-\x7f\xc0-\xff]"
)
_REMEDY = "Save the file as UTF-8, or name its encoding with --encoding, such as cp1250 or cp1251"

Blocks = Callable[[], Iterable[bytes]]


def encoding_of(blocks: Blocks, chosen: str | None, notify: Callable[[str], None]) -> str:
    """An encoding in which all of the file can be read. What a file marks wins over what the user chose."""
    start = next(iter(blocks()), b"")
    stated = _marked_encoding(start) or chosen
    if not stated and b"\0\0" in start.rstrip(b"\0"):
        raise InputError.of("this is not text, nor any binary format that can be read", "Save it as CSV")
    line = _first_undecodable_line(blocks(), stated or "utf-8")
    if line is None:
        return stated or "utf-8"
    if stated:
        raise InputError.of(f"the text is not valid {stated.removesuffix('-sig')}", _REMEDY, line=line)
    example = _western_example(blocks())
    if example is None:
        raise InputError.of("the text is not UTF-8, and its code page is unclear", _REMEDY, line=line)
    notify(example)
    return "cp1252"


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if re.match(rb"(?:[^\0]\0){4}", start):
        return "utf-16-le"
    if re.match(rb"(?:\0[^\0]){4}", start):
        return "utf-16-be"
    declared = _XML_DECLARATION.match(start[:200])
    return declared[1].decode() if declared else None


def _first_undecodable_line(blocks: Iterable[bytes], encoding: str) -> int | None:
    line = 1
    try:
        decoder = codecs.getincrementaldecoder(encoding)()
        for block in blocks:
            line += decoder.decode(block).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object[: error.start].count(b"\n")
    except (LookupError, UnicodeError):
        return line
    return None


def _western_example(blocks: Iterable[bytes]) -> str | None:
    """A word with an accent, if all of the text makes sense as Windows-1252."""
    example = None
    for block in blocks:
        if block.isascii():
            continue
        text = block.decode("cp1252", errors="replace")
        if _NOT_WESTERN.search(text):
            return None
        example = example or _FOREIGN_WORD.search(text)
    return example[0] if example else None
