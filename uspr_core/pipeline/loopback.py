"""Recognises the hosts that name this machine, and opens URLs so that their traffic goes to no proxy."""

import socket
import ssl
from http.client import HTTPResponse
from ipaddress import IPv6Address, ip_address
from urllib.parse import urlsplit
from urllib.request import HTTPRedirectHandler, ProxyHandler, Request, build_opener, getproxies, proxy_bypass

import httpx


def is_loopback(host: str) -> bool:
    """Whether the host is `localhost` or a loopback address, in any spelling. No name is looked up."""
    if f".{host.lower().rstrip('.')}".endswith(".localhost"):
        return True
    try:
        address = ip_address(socket.getaddrinfo(host, None, flags=socket.AI_NUMERICHOST)[0][4][0])
    except (OSError, ValueError):
        return False
    if isinstance(address, IPv6Address):
        address = address.ipv4_mapped or address
    # A client that connects to 0.0.0.0 or :: reaches loopback.
    return address.is_loopback or address.is_unspecified


def transport_to(url: httpx.URL) -> httpx.HTTPTransport:
    """A transport with the system's certificates, and with its proxy unless the host is loopback."""
    is_direct = is_loopback(url.host) or proxy_bypass(url.netloc.decode())
    proxy = None if is_direct else getproxies().get(url.scheme)
    if proxy and "://" not in proxy:
        proxy = f"http://{proxy}"
    return httpx.HTTPTransport(verify=ssl.create_default_context(), proxy=proxy)


class _NoRedirects(HTTPRedirectHandler):
    """Follows no redirect, which would turn the POST into a GET and lose its body, or pass on a password."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


def opened(request: Request, timeout_s: float) -> HTTPResponse:
    """The answer, with no redirect followed and loopback reached without a proxy."""
    proxies = ProxyHandler({} if is_loopback(urlsplit(request.full_url).hostname or "") else None)
    answer: HTTPResponse = build_opener(_NoRedirects, proxies).open(request, timeout=timeout_s)
    return answer
