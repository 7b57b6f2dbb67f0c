"""The problem that a published plan was made for, read back from its folder."""

import json
from pathlib import Path

from uspr_core.domain.errors import InputError
from uspr_core.domain.policy import STORED_POLICY, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.network import Network
from uspr_core.readers.files import MemoryFile, system_errors
from uspr_core.readers.inputs import read_inputs
from uspr_core.readers.options import ReadOptions

PLAN, POLICY, AREAS = "plan.json", "policy.json", "areas.json"

_COMPARE = "Compare the folder with its SHA256SUMS"


def is_published(folder: Path) -> bool:
    return (folder / PLAN).is_file() and (folder / POLICY).is_file()


def read_published(folder: Path) -> Problem:
    policy, routers = _policy(folder / POLICY), folder / "routers.csv"
    with system_errors(matrix := folder / "planning-matrix.csv"):
        has_traffic = len(matrix.read_bytes().splitlines()) > 1  # A drain may be made without.
    network, traffic = read_inputs(
        _in_mbps(folder / "topology.csv"),
        [matrix] if has_traffic else [],
        routers if routers.exists() else None,
        ReadOptions(protocol=policy.protocol, directed=True),
    )
    if (folder / AREAS).exists():
        network = _with_areas(network, folder / AREAS)
    # The planning matrix has the policy's growth in it already.
    return Problem(network, traffic.planning_matrix(policy.percentile), policy)


def _in_mbps(topology: Path) -> MemoryFile:
    """The topology with its unit in the header, so that any capacity that a plan was made on is believed."""
    with system_errors(topology):
        header, line_end, rows = topology.read_bytes().partition(b"\n")
    return MemoryFile(str(topology), header.replace(b",capacity", b",capacity_mbps") + line_end + rows)


def _with_areas(network: Network, path: Path) -> Network:
    try:
        exact = {"is_approximate": False, "left_out": ()}  # This file has what the tables lack.
        return Network.model_validate(dict(network) | exact | json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        raise InputError.of(f"{AREAS} is not as uspr published it", _COMPARE, str(path.parent)) from None


def _policy(path: Path) -> Policy:
    try:
        fields = json.loads(path.read_bytes())
        # Release 1.0, whose plans have no certificate, wrote `false` for every link that it did not drain.
        if "certificate" not in json.loads(path.with_name(PLAN).read_bytes()):
            for rule in fields["links"].values():
                rule["drained"] = rule["drained"] or None
        return Policy.model_validate(fields, context=STORED_POLICY)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        cause = f"{POLICY} or {PLAN} is not as uspr published it"
        raise InputError.of(cause, _COMPARE, str(path.parent)) from None
