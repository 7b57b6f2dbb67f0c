"""What is asked on a network's page. It lives in the page's address, so it can be sent to a colleague."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self
from urllib.parse import urlencode

from starlette.datastructures import QueryParams

from uspr_core.domain.errors import InputError
from uspr_core.domain.policy import Policy
from uspr_core.domain.traffic import Pair


@dataclass(frozen=True)
class Question:
    fail: tuple[str, ...] = ()
    weights: Mapping[str, int] = field(default_factory=dict)
    growth: float | None = None
    path: Pair | None = None
    at: str | None = None
    """The link, router or shared-risk group whose details are shown."""
    wants_worst: bool = False

    @classmethod
    def of(cls, query: QueryParams) -> Self:
        weights = (given.rpartition("=") for given in query.getlist("weight"))
        metrics = {link: _metric(text) for link, _, text in weights}
        first = cls(tuple(query.getlist("fail")), metrics, wants_worst=query.get("colours") == "worst")
        return first.amended(query)

    def amended(self, form: Mapping[str, str]) -> Self:
        """With what one of the page's forms says. A metric is for the link that is shown."""
        changes: dict[str, Any] = {"at": form.get("at", self.at)}
        if "metric" in form and self.at:
            changes["weights"] = {**self.weights, self.at.removeprefix("link:"): _metric(form["metric"])}
        if "growth" in form:
            changes["growth"] = Policy().overridden(growth=form["growth"]).growth
        if "source" in form or "target" in form:
            changes["path"] = form.get("source", ""), form.get("target", "")
        return replace(self, **changes)

    @property
    def changes_loads(self) -> bool:
        return bool(self.fail or self.weights or self.growth)

    @property
    def shows_worst(self) -> bool:
        """Whether the map has the worst cases. They are for the deployed network, so a what-if ends that."""
        return self.wants_worst and not self.changes_loads

    def query(self, **changes: Any) -> str:
        """For a link to the question, so changed."""
        asked = replace(self, **changes)
        source, target = asked.path or (None, None)
        weights = [f"{link}={weight}" for link, weight in asked.weights.items()]
        fields: dict[str, object] = {"fail": asked.fail, "weight": weights, "growth": asked.growth}
        fields |= {"source": source, "target": target, "at": asked.at}
        fields["colours"] = "worst" if asked.shows_worst else None
        return "?" + urlencode({name: value for name, value in fields.items() if value}, doseq=True)

    def worst_case(self) -> str:
        return self.query(fail=(), weights={}, growth=None, wants_worst=True)

    def failing(self, name: str, at: str | None = None) -> str:
        """For a link to the deployed network with only this failure."""
        return Question(fail=(name,), at=at).query()

    def without_failure(self, name: str) -> str:
        return self.query(fail=tuple(other for other in self.fail if other != name))

    def without_weight(self, link: str) -> str:
        return self.query(weights={other: weight for other, weight in self.weights.items() if other != link})


def _metric(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise InputError.of(f"{text!r} is not a metric", "Give a whole number") from None
