"""The weights and the certificate in the JSON of a solve or a plan."""

import json
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from uspr_core.domain.base import Frozen
from uspr_core.domain.capacity import CapacityCertificate
from uspr_core.domain.errors import InputError
from uspr_core.domain.solution import FLOW_BOUND_METHOD, Certificate
from uspr_core.domain.topology.network import Link, Network, Weights
from uspr_core.domain.topology.protocol import ISIS_REMOVED
from uspr_core.domain.wording import listed, quoted
from uspr_core.readers.diagnostics import Diagnostics, Place
from uspr_core.readers.links.areas import area_name
from uspr_core.readers.options import DEFAULT_OPTIONS
from uspr_core.readers.text.input_file import InputFile
from uspr_core.readers.text.json_text import JsonObject, json_documents, objects_in
from uspr_core.routing.claims import CapacityClaim, Claim

_SAME_TOPOLOGY = "Give the topology that the result was made for"
_AS_PRINTED = "Give what `uspr solve --json` printed"


class _Stated(Frozen, extra="ignore", frozen=True):
    """The fields of a result that its certificate is held against."""

    certificate: Certificate
    lower_bound: float | None = None
    bound_method: str | None = None
    peak_utilization: float | None = None
    total_load: float | None = None
    worst_failure_peak: float | None = None


class _StatedCapacity(Frozen, extra="ignore", frozen=True):
    certificate: CapacityCertificate
    lower_bound_mbps: float


Stated = TypeVar("Stated", _Stated, _StatedCapacity)


def read_result(path: Path, network: Network) -> Weights:
    """Entries are matched by link id and area, or by position if none has an id."""
    diagnostics, weights = Diagnostics(), dict[int, int]()
    with diagnostics.at(Place(str(path))):
        file = InputFile(path, DEFAULT_OPTIONS, diagnostics)
        entries = objects_in(_document(file)["weights"])
        rows = _rows(entries, network)
        for row, entry in zip(rows, entries, strict=True):
            with diagnostics.at(file.place(entry.line)):
                if row is None:
                    raise _unknown_link(entry, network)
                if row in weights:
                    raise InputError.of(f"link {quoted(network.links[row].id)} has two weights", "Remove one")
                weights[row] = _weight(entry, network.links[row], network)
        if missing := sorted({network.links[row].id for row in set(range(len(network.links))) - set(rows)}):
            raise InputError.of(f"there is no weight for {listed(missing)}", _SAME_TOPOLOGY)
    diagnostics.finish()
    return tuple(weights[row] for row in range(len(network.links)))


def read_claim(path: Path, network: Network) -> Claim | CapacityClaim | None:
    """The certificate of a result that `read_result` takes, with its lengths in the network's order."""
    diagnostics, claim = Diagnostics(), None
    with diagnostics.at(Place(str(path))):
        file = InputFile(path, DEFAULT_OPTIONS, diagnostics)
        document = _document(file)
        if (written := document.get("certificate")) is not None:
            with diagnostics.at(file.place(getattr(written, "line", None))):
                claim = _claim(document, network)
    diagnostics.finish()
    return claim


def _stated(document: dict[str, Any], kind: type[Stated]) -> Stated:
    try:
        return kind.model_validate_json(json.dumps(document), strict=True)
    except ValidationError as error:
        found = error.errors()[0]
        cause = f"the result is damaged: {'.'.join(map(str, found['loc']))}: {found['msg']}"
        raise InputError.of(cause, _AS_PRINTED) from None


def _claim(document: dict[str, Any], network: Network) -> Claim | CapacityClaim:
    if "upgrades" in document:
        return CapacityClaim(**dict(_stated(document, _StatedCapacity)))
    rows, stated = _rows(document["weights"], network), _stated(document, _Stated)
    if len((certificate := stated.certificate).lengths) != len(rows):
        cause = f"the certificate has {len(certificate.lengths)} lengths for {len(rows)} links"
        raise InputError.of(cause, _AS_PRINTED)
    length = dict(zip(rows, certificate.lengths, strict=True))
    return Claim(
        certificate.model_copy(update={"lengths": tuple(length[row] for row in range(len(rows)))}),
        stated.lower_bound if stated.bound_method == FLOW_BOUND_METHOD else None,
        stated.peak_utilization,
        stated.total_load,
        stated.worst_failure_peak,
    )


def _document(file: InputFile) -> dict[str, Any]:
    document = next(json_documents(file.text), None)
    if not isinstance(document, dict) or "weights" not in document:
        raise InputError.of("this is not JSON with a list of weights", _AS_PRINTED)
    if not document["weights"]:
        raise InputError.of("the result holds no weights", "Give the result of a solve that found some")
    return document


def _rows(entries: list[JsonObject], network: Network) -> list[int | None]:
    """Each entry's position in the network. The area matters only for a link that has two metrics."""
    if any("link" in entry for entry in entries):
        positions = network.positions()
        keys = ((str(entry.get("link", "")), area_name(str(entry.get("area")))) for entry in entries)
        return [positions.get((link, area), positions.get((link, None))) for link, area in keys]
    if len(entries) != len(network.links):
        raise InputError.of(
            f"there are {len(entries)} weights for {len(network.links)} links", _SAME_TOPOLOGY
        )
    return list(range(len(entries)))


def _unknown_link(entry: JsonObject, network: Network) -> InputError:
    name = str(entry.get("link", ""))
    if name in network.rows_by_id():
        cause = f"link {quoted(name)} has a weight in each level"
        return InputError.of(cause, "Give it two entries, with the `area` level-1 and level-2")
    return InputError.of(f"the topology has no link {quoted(name)}", _SAME_TOPOLOGY)


def _weight(entry: JsonObject, link: Link, network: Network) -> int:
    ends = (entry.get("source", link.source), entry.get("target", link.target))
    # Other tools name REPETITA's routers by number, so only ends that the topology knows can contradict it.
    if ends != (link.source, link.target) and all(
        any(r.name == end for r in network.routers) for end in ends
    ):
        cause = (
            f"link {quoted(link.id)} runs from {quoted(link.source)} to {quoted(link.target)} in the topology"
        )
        raise InputError.of(cause, _SAME_TOPOLOGY)
    weight = entry.get("weight")
    low, high = (0, 0) if link.weight == 0 else (1, ISIS_REMOVED)
    if (
        isinstance(weight, bool)
        or not isinstance(weight, int | float)
        or not low <= weight <= high
        or weight % 1
    ):
        cause = f"link {quoted(link.id)} has weight {json.dumps(weight)[:20]}"
        raise InputError.of(cause, f"Write a whole number from {low} to {high}")
    return int(weight)
