import socket

import pytest

from tests.flows.other_user import NOBODY, socket_of_nobody
from uspr_flows.service.peers import client_user_id


def family_of(host):
    return socket.AF_INET6 if ":" in host else socket.AF_INET


@pytest.mark.parametrize(
    ("host", "called"), [("127.0.0.1", "127.0.0.1"), ("::1", "::1"), ("127.0.0.1", "::ffff:127.0.0.1")]
)
def test_a_connection_is_its_clients_until_that_closes_it(host, called):
    with (
        socket.create_server((host, 0), family=family_of(host)) as listener,
        socket_of_nobody(family_of(called)) as client,
    ):
        client.connect((called, (server := listener.getsockname()[:2])[1]))
        connection, address = listener.accept()
        with connection:
            assert client_user_id(address[:2], server) == NOBODY
            client.close()
            assert client_user_id(address[:2], server) is None
