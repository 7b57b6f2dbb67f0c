"""The command of uspr.service as a plain process, and the folders that the unit and the guide set up."""

import json
import os
import re
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import httpx
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from tests.flows import triangle
from tests.flows.conftest import page  # noqa: F401
from tests.flows.other_user import NOBODY
from tests.flows.processes import WAIT_SECONDS, Api, environment, eventually, started
from tests.pipeline import square
from tests.postgres import free_port
from tests.prerequisites import require
from uspr_core.pipeline.ingestion.inbox import ingest_inbox
from uspr_core.pipeline.settings import Settings

CHECKOUT = Path(__file__).parents[2]
UNIT = dict(re.findall(r"^(\w+)=(.*)", (CHECKOUT / "deploy/uspr.service").read_text(), re.M))
GUIDE = (CHECKOUT / "docs/guide/deployment.md").read_text()


def test_a_collector_delivers_to_its_inbox_and_reaches_nothing_else():
    require(os.geteuid() == 0, "acting as another user needs root")
    with TemporaryDirectory() as folder:  # Other users cannot enter pytest's folders.
        (root := Path(folder)).chmod(0o755)
        # Root stands in for the user uspr, and nobody's group for the group.
        for line in re.findall(r"^    ((?:install -d|ln) .*/var/.*)", GUIDE, re.M):
            local = line.replace("/var/", f"{root}/").replace("-o uspr -g uspr", f"-g {NOBODY}")
            subprocess.run(local, shell=True, check=True)
        settings, spool = Settings(root / "lib/uspr"), root / UNIT["ReadWritePaths"].removeprefix("-/var/")
        assert settings.home.stat().st_mode & 0o777 == int(UNIT["StateDirectoryMode"], 8)

        def collector_may(command):
            options = {"user": NOBODY, "group": NOBODY, "extra_groups": [], "capture_output": True}
            return (
                subprocess.run(command, shell=True, input=square.topology().encode(), **options).returncode
                == 0
            )

        assert collector_may(
            f"cat > {spool}/backbone/links.csv && touch -d yesterday {spool}/backbone/links.csv"
        )
        umask = os.umask(int(UNIT["UMask"], 8))
        try:
            assert len(ingest_inbox(settings, "backbone").ingested) == 1
        finally:
            os.umask(umask)
        assert collector_may(f"rm {spool}/backbone/done/links.csv")
        for command in (
            "ls {home}",
            "cat {home}/uspr.db",
            "touch {home}/password",
            "ln -s {home} {spool}/net",
        ):
            assert not collector_may(command.format(home=settings.home, spool=spool))


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    settings, port = Settings(tmp_path_factory.mktemp("service")), free_port()
    triangle.store(settings, "core", 'schedule = "never"\n')
    env, (_, *arguments) = environment(settings.home), UNIT["ExecStart"].split()
    with started("uspr", *arguments, "--port", port, env=env) as command:
        command.wait_for("uspr is at")
        login = tuple((settings.home / "password").read_text().strip().split(":"))
        api = Api(f"http://127.0.0.1:{port}", login)
        yield SimpleNamespace(command=command, env=env, api=api, login=login, port=port)


def client_at(service, address):
    transport = httpx.HTTPTransport(local_address=address)
    return httpx.Client(base_url=service.api.url, transport=transport, timeout=WAIT_SECONDS)


def opens_a_websocket(service, login, address):
    url = f"ws://127.0.0.1:{service.port}/api/events/in"
    with connect(url, subprotocols=["prefect"], proxy=None, source_address=(address, 0)) as websocket:
        websocket.send(json.dumps({"type": "auth", "token": ":".join(login)}))
        try:
            return json.loads(websocket.recv(WAIT_SECONDS))["type"] == "auth_success"
        except ConnectionClosed:
            return False


@pytest.mark.slow
def test_the_service_needs_its_generated_password_and_uspr_run_finds_it(service):
    stranger = client_at(service, "127.0.0.1")
    for path in ("/api/admin/version", "/uspr/", "/uspr/metrics"):
        assert [stranger.get(path, auth=login).status_code for login in (None, service.login)] == [401, 200]
    with started("uspr", "run", "core", "--method", "search", "--moves", 2000, env=service.env) as command:
        command.finish()
        assert "temporary" not in command.err
    assert service.login[1] not in service.command.out + service.command.err


@pytest.mark.slow
def test_the_generated_password_opens_prefects_ui(service, page):  # noqa: F811
    page.goto(f"{service.api.url}/v2/deployments")
    (field := page.locator("input[type=password]")).fill(":".join(service.login))
    field.press("Enter")
    page.locator(f"a[href*='/deployment/{service.api.deployment('optimise')['id']}']").first.wait_for()
    assert "Failed login" not in service.command.err


@pytest.mark.slow
def test_the_api_its_websockets_and_the_console_share_one_limit_which_no_header_escapes(service):
    guesser, wrong = client_at(service, "127.0.0.2"), (service.login[0], "a guess")
    assert opens_a_websocket(service, service.login, "127.0.0.2")
    assert not opens_a_websocket(service, wrong, "127.0.0.2")
    for number, path in enumerate(["/api/admin/version", "/uspr/"] * 2):
        assert (
            guesser.get(path, auth=wrong, headers={"X-Forwarded-For": f"192.0.2.{number}"}).status_code == 401
        )
    assert guesser.get("/api/admin/version", auth=service.login).status_code == 429
    assert not opens_a_websocket(service, service.login, "127.0.0.2")
    assert service.api.get("admin/version")
    assert "Traceback" not in service.command.err


@pytest.mark.slow
def test_guesses_from_the_workers_own_address_do_not_stop_its_runs(service):
    guesser, owner = client_at(service, "127.0.0.1"), client_at(service, "127.0.0.3")
    for number in range(6):
        headers = {"X-Forwarded-For": f"192.0.2.{number}"}
        answer = guesser.get("/api/admin/version", auth=(service.login[0], "a guess"), headers=headers)
    assert answer.status_code == 429
    owner.auth, owner.follow_redirects = service.login, True
    run = owner.post("/uspr/networks/core/drain?at=a-b", data={"by": "ada"}).url
    assert "/plans/" in eventually(lambda: (now := owner.get(run).url) != run and now.path)
    assert "Failed login from 192.0.2" not in service.command.err
