"""One file, unpacked and decoded within limits."""

import codecs
import gzip
import io
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import BinaryIO, cast

import webencodings

from uspr_core.domain.errors import InputError, TooLargeError
from uspr_core.readers.diagnostics import Diagnostics, Place
from uspr_core.readers.files import Readable, size_bytes, system_errors
from uspr_core.readers.options import ReadOptions

MIB = 2**20
MAX_STREAMED_BYTES = 64 * 1024 * MIB
MAX_DOCUMENT_BYTES = 256 * MIB
"""For the formats that are read whole."""
MAX_GRAPH_BYTES = 8 * MIB
"""For those of them that hold a graph. The largest network takes about half of it."""
MAX_LINE_CHARS = 16 * MIB
MAX_NESTING = 64
MAX_COLUMNS = 2**14
"""Excel's own limit."""
MAX_PACKING_RATIO = 300
ALWAYS_UNPACKED_BYTES = 32 * MIB
HEAD_CHARS = MIB // 4
BLOCK_BYTES = 2 * MIB


def check_unpacking(packed_bytes: int, unpacked_bytes: int) -> None:
    if unpacked_bytes > max(ALWAYS_UNPACKED_BYTES, MAX_PACKING_RATIO * packed_bytes):
        cause = f"the file unpacks to more than {MAX_PACKING_RATIO} times its size, which is the limit"
        raise InputError.of(cause, "If it is genuine, give it as plain CSV")


def check_size(size_bytes: int, limit_bytes: int = MAX_DOCUMENT_BYTES) -> None:
    if size_bytes > limit_bytes:
        cause = f"the file is larger than {limit_bytes // MIB:,} MiB, the limit for its format"
        raise TooLargeError.of(cause, "Split it into several files, or give a smaller topology")


def check_nesting(depth: int, line: int) -> None:
    if depth > MAX_NESTING:
        cause = f"the file is nested more than {MAX_NESTING} deep, which is the limit"
        raise InputError.of(cause, "Check that it is the right file", line=line)


class InputFile:
    def __init__(self, path: Readable, options: ReadOptions, diagnostics: Diagnostics) -> None:
        self.path, self.options, self.diagnostics = path, options, diagnostics
        if isinstance(path, Path):
            with system_errors(path):
                if not stat.S_ISREG(path.stat().st_mode):
                    raise InputError.of("this is a folder, pipe or device", "Give a file", str(path))
        self.size_bytes = size_bytes(path)
        self.share_read = 0.0
        """How far the latest pass over the file has come."""
        check_size(self.size_bytes, MAX_STREAMED_BYTES)

    def place(self, line: int | None = None) -> Place:
        return Place(str(self.path), line)

    @contextmanager
    def open_bytes(self) -> Iterator[BinaryIO]:
        """The content, with gzip undone."""
        with system_errors(self.path), self._open() as self._file:
            is_packed = self._file.read(2) == b"\x1f\x8b"
            self._file.seek(0)
            yield cast(BinaryIO, gzip.GzipFile(fileobj=self._file)) if is_packed else self._file

    def chunks(self) -> Iterator[str]:
        """The text in pieces, with every kind of line end as a line feed.

        A byte-order mark gives the encoding. Without one it is that of the options, or else UTF-8.
        """
        name, line = self.options.encoding or "utf-8", 1
        line_ends = io.IncrementalNewlineDecoder(None, translate=True)
        try:
            unmarked = webencodings.Encoding(name, codecs.lookup(name))
            for decoded in webencodings.iter_decode(self._blocks(), unmarked, errors="strict")[0]:
                yield (chunk := line_ends.decode(decoded))
                line += chunk.count("\n")
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                line += error.object.count(b"\n", 0, error.start)
            remedy = "Save it as UTF-8 text, or name its encoding with --encoding, such as cp1252 or cp1250"
            raise InputError.of(f"the file is not text in {name}", remedy, line=line) from None
        yield line_ends.decode("", final=True)

    def whole_lines(self) -> Iterator[str]:
        """The text in blocks that end where a line does."""
        begun = ""
        for chunk in self.chunks():
            end = chunk.rfind("\n") + 1
            if len(begun) + (chunk.find("\n") if end else len(chunk)) > MAX_LINE_CHARS:
                cause = f"a line is longer than {MAX_LINE_CHARS // MIB} MiB, which is the limit"
                raise InputError.of(cause, "Check that it is the right file")
            if end:
                yield begun + chunk[:end]
            begun = chunk[end:] if end else begun + chunk
        if begun:
            yield begun

    @cached_property
    def magic(self) -> bytes:
        with self.open_bytes() as stream:
            return stream.read(8)

    @cached_property
    def head(self) -> str:
        """Enough of the text to tell its format."""
        head = ""
        for chunk in self.chunks():
            if len(head := head + chunk) >= HEAD_CHARS:
                break
        return head[:HEAD_CHARS]

    def statements(self) -> list[str]:
        """The lines of the head that are neither blank nor comments."""
        lines = map(str.strip, self.head.split("\n"))
        return [line for line in lines if line and not line.startswith("#")]

    @cached_property
    def text(self) -> str:
        self.check_whole()
        return "".join(self.chunks())

    def short_text(self, limit_bytes: int = MAX_GRAPH_BYTES) -> str:
        """The text of a format that takes many times its size to parse."""
        self.check_whole(limit_bytes)
        return self.text

    def check_whole(self, limit_bytes: int = MAX_DOCUMENT_BYTES) -> None:
        check_size(self.size_bytes, limit_bytes)
        for _ in self._blocks(limit_bytes):
            pass

    def _open(self) -> BinaryIO:
        return self.path.open("rb") if isinstance(self.path, Path) else io.BytesIO(self.path.content)

    def _blocks(self, limit_bytes: int = MAX_STREAMED_BYTES) -> Iterator[bytes]:
        with self.open_bytes() as stream:
            file = self._file
            while block := stream.read(BLOCK_BYTES):
                check_unpacking(file.tell(), stream.tell())
                check_size(stream.tell(), limit_bytes)
                self.share_read = file.tell() / max(1, self.size_bytes)
                yield block
