"""Prefect's settings, which it reads from the environment when it is first imported."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from uspr_core.domain.errors import InputError, UnavailableError
from uspr_core.pipeline.settings import Settings
from uspr_flows.service import proxy
from uspr_flows.service.password import CLIENT_PASSWORD, SERVER_PASSWORD, long_enough, stored_password

if TYPE_CHECKING:
    from prefect.settings import Settings as PrefectSettings

KEY_HEADER = "X-Uspr-Key"
"""What lets uspr's own processes past the server's guards."""

NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}


def prefect_folder(settings: Settings) -> Path:
    return settings.home / "prefect"


def prepare(settings: Settings) -> None:
    """Turn telemetry off and keep the client's state in our home, unless the user says otherwise."""
    try:
        prefect_folder(settings).mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise UnavailableError(
            f"Cannot write to {settings.home}: {error.strerror}. Set USPR_HOME to a folder with room."
        ) from None
    if not _profiles().is_file():
        set_defaults({"PREFECT_HOME": str(prefect_folder(settings))})
    set_defaults({"PREFECT_RESULTS_LOCAL_STORAGE_PATH": str(prefect_folder(settings) / "storage")})
    for name in (SERVER_PASSWORD, CLIENT_PASSWORD):
        # Prefect would take an empty value for a password.
        if os.environ.get(name) == "":
            del os.environ[name]
    if SERVER_PASSWORD in os.environ:
        set_defaults({CLIENT_PASSWORD: os.environ[SERVER_PASSWORD]})
    set_defaults(NO_TELEMETRY)


def set_defaults(values: dict[str, str]) -> None:
    for name, value in values.items():
        os.environ.setdefault(name, value)


def use_users_server(settings: Settings) -> bool:
    """Whether the user's Prefect settings name a server. If they do, it is made ready for use.

    Unless they also give a password or a key for it, it is taken for the server of uspr's home.
    """
    found = _users_settings()
    if not (api_url := found.api.url if found else os.environ.get("PREFECT_API_URL")):
        return False
    proxy.bypass_if_loopback(api_url)
    if found:
        has_login = any((found.api.auth_string, found.api.key))
    else:
        has_login = any(map(_variable, (CLIENT_PASSWORD, "PREFECT_API_KEY")))
    if not has_login and (password := stored_password(settings)):
        os.environ[CLIENT_PASSWORD] = password
        _reload_settings()
    return True


def server_password(settings: Settings) -> str | None:
    """The password for `uspr serve`. Raises InputError if it is too short."""
    chosen = chosen_password()
    return long_enough(chosen, SERVER_PASSWORD) if chosen else stored_password(settings)


def chosen_password() -> str | None:
    """The server's password in the user's settings: the one that our server takes from the user's files."""
    if (found := _users_settings()) and (password := found.server.api.auth_string):
        return password.get_secret_value()
    return _variable(SERVER_PASSWORD)


def use_server(api_url: str, password: str | None = None, key: str | None = None) -> None:
    """Send this process's flow runs, and its children's, to a server of ours, without a proxy."""
    os.environ["PREFECT_API_URL"] = api_url
    if password:
        os.environ[CLIENT_PASSWORD] = password
    if key:
        os.environ["PREFECT_CLIENT_CUSTOM_HEADERS"] = json.dumps({KEY_HEADER: key})
    proxy.bypass(urlsplit(api_url).hostname or "localhost")
    _reload_settings()


def _variable(wanted: str) -> str | None:
    """The variable's value, whatever the case of its name, as Prefect reads it."""
    return next((value for name, value in os.environ.items() if name.upper() == wanted and value), None)


def _reload_settings() -> None:
    from prefect.context import refresh_global_settings_context

    refresh_global_settings_context()


def _users_settings() -> "PrefectSettings | None":
    """Prefect's settings, if a file of the user's may hold some. Prefect is slow to import otherwise."""
    shared = (Path(".env"), Path("pyproject.toml"))
    if not (
        _profiles().is_file()
        or Path("prefect.toml").is_file()
        or any(file.is_file() and b"prefect" in file.read_bytes().lower() for file in shared)
    ):
        return None
    try:
        from prefect.settings import get_current_settings
    except ValueError as error:  # Its text may quote a password.
        raise InputError.of(
            f"Prefect cannot read your settings for it ({type(error).__name__})",
            "Run `prefect config view` in this folder to see which",
        ) from None
    return get_current_settings()


def _profiles() -> Path:
    home = Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser()
    return Path(os.environ.get("PREFECT_PROFILES_PATH") or home / "profiles.toml")
