"""The server's `user:password`: the one in the user's Prefect settings, or else the one in uspr's home."""

import secrets
import stat
from contextlib import suppress
from pathlib import Path
from tempfile import NamedTemporaryFile

from uspr_core.domain.errors import InputError
from uspr_core.pipeline.accounts import SHORTEST_PASSWORD
from uspr_core.pipeline.settings import Settings
from uspr_core.store.files import disk_faults

SERVER_PASSWORD = "PREFECT_SERVER_API_AUTH_STRING"
CLIENT_PASSWORD = "PREFECT_API_AUTH_STRING"


def password_file(settings: Settings) -> Path:
    return settings.home / "password"


def generate_password(settings: Settings) -> None:
    """Write a random password, unless the home has one. The file is private and whole from the start."""
    file = password_file(settings)
    with disk_faults(file), NamedTemporaryFile("w", dir=settings.home) as draft:
        print(f"uspr:{secrets.token_urlsafe()}", file=draft, flush=True)
        with suppress(FileExistsError):
            file.hardlink_to(draft.name)


def stored_password(settings: Settings) -> str | None:
    """The password in the home's file, if there is that file."""
    with disk_faults(file := password_file(settings)):
        if not file.exists():
            return None
        if file.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO):
            remedy = "Delete it, and have `uspr serve --generate-password` write a new one"
            raise InputError.of("the password's file is open to other users", remedy, str(file))
        return long_enough(file.read_text(errors="surrogateescape").strip(), str(file))


def long_enough(login: str, source: str) -> str:
    """Return the `user:password`. Raises InputError if an account could not have so short a password."""
    if len(login.split(":", 1)[-1]) < SHORTEST_PASSWORD:
        raise InputError.of(
            f"the password in {source} is too short",
            f"Write it as user:password, with {SHORTEST_PASSWORD} characters or more after the colon",
        )
    return login
