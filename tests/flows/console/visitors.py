"""The console in this process, and what its pages say."""

import asyncio
from html.parser import HTMLParser

import httpx

from uspr_core.domain.policy import Effort
from uspr_core.pipeline.everyday.capacity_searches import CapacitySearches
from uspr_core.pipeline.everyday.simulators import Simulators
from uspr_flows.console.access import Access
from uspr_flows.console.site import alone
from uspr_flows.console.visit import Console

PASSWORD = "correct horse battery"
HOSTILE = '<img src=x onerror="alert(1)">\'&?#%/..'


def site(settings, password=None, is_loopback=True, flow_runs=None):
    access = Access(settings, password, is_loopback=is_loopback)
    searches = CapacitySearches(settings, Effort(method="search", moves=2000, threads=1))
    return alone(Console(settings, access, flow_runs, Simulators(settings), searches))


class InProcess(httpx.ASGITransport, httpx.BaseTransport):
    def handle_request(self, request):
        async def whole():
            answer = await self.handle_async_request(request)
            return httpx.Response(answer.status_code, headers=answer.headers, content=await answer.aread())

        return asyncio.run(whole())


def browser(app, name=None, address="127.0.0.1"):
    """With a name, it is logged in."""
    client = httpx.Client(
        transport=InProcess(app, client=(address, 50000)),
        base_url="http://localhost",
        follow_redirects=True,
        trust_env=False,
    )
    if name:
        assert log_in(client, name).status_code == 303
    return client


def log_in(client, name, password=PASSWORD, path="/uspr/login", **options):
    return client.post(path, data={"name": name, "password": password}, follow_redirects=False, **options)


class Read(HTMLParser):
    """A page's words, and its tags with their attributes."""

    def __init__(self, response):
        super().__init__()
        self.tags, self._parts = [], []
        self.feed(response.text)
        self.words = " ".join("".join(self._parts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self._parts.append(data)

    def all(self, tag, attribute):
        return [found[attribute] for name, found in self.tags if name == tag and attribute in found]
