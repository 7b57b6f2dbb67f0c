"""A what-if: all that a question supposes to be otherwise than in the network as it is."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from uspr_core.domain.base import Frozen
from uspr_core.domain.errors import InputError
from uspr_core.domain.hours import Hours
from uspr_core.domain.policy import Overridable, Policy
from uspr_core.domain.topology.elements import Element
from uspr_core.domain.wording import rate

MAX_MBPS = 1e12

HoursField = Annotated[
    Hours,
    BeforeValidator(lambda given: given if isinstance(given, Hours) else Hours.parse(str(given))),
    PlainSerializer(str),
]


class NewCircuit(Frozen):
    source: str
    target: str
    capacity_mbps: float = Field(gt=0, le=MAX_MBPS)
    metric: int | None = Field(None, ge=1)
    """Only a trial, which chooses it, can do without."""
    delay_ms: float | None = Field(None, ge=0)

    @model_validator(mode="before")
    @classmethod
    def _from_text_or_tuple(cls, given: Any) -> Any:
        """The text is one row of CSV, so a name with a comma stands in double quotes."""
        if isinstance(given, str):
            given = [cell.strip() or None for row in csv.reader(given.splitlines()) for cell in row]
        if not isinstance(given, list | tuple):
            return given
        if not 3 <= len(given) <= len(cls.model_fields):
            raise ValueError("a new circuit is A,B,MBPS,METRIC")
        return dict(zip(cls.model_fields, given, strict=False))

    def __str__(self) -> str:
        """As `--add-circuit` takes it."""
        ends = (self.source, self.target)
        names = ('"' + name.replace('"', '""') + '"' if {",", '"'} & {*name} else name for name in ends)
        figures = (self.capacity_mbps, self.metric, self.delay_ms)
        return ",".join([*names, *("" if one is None else f"{one:.15g}" for one in figures)]).rstrip(",")

    def in_words(self) -> str:
        metric = f" at metric {self.metric}" if self.metric else ""
        return f"a new circuit of {rate(self.capacity_mbps)} between {self.source} and {self.target}{metric}"


class WhatIf(Overridable):
    """`WhatIf()` supposes nothing. domain/topology/supposed.py applies one to a topology."""

    fail: tuple[str, ...] = ()
    """The names of circuits, routers and shared-risk groups."""
    weights: dict[str, int] = Field(default_factory=dict)
    capacities: dict[str, Annotated[float, Field(ge=0, le=MAX_MBPS)]] = Field(default_factory=dict)
    """Mbit/s by link id. The reverse link gets the same, unless it is named too."""
    add_circuits: tuple[NewCircuit, ...] = ()
    growth: float | None = Field(None, gt=0, le=1000)
    """It replaces the policy's."""
    hours: HoursField | None = None
    """Only the window's traffic at these hours counts."""

    @classmethod
    def parse(
        cls,
        fail: Iterable[str] = (),
        weight: Iterable[str] = (),
        capacity: Iterable[str] = (),
        add_circuit: Iterable[str] = (),
        growth: float | str | None = None,
        hours: str | None = None,
    ) -> Self:
        """From the texts of a command's options, or of the console's address. Raises InputError."""
        return cls().overridden(
            fail=tuple(fail),
            weights=parse_metrics(weight),
            capacities=_by_link(capacity, "capacity", "MBPS", r"[0-9.]+(?:e\+?[0-9]+)?", "a rate in Mbit/s"),
            add_circuits=tuple(add_circuit),
            growth=growth,
            hours=hours,
        )

    def texts(self) -> dict[str, Any]:
        """The arguments from which `parse` makes this again."""
        return {
            "fail": self.fail,
            "weight": [f"{link}={metric}" for link, metric in self.weights.items()],
            "capacity": [
                f"{link}={mbps:.15f}".rstrip("0").rstrip(".") for link, mbps in self.capacities.items()
            ],
            "add_circuit": list(map(str, self.add_circuits)),
            "growth": self.growth,
            "hours": self.hours and str(self.hours),
        }

    @property
    def changes_network(self) -> bool:
        return bool(self.fail or self.weights or self.capacities or self.add_circuits)

    def __bool__(self) -> bool:
        return self.changes_network or bool(self.growth or self.hours)

    def in_words(self, failed: Sequence[Element] = ()) -> str:
        """All that is supposed, with these failures. Growth has a place of its own in every answer."""
        return "; ".join(self._phrases(failed))

    def _phrases(self, failed: Sequence[Element]) -> Iterator[str]:
        yield from (f"the failure of {element}" for element in failed)
        yield from (f"{link} at metric {metric}" for link, metric in self.weights.items())
        yield from (f"a capacity of {rate(mbps)} on {link}" for link, mbps in self.capacities.items())
        yield from (circuit.in_words() for circuit in self.add_circuits)
        if self.hours:
            yield f"only the traffic from {self.hours.start:02}:00 to {self.hours.end:02}:00"


NOTHING = WhatIf()


def parse_metrics(texts: Iterable[str]) -> dict[str, int]:
    """The values of `--weight LINK=N`."""
    given = _by_link(texts, "weight", "N", "[0-9]{1,12}", "a whole number")
    return {link: int(text) for link, text in given.items()}


def _by_link(texts: Iterable[str], option: str, unit: str, pattern: str, wanted: str) -> dict[str, str]:
    values: dict[str, str] = {}
    for text in texts:
        if not (match := re.fullmatch(f"(.+)=({pattern})", text, re.DOTALL)):
            raise InputError.of(f"--{option}: {text!r} is not LINK={unit}", f"Give a link's id and {wanted}")
        if values.setdefault(match[1], match[2]) != match[2]:
            raise InputError.of(f"--{option}: {match[1]!r} is given two values", "Keep one")
    return values


def require_trial(what_if: WhatIf, policy: Policy) -> None:
    if what_if and not policy.trial:
        raise InputError.of("a plan for a what-if cannot be stored or applied", "Add --trial")
