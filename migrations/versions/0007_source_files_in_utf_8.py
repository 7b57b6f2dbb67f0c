"""Stored source files in UTF-8, where 1.1.0 worked out another encoding that is no longer guessed.

They get a byte-order mark, which wins over any encoding among a network's options.
"""

import codecs
import gzip
import json
import re
import zlib
from contextlib import suppress

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

_KEY = ("network_id", "kind", "position")
_LEFT_ALONE = (b"PK\x03\x04", b"PAR1", codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_BY_BEGINNING = {
    rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32",
    rb"(?:[^\0]\0){4}": "utf-16-le",
    rb"(?:\0[^\0]){4}": "utf-16-be",
}
_DECLARED = rb"""(?i)<\?xml[^>]*encoding\s*=\s*["']((?:iso|windows|cp|euc|gb|big|shift)[\w-]+)"""


def upgrade() -> None:
    networks = sa.table("networks", sa.column("id"), sa.column("read_options"))
    files = sa.table("source_files", *map(sa.column, _KEY), sa.column("content", sa.LargeBinary()))
    keys = [files.c[name] for name in _KEY]
    connection = op.get_bind()
    listed = sa.select(*keys, networks.c.read_options).join(networks, networks.c.id == files.c.network_id)
    for *key, options in connection.execute(listed).all():
        is_this = sa.and_(*(column == value for column, value in zip(keys, key, strict=True)))
        content = connection.execute(sa.select(files.c.content).where(is_this)).scalar_one()
        if (text := _text_if_guessed(content, json.loads(options).get("encoding") or "utf-8")) is not None:
            connection.execute(sa.update(files).where(is_this).values(content=text.encode("utf-8-sig")))


def _text_if_guessed(content: bytes, chosen: str) -> str | None:
    """The text as 1.1.0 read it, or None if the file reads the same as it is."""
    with suppress(OSError, EOFError, zlib.error):
        content = gzip.decompress(content)
    found = next((name for mark, name in _BY_BEGINNING.items() if re.match(mark, content)), None)
    if not found and content.startswith(_LEFT_ALONE):
        return None
    if declared := re.match(_DECLARED, content[:200]):
        found = declared[1].decode()
    for encoding in filter(None, (found, chosen, "cp1252")):
        with suppress(UnicodeError, LookupError):
            text = content.decode(encoding)
            return None if encoding == chosen else text
    return content.decode("latin-1")  # A dump with stray bytes, whose names are ASCII
