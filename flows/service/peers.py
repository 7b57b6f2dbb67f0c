"""Finds the user at the other end of a TCP connection within this machine, from Linux's tables of sockets."""

import struct
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path

Address = tuple[str, int]

ESTABLISHED = "01"
"""A socket that its program has closed is listed as root's, so no other state counts."""


def client_user_id(client: Address, server: Address) -> int | None:
    """The id of the user whose socket is connected from `client` to `server`, or None if there is none."""
    # An IPv6 socket can reach an IPv4 server, and is then listed under mapped addresses.
    for table, prefix in (("tcp", ""), ("tcp6", "" if ":" in client[0] else "::ffff:")):
        wanted = [*(_as_listed(prefix + host, port) for host, port in (client, server)), ESTABLISHED]
        with suppress(FileNotFoundError), Path("/proc/net", table).open() as rows:
            for columns in map(str.split, rows):
                if columns[1:4] == wanted:
                    return int(columns[7])
    return None


def _as_listed(host: str, port: int) -> str:
    """The address in hexadecimal, as words of 32 bits in the machine's byte order."""
    words = struct.iter_unpack("=I", ip_address(host).packed)
    return "".join(f"{word:08X}" for (word,) in words) + f":{port:04X}"
