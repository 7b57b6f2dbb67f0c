"""Where uspr keeps its state, and which folders a flow may touch."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from sqlalchemy import URL

from uspr_core.domain.errors import InputError
from uspr_core.pipeline.names import folder_name, network_name
from uspr_core.store.database import Database, database_at, parse_url
from uspr_core.store.files import restrict

HOME_MODE = 0o710
"""The most that a home may allow. Collectors in its group can then still pass through to the inbox."""

Notify = Callable[[str], None]
"""Takes a notice or a warning, as plain text."""


def silently(_: str) -> None:
    """Drop a message. The default for callers that show none."""


@dataclass(frozen=True)
class Settings:
    home: Path
    database_url: str | None = field(default=None, repr=False)
    webhook_url: str | None = field(default=None, repr=False)
    input_folders: tuple[Path, ...] = ()
    export_folders: tuple[Path, ...] = ()
    prometheus_url: str | None = field(default=None, repr=False)
    prometheus_token: str | None = field(default=None, repr=False)
    webhook_format: str | None = None
    console_url: str | None = field(default=None, repr=False)
    """As it was given, so that a bad one costs only the links. `addresses.console_origin` checks it."""

    @classmethod
    def from_environment(cls) -> Self:
        return cls(
            home=_absolute(os.environ.get("USPR_HOME") or "~/.uspr"),
            database_url=os.environ.get("USPR_DATABASE_URL") or None,
            webhook_url=os.environ.get("USPR_WEBHOOK_URL") or None,
            input_folders=_folders("USPR_INPUT_FOLDERS"),
            export_folders=_folders("USPR_EXPORT_FOLDERS"),
            prometheus_url=os.environ.get("USPR_PROMETHEUS_URL") or None,
            prometheus_token=os.environ.get("USPR_PROMETHEUS_TOKEN") or None,
            webhook_format=os.environ.get("USPR_WEBHOOK_FORMAT") or None,
            console_url=os.environ.get("USPR_CONSOLE_URL") or None,
        )

    def database(self) -> Database:
        """The store. Asking for it also closes a home that others could read."""
        restrict(self.home, HOME_MODE)
        if self.database_url:
            return database_at(parse_url(self.database_url))
        return database_at(URL.create("sqlite", database=str(self.home / "uspr.db")))

    @property
    def inboxes(self) -> Path:
        return self.home / "inbox"

    @property
    def publications(self) -> Path:
        return self.home / "published"

    def inbox(self, network: str) -> Path:
        return self.inboxes / folder_name(network_name(network))

    def report(self, network: str, plan_id: str) -> Path:
        return self.home / "reports" / folder_name(network) / f"{plan_id}.html"

    def published(self, network: str, plan_id: str) -> Path:
        return self.publications / folder_name(network) / plan_id

    def input_path(self, text: str | Path) -> Path:
        """Resolve a flow's parameter to a path inside the folders that flows may read."""
        allowed = (self.home / "inputs", self.inboxes, *self.input_folders)
        return _confined(text, allowed, "USPR_INPUT_FOLDERS")

    def export_path(self, text: str | Path) -> Path:
        """Resolve a flow's parameter to a path inside the folders that flows may write."""
        return _confined(text, (self.home / "exports", *self.export_folders), "USPR_EXPORT_FOLDERS")


def _absolute(text: str) -> Path:
    return Path(text).expanduser().absolute()


def _folders(variable: str) -> tuple[Path, ...]:
    return tuple(_absolute(text) for text in os.environ.get(variable, "").split(os.pathsep) if text)


def _confined(text: str | Path, allowed: Sequence[Path], variable: str) -> Path:
    """Resolve a path from the first allowed folder, and refuse it if it or a link below it leads outside."""
    remedy = f"Use a path under {' or '.join(map(str, allowed))}, or add a folder to {variable}"
    roots = [folder.resolve() for folder in allowed]
    try:
        path = (allowed[0] / text).resolve()
        waiting, seen = {path}, set()
        while waiting:
            seen.add(target := waiting.pop())
            if not any(target.is_relative_to(root) for root in roots):
                raise InputError.of(f"{str(text)!r} leads outside the configured folders", remedy)
            waiting |= {entry.resolve() for entry in target.rglob("*") if entry.is_symlink()} - seen
    except (OSError, RuntimeError, ValueError):  # Too long, a loop of links, or a NUL.
        raise InputError.of(f"{str(text)!r} is not a usable path", remedy) from None
    return path
