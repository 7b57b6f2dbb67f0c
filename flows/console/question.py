"""What is asked on a network's page. It lives in the page's address, so it can be sent to a colleague."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self
from urllib.parse import urlencode

from starlette.datastructures import QueryParams

from uspr_core.domain.errors import InputError
from uspr_core.domain.traffic import Pair
from uspr_core.domain.what_if import NOTHING, NewCircuit, WhatIf

CIRCUIT_FIELDS = ("circuit_source", "circuit_target", "circuit_mbps", "circuit_metric")


@dataclass(frozen=True)
class Question:
    what_if: WhatIf = field(default_factory=WhatIf)
    path: Pair | None = None
    at: str | None = None
    """The link, router or shared-risk group whose details are shown."""
    wants_worst: bool = False

    @classmethod
    def of(cls, query: QueryParams) -> Self:
        lists: dict[str, Any] = {
            one: query.getlist(one) for one in ("fail", "weight", "capacity", "add_circuit")
        }
        return cls(WhatIf.parse(**lists), wants_worst=query.get("colours") == "worst").amended(query)

    def amended(self, form: Mapping[str, str]) -> Self:
        """With what one of the page's forms says. A metric or a capacity is for the link that is shown."""
        what_if, link = self.what_if, self.at and self.at.removeprefix("link:")
        supposed: dict[str, Any] = {"growth": form.get("growth"), "hours": form.get("hours")}
        if link and "metric" in form:
            supposed["weights"] = {**what_if.weights, link: _metric(form["metric"])}
        if link and "mbps" in form:
            supposed["capacities"] = {**what_if.capacities, link: form["mbps"]}
        if any(name in form for name in CIRCUIT_FIELDS):
            supposed["add_circuits"] = (*what_if.add_circuits, [form.get(name) for name in CIRCUIT_FIELDS])
        has_path = "source" in form or "target" in form
        path = (form.get("source", ""), form.get("target", "")) if has_path else self.path
        return replace(self, what_if=what_if.overridden(**supposed), path=path, at=form.get("at", self.at))

    @property
    def changes_loads(self) -> bool:
        return bool(self.what_if)

    @property
    def shows_worst(self) -> bool:
        """Whether the map has the worst cases. They are for the deployed network, so a what-if ends that."""
        return self.wants_worst and not self.changes_loads

    def query(self, **changes: Any) -> str:
        """For a link to the question, so changed."""
        asked = replace(self, **changes)
        source, target = asked.path or (None, None)
        fields = asked.what_if.texts() | {"source": source, "target": target, "at": asked.at}
        fields["colours"] = "worst" if asked.shows_worst else None
        return "?" + urlencode({name: value for name, value in fields.items() if value}, doseq=True)

    def supposing(self, **changes: Any) -> str:
        """For a link to the question with these fields of its what-if."""
        return self.query(what_if=self.what_if.model_copy(update=changes))

    def worst_case(self) -> str:
        return self.query(what_if=NOTHING, wants_worst=True)

    def failing(self, name: str, at: str | None = None) -> str:
        """For a link to the deployed network with only this failure."""
        return Question(WhatIf(fail=(name,)), at=at).query()

    def without_failure(self, name: str) -> str:
        return self.supposing(fail=tuple(other for other in self.what_if.fail if other != name))

    def without_weight(self, link: str) -> str:
        return self.supposing(weights={one: n for one, n in self.what_if.weights.items() if one != link})

    def without_capacity(self, link: str) -> str:
        return self.supposing(
            capacities={one: n for one, n in self.what_if.capacities.items() if one != link}
        )

    def without_circuit(self, circuit: NewCircuit, links: Collection[str]) -> str:
        """For a link to the question without a new circuit, and without all that it says of these links."""
        what_if, names = self.what_if, {f"link:{link}" for link in links}
        left = WhatIf(
            fail=tuple(name for name in what_if.fail if name not in names),
            weights={link: metric for link, metric in what_if.weights.items() if link not in links},
            capacities={link: mbps for link, mbps in what_if.capacities.items() if link not in links},
            add_circuits=tuple(other for other in what_if.add_circuits if other is not circuit),
            growth=what_if.growth,
            hours=what_if.hours,
        )
        return self.query(what_if=left, at=None if self.at in names else self.at)


def _metric(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise InputError.of(f"{text!r} is not a metric", "Give a whole number") from None
