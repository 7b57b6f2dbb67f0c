import pytest
from starlette.requests import Request
from starlette.responses import Response
from starlette.testclient import TestClient

from uspr_flows import patience


@pytest.mark.parametrize(("refusals", "status", "attempts"), [(0, 200, 1), (2, 200, 3), (9, 503, 4)])
def test_a_request_is_repeated_whole_while_the_database_is_busy(monkeypatch, refusals, status, attempts):
    monkeypatch.setattr(patience, "PAUSES_SECONDS", (0, 0, 0))
    bodies = []

    async def prefect(scope, receive, send):
        bodies.append(await Request(scope, receive).body())
        busy = len(bodies) <= refusals
        await Response(status_code=503 if busy else 200)(scope, receive, send)
        if busy:
            raise OSError("database is locked")

    client = TestClient(patience.Patience(prefect), raise_server_exceptions=False)
    assert client.post("/", content=b"body").status_code == status
    assert bodies == [b"body"] * attempts
