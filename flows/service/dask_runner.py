"""Sends Prefect's tasks to a Dask cluster without Prefect's settings, which hold the server's password."""

from typing import Any

from httpx import URL
from prefect.context import SettingsContext
from prefect.settings import Profile, get_current_settings
from prefect_dask.task_runners import DaskTaskRunner


def api_address() -> str | None:
    """The URL of the Prefect server in use, without any password in it."""
    url = get_current_settings().api.url
    return str(URL(url).copy_with(userinfo=b"")) if url else None


class PrivateTaskRunner(DaskTaskRunner):
    """Its tasks carry the server's address. Every other setting is the Dask worker's own."""

    def submit(self, *args: Any, **kwargs: Any) -> Any:
        with _AddressOnly(profile=Profile(name="dask"), settings=get_current_settings()):
            return super().submit(*args, **kwargs)


class _AddressOnly(SettingsContext):
    def serialize(self, include_secrets: bool = True) -> dict[str, Any]:
        return {"profile": {"name": self.profile.name}, "settings": {"api": {"url": api_address()}}}
