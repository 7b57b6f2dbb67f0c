"""Results go to standard output and all else to standard error. Nothing printed is read as markup."""

import io
import json
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from textwrap import indent
from typing import IO, Any, TextIO

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from uspr_core.domain.wording import printable

PIPE_WIDTH = 10_000
"""Off a terminal a row is never folded, so that grep finds it whole."""


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Go on in silence. A reader that closes the pipe changes neither the work nor the exit status."""
        discard(self.file)
        self.quiet = True


out = _Console()
err = _Console(stderr=True)

verbose = ContextVar("verbose", default=False)
"""Whether the running command was given --verbose."""


def discard(stream: IO[str]) -> None:
    """Point a broken stream at /dev/null, so that Python can flush it on the way out."""
    with open(os.devnull, "w") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())


def say(line: str = "", style: str = "") -> None:
    out.print(Text(printable(line), style), soft_wrap=True)


def notify(line: str, style: str = "") -> None:
    err.print(Text(printable(line), style), soft_wrap=True)


def heading(line: str) -> None:
    say()
    say(line, "bold")


def table(headers: Sequence[str], rows: Iterable[Sequence[object]], figures: int = 0) -> None:
    """Print a table, with its last `figures` columns aligned to the right."""
    columns = (
        Column(header, justify="left" if index < len(headers) - figures else "right", overflow="fold")
        for index, header in enumerate(headers)
    )
    grid = Table(*columns, box=None, pad_edge=False, header_style="dim")
    for row in rows:
        grid.add_row(*(Text(printable(str(cell))) for cell in row))
    (out if out.is_terminal else _Console(width=PIPE_WIDTH)).print(grid)


@contextmanager
def plain_output() -> Iterator[TextIO]:
    """Standard output, for documents that another program reads."""
    try:
        yield sys.stdout
        sys.stdout.flush()
    except BrokenPipeError:
        discard(sys.stdout)


def native_output() -> AbstractContextManager[TextIO]:
    """Standard output for native CSV, which is UTF-8 in any locale."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    return plain_output()


def print_json(document: Any) -> None:
    with plain_output() as stream:
        print(json.dumps(document, indent=2), file=stream)


def print_json_list(entries: Iterable[Any]) -> None:
    """Print what `print_json` would for the list, without holding it all."""
    with plain_output() as stream:
        opening = "["
        for entry in entries:
            stream.write(f"{opening}\n{indent(json.dumps(entry, indent=2), '  ')}")
            opening = ","
        print("[]" if opening == "[" else "\n]", file=stream)


@contextmanager
def output_reserved() -> Iterator[None]:
    """Send what libraries and child processes print to standard error, away from the result."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
