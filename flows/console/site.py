"""Puts the console behind its guards, beside a Prefect server or alone."""

import os
from ipaddress import ip_address
from socket import socket
from threading import Thread
from typing import Any, cast
from urllib.parse import urlsplit

import uvicorn
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from uvicorn.middleware.proxy_headers import ProxyHeadersMiddleware

from uspr_core.pipeline.addresses import CONSOLE
from uspr_core.pipeline.everyday.capacity_searches import CapacitySearches
from uspr_core.pipeline.everyday.simulators import Simulators
from uspr_core.pipeline.settings import Settings
from uspr_flows.console.access import Access
from uspr_flows.console.app import console_app
from uspr_flows.console.flow_runs import FlowRuns
from uspr_flows.console.visit import Console
from uspr_flows.console.warm_up import keep_warm
from uspr_flows.service import proxy
from uspr_flows.service.credentials import password_prompt
from uspr_flows.service.environment import KEY_HEADER
from uspr_flows.service.guard import ApiGuard, OriginGuard, OwnerGuard, PasswordGuard
from uspr_flows.service.hosting import url_of


def beside_prefect(prefect: ASGIApp, listener: socket, password: str | None, key: str) -> ASGIApp:
    """The console under its own path, and Prefect under all others."""
    proxy.bypass(urlsplit(url := url_of(listener)).hostname or "localhost")
    own_server = {
        "PREFECT_API_URL": f"{url}/api",
        "PREFECT_API_AUTH_STRING": password,
        "PREFECT_CLIENT_CUSTOM_HEADERS": {KEY_HEADER: key},
        "PREFECT_UI_URL": "/v2",
    }
    console = _console(listener, password, FlowRuns(own_server))
    pages, access = _pages(console), console.access
    others: ASGIApp
    if password:
        # Without a challenge, which would open the browser's dialog over the UI's own form.
        refusal = PlainTextResponse("The user or the password is wrong.", 401)
        others = PasswordGuard(prefect, key, access.try_servers_password, refusal)
    else:
        others = ApiGuard(prefect, key, access.needs_login)

    async def site(scope: Scope, receive: Receive, send: Send) -> None:
        is_ours = f"{scope.get('path')}/".startswith(f"{CONSOLE}/")
        await (pages if is_ours else others)(scope, receive, send)

    return _on_a_socket(OriginGuard(site, access.is_protected), access, key)


def alone(console: Console) -> OriginGuard:
    return OriginGuard(_pages(console), console.access.is_protected)


def serve_alone(listener: socket, password: str | None, *, has_prefect: bool) -> None:
    console = _console(listener, password, FlowRuns() if has_prefect else None)
    site = _on_a_socket(alone(console), console.access, key=None)
    config = uvicorn.Config(site, log_config=None, proxy_headers=False, timeout_graceful_shutdown=10)
    uvicorn.Server(config).run([listener])


def _pages(console: Console) -> ASGIApp:
    access = console.access

    def is_right(request: HTTPConnection, login: bytes) -> bool:
        """Once the console needs a login, the server's password opens no page and so cannot be wrong."""
        return access.needs_login() or access.try_servers_password(request, login)

    pages = console_app(console)
    return PasswordGuard(pages, None, is_right, password_prompt()) if access.password else pages


def _on_a_socket(site: ASGIApp, access: Access, key: str | None) -> ASGIApp:
    """Add what needs a real connection. Uvicorn's own `proxy_headers`, which trust loopback, must be off."""
    proxies = os.environ.get("FORWARDED_ALLOW_IPS", "")
    site = cast(ASGIApp, ProxyHeadersMiddleware(cast(Any, site), proxies))
    return site if access.password else OwnerGuard(site, key, access.is_protected)


def _console(listener: socket, password: str | None, flow_runs: FlowRuns | None) -> Console:
    settings = Settings.from_environment()
    access = Access(settings, password, is_loopback=ip_address(listener.getsockname()[0]).is_loopback)
    simulators = Simulators(settings)
    Thread(target=keep_warm, args=[simulators], daemon=True).start()
    return Console(settings, access, flow_runs, simulators, CapacitySearches(settings))
