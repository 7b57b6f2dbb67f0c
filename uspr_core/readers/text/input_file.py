"""One file, unpacked and decoded within limits."""

import gzip
import io
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import BinaryIO, TextIO, cast

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.errors import InputError
from uspr_core.readers.diagnostics import Diagnostics, Place
from uspr_core.readers.files import Readable, size_bytes, system_errors
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.text.encoding import encoding_of

MIB = 2**20
MAX_STREAMED_BYTES = 64 * 1024 * MIB
MAX_DOCUMENT_BYTES = 256 * MIB
"""For the formats that are read whole."""
MAX_LINE_CHARS = 16 * MIB
MAX_NESTING = 64
MAX_PACKING_RATIO = 300
ALWAYS_UNPACKED_BYTES = 32 * MIB
HEAD_CHARS = MIB // 4


def check_unpacking(packed_bytes: int, unpacked_bytes: int) -> None:
    if unpacked_bytes > max(ALWAYS_UNPACKED_BYTES, MAX_PACKING_RATIO * packed_bytes):
        cause = f"the file unpacks to more than {MAX_PACKING_RATIO} times its size, which is the limit"
        raise InputError.of(cause, "If it is genuine, give it as plain CSV")


def check_size(size_bytes: int, limit_bytes: int = MAX_DOCUMENT_BYTES) -> None:
    if size_bytes > limit_bytes:
        cause = f"the file is larger than {limit_bytes // MIB:,} MiB, the limit for its format"
        raise InputError.of(cause, "Split it into several files")


def check_nesting(depth: int, line: int) -> None:
    if depth > MAX_NESTING:
        cause = f"the file is nested more than {MAX_NESTING} deep, which is the limit"
        raise InputError.of(cause, "Check that it is the right file", line=line)


def next_line(stream: TextIO) -> str:
    line = stream.readline(MAX_LINE_CHARS)
    if len(line) == MAX_LINE_CHARS:
        cause = f"a line is longer than {MAX_LINE_CHARS // MIB} MiB, which is the limit"
        raise InputError.of(cause, "Check that it is the right file")
    return line


class InputFile:
    def __init__(self, path: Readable, options: ReadOptions, diagnostics: Diagnostics) -> None:
        self.path, self.options, self.diagnostics = path, options, diagnostics
        if isinstance(path, Path):
            with system_errors(path):
                if not stat.S_ISREG(path.stat().st_mode):
                    raise InputError.of("this is a folder, pipe or device", "Give a file", str(path))
        self.size_bytes = size_bytes(path)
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

    @contextmanager
    def open_text(self) -> Iterator[TextIO]:
        """The text, with every kind of line end as a line feed."""
        encoding = self._encoding
        with self.open_bytes() as stream, io.TextIOWrapper(stream, encoding, errors="replace") as text:
            yield text

    def share_read(self) -> float:
        """The share of the file's bytes that the open stream has read."""
        return self._file.tell() / self.size_bytes

    @cached_property
    def magic(self) -> bytes:
        with self.open_bytes() as stream:
            return stream.read(8)

    @cached_property
    def head(self) -> str:
        """Enough of the text to tell its format."""
        with self.open_text() as stream:
            return stream.read(HEAD_CHARS)

    def statements(self) -> list[str]:
        """The lines of the head that are neither blank nor comments."""
        lines = map(str.strip, self.head.split("\n"))
        return [line for line in lines if line and not line.startswith("#")]

    @cached_property
    def text(self) -> str:
        self.check_whole()
        with self.open_text() as stream:
            return stream.read()

    def check_whole(self, limit_bytes: int = MAX_DOCUMENT_BYTES) -> None:
        check_size(self.size_bytes, limit_bytes)
        for _ in self._blocks(limit_bytes):
            pass

    def _open(self) -> BinaryIO:
        return self.path.open("rb") if isinstance(self.path, Path) else io.BytesIO(self.path.content)

    @cached_property
    def _encoding(self) -> str:
        return encoding_of(
            self._blocks,
            self.options.encoding,
            lambda text: self.diagnostics.notice(says.code_page_assumed(text), self.place()),
        )

    def _blocks(self, limit_bytes: int = MAX_STREAMED_BYTES) -> Iterator[bytes]:
        with self.open_bytes() as stream:
            file = self._file
            while block := stream.read(MIB):
                check_unpacking(file.tell(), stream.tell())
                check_size(stream.tell(), limit_bytes)
                yield block
