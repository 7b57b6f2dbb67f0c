"""Debian's nginx in front of `uspr console`, configured by the guide's own text."""

import re
import shutil
import socket
import ssl
import subprocess
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread
from types import SimpleNamespace

import httpx
import pytest

from tests.flows.console.visitors import Read, log_in
from tests.flows.processes import WAIT_SECONDS, environment, eventually, started
from tests.pipeline import square
from tests.postgres import free_port
from tests.prerequisites import require
from uspr_core.domain.people import Role
from uspr_core.pipeline.accounts import add_account
from uspr_core.pipeline.plans.listing import load_plan
from uspr_core.pipeline.settings import Settings

pytestmark = pytest.mark.slow

GUIDE = (Path(__file__).parents[3] / "docs/guide/console.md").read_text()
[SITE] = re.findall(r"```nginx\n(.*?)```", GUIDE, re.S)
SECRET = "0123456789abcdef0123456789abcdef"
VARIABLES = dict(re.findall(r"^    (USPR_PROXY_SECRET|FORWARDED_ALLOW_IPS)=(.*)", GUIDE, re.M))
VISITORS_ADDRESS = "127.0.0.7"


class SignOnService(BaseHTTPRequestHandler):
    """Answers nginx as the guide says that the service must. Its cookie is simply the user's name."""

    def do_GET(self):
        name = self.headers.get("Cookie", "").removeprefix("signed_on=")
        self.send_response_only(200 if self.path != "/oauth2/auth" else 202 if name else 401)
        self.send_header("X-Auth-Request-User", name)
        self.end_headers()


@pytest.fixture(scope="module")
def behind(tmp_path_factory):
    """The console, the sign-on service and a certificate."""
    folder, port = tmp_path_factory.mktemp("nginx"), free_port()
    add_account(settings := Settings(folder / "home"), "ada", Role.APPROVER, None)
    square.proposed(settings)
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=uspr -addext subjectAltName=IP:127.0.0.1"
    files = "-keyout tls.key -out tls.crt"
    subprocess.run(["openssl", *request.split(), *files.split()], cwd=folder, check=True, capture_output=True)
    env = environment(
        settings.home, **{name: text.replace("CHANGE-ME", SECRET) for name, text in VARIABLES.items()}
    )
    with (
        ThreadingHTTPServer(("127.0.0.1", 0), SignOnService) as sign_on,
        started("uspr", "console", "--port", port, env=env) as console,
    ):
        Thread(target=sign_on.serve_forever, daemon=True).start()
        console.wait_for("uspr is at")
        yield SimpleNamespace(folder=folder, settings=settings, console=console, port=port, sign_on=sign_on)
        sign_on.shutdown()


@contextmanager
def nginx(behind, site=SITE, secret=SECRET):
    """Yields a browser's client. Only the addresses, the folder and the secret differ from the guide's."""
    require(program := shutil.which("nginx") or shutil.which("/usr/sbin/nginx"), "nginx is not installed")
    port = free_port()
    ours = {
        "listen 443": f"listen 127.0.0.1:{port}",
        ":4200": f":{behind.port}",
        ":4180": f":{behind.sign_on.server_port}",
        "/etc/uspr": str(behind.folder),
        "CHANGE-ME": secret,
    }
    site = re.sub("|".join(ours), lambda found: ours[found[0]], site)
    folders = "".join(
        f"{use}_temp_path {use};" for use in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (config := behind.folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid pid; events {{}} http {{ access_log off; {folders}\n{site} }}"
    )

    def is_listening():
        assert server.poll() is None, server.err
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    url, trust = f"https://127.0.0.1:{port}", ssl.create_default_context(cafile=behind.folder / "tls.crt")
    transport = httpx.HTTPTransport(verify=trust, local_address=VISITORS_ADDRESS)
    with (
        started(program, "-p", behind.folder, "-c", config, "-e", "stderr", env={}) as server,
        httpx.Client(
            base_url=url, transport=transport, headers={"Origin": url}, timeout=WAIT_SECONDS
        ) as client,
    ):
        eventually(is_listening)
        client.follow_redirects = True
        yield client


def test_whoever_has_signed_on_gets_in_under_that_name_whatever_the_browser_claims(behind):
    with nginx(behind) as browser:
        browser.headers["X-Forwarded-User"] = "ada"
        assert browser.get("/uspr/plans/1").url.path == "/oauth2/start"
        browser.cookies["signed_on"] = "bob"
        assert "bob, viewer" in Read(browser.get("/")).words
        assert browser.post("/uspr/plans/1/approve").status_code == 403
        assert browser.get("/api/health").status_code == 404
        browser.cookies["signed_on"] = "ada"
        answer = browser.post("/uspr/plans/1/approve", data={"by": "bob"})
        assert (answer.status_code, answer.url.scheme, answer.url.path) == (200, "https", "/uspr/plans/1")
    trail = [(event.state, event.by, event.proven) for event in load_plan(behind.settings, "1").history[1:]]
    assert trail == [("approved", "ada", True), ("published", "ada", True)]


def test_a_failed_login_is_counted_for_the_visitors_true_address(behind):
    with nginx(behind) as browser:
        browser.cookies["signed_on"] = "bob"
        assert log_in(browser, "carl", headers={"X-Forwarded-For": "192.0.2.1"}).status_code == 403
    assert f"Failed login from {VISITORS_ADDRESS}: wrong name or password for 'carl'" in behind.console.err


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ({"site": SITE.replace("Host $http_host", "Host $proxy_host")}, "pass on the Host header"),
        ({"secret": SECRET[::-1]}, "differs from USPR_PROXY_SECRET"),
    ],
)
def test_a_mistake_in_the_proxy_is_named_on_the_page_and_in_the_log(behind, mistake, cause):
    with nginx(behind, **mistake) as browser:
        browser.cookies["signed_on"] = "ada"
        answer = browser.post("/uspr/plans/1/reject", data={"reason": "No"})
    assert (answer.status_code, cause in answer.text, cause in behind.console.err) == (403, True, True)
