"""Acts as another user of this machine, which takes root."""

import os
import socket

from tests.prerequisites import require

NOBODY = 65534


def socket_of_nobody(family=socket.AF_INET):
    """A socket belongs to the user who made it."""
    require(os.geteuid() == 0, "acting as another user needs root")
    os.seteuid(NOBODY)
    try:
        return socket.socket(family)
    finally:
        os.seteuid(0)
