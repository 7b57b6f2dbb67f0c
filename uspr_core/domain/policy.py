"""What an operator asks of a network's weights, and how hard to look for them."""

import re
from collections.abc import Collection, Mapping
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    Field,
    PositiveInt,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from uspr_core.domain.base import Choice, Frozen
from uspr_core.domain.errors import Flaw, InputError
from uspr_core.domain.schedule import NEVER, is_cron, schedule_fault, timezone_fault
from uspr_core.domain.topology.failures import FailureKind
from uspr_core.domain.topology.protocol import Protocol

APPROVAL_RULES = frozenset({"require_second_person", "require_proven_names"})
"""The fields that say who may decide on a plan."""

NOT_FOR_ONE_RUN = frozenset({"prometheus", "schedule", "timezone", *APPROVAL_RULES})

NEW_POLICY = "new policy"
"""The validation context that also refuses a schedule that cannot run. A stored policy opens with one."""
STORED_POLICY = "stored policy"
"""The validation context that lets a store open with a time zone that this machine lacks, or a percentage."""

LEVELS = ("max_utilization", "target_utilization", "safe_utilization")
LIKE_A_PERCENTAGE = (10, 1000)
"""Nobody means a level of utilisation between these. One above them switches a rule off on purpose."""


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone such as Europe/Paris") from None
    return name


TimeZone = Annotated[str, AfterValidator(_known_zone)]


class ConflictError(ValueError):
    """A field whose value is valid by itself, but not beside another's."""

    def __init__(self, field: str, predicate: str) -> None:
        super().__init__(f"{field} {predicate}")
        self.field = field


class Objective(Choice):
    PEAK = "peak"
    """The least peak utilisation."""
    RESIDUAL = "residual"
    """The paper's objective: the most residual capacity, which is the least total load."""


class Paths(Choice):
    UNIQUE = "unique"
    """Every demand has one shortest path while nothing has failed."""
    SPLIT = "split"
    """A demand may use equal-cost paths (ECMP), and each router then divides it evenly."""


class Method(Choice):
    AUTO = "auto"
    OBM = "obm"
    DBM = "dbm"
    BENDERS = "benders"
    SEARCH = "search"


class Overridable(Frozen):
    """Values that the options of one run can override."""

    def fields_with(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The fields once these values are in force, not yet checked."""
        return {**self.model_dump(), **values}

    def overridden(self, **values: Any) -> Self:
        """A copy with those of the values that are not None."""
        given = {name: value for name, value in values.items() if value is not None}
        try:
            return self.model_validate(self.fields_with(given))
        except ValidationError as error:
            raise InputError(
                Flaw(
                    ": ".join([*map(str, found["loc"]), found["msg"].removeprefix("Value error, ")]),
                    "Change that option"
                    if given.keys() >= {*found["loc"][:1]}
                    else "Ingest a corrected policy",
                )
                for found in error.errors()
            ) from None


class LinkRule(Frozen):
    """The policy for one link. It adds to what the topology says of the link."""

    locked: bool = False
    drained: bool | None = None
    """False returns to service a link that is deployed at the drain mark. None leaves it as it is."""
    min_weight: int | None = Field(None, ge=1)
    max_weight: int | None = Field(None, ge=1)


class PrometheusQueries(Frozen):
    """Where Prometheus has a network's interface counters. The defaults fit snmp_exporter's if_mib."""

    in_octets: str = Field("ifHCInOctets", min_length=1)
    out_octets: str = Field("ifHCOutOctets", min_length=1)
    """Series selectors, for running totals."""
    router_label: str = Field("instance", min_length=1)
    interface_label: str = Field("ifName", min_length=1)

    @field_validator("in_octets", "out_octets")
    @classmethod
    def _is_a_selector(cls, query: str) -> str:
        if not re.fullmatch(r"\s*[\w:]*\s*(\{.*\})?\s*", query, re.DOTALL):
            raise ValueError(f"{query!r} is not a series selector such as 'ifHCInOctets{{job=\"snmp\"}}'")
        return query.strip()


class Policy(Overridable):
    """One network's rules. docs/reference/policy.md explains each field."""

    protocol: Protocol | None = None
    min_weight: int = Field(1, ge=1)
    max_weight: int | None = Field(None, ge=1)
    symmetric: bool = False
    links: dict[str, LinkRule] = Field(default_factory=dict)
    disturb_unseen_areas: bool = False

    window_days: float = Field(7, gt=0, le=3660)
    percentile: float = Field(95, ge=0, le=100)
    growth: float = Field(1, gt=0, le=1000)
    prometheus: PrometheusQueries | None = None

    paths: Paths = Paths.UNIQUE
    max_paths: PositiveInt | dict[str, PositiveInt] | None = None
    objective: Objective = Objective.PEAK
    max_utilization: float | None = Field(None, gt=0)
    survive: tuple[FailureKind, ...] = ()
    max_stretch: float | None = Field(None, ge=1)
    max_delay_ms: float | None = Field(None, gt=0)

    max_changes: int | None = Field(None, ge=0)
    least_gain: float = Field(0.05, ge=0, lt=1)
    gain_kept: float = Field(0.9, gt=0, le=1)
    target_utilization: float | None = Field(None, gt=0, allow_inf_nan=False)
    safe_utilization: float = Field(1, ge=0, allow_inf_nan=False)
    require_unique_paths: bool = False
    trial: bool = False

    require_second_person: bool = False
    require_proven_names: bool = False
    schedule: str = "0 2 * * *"
    timezone: str = "UTC"

    @field_validator("max_paths", mode="wrap")
    @classmethod
    def _is_a_number_or_a_table(cls, value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(value)
        except ValidationError:
            raise ValueError(
                "must be a whole number from 1, or a table of them such as { junos = 16 }"
            ) from None

    @field_validator("schedule")
    @classmethod
    def _is_cron(cls, schedule: str, info: ValidationInfo) -> str:
        if schedule == NEVER:
            return schedule
        if not is_cron(schedule):
            raise ValueError(f"{schedule!r} is neither five cron fields such as '0 2 * * *' nor {NEVER!r}")
        if info.context == NEW_POLICY and (fault := schedule_fault(schedule)):
            raise ValueError(fault)
        return schedule

    @field_validator("timezone")
    @classmethod
    def _is_schedulable_zone(cls, name: str, info: ValidationInfo) -> str:
        if info.context == NEW_POLICY and (fault := timezone_fault(name)):
            raise ValueError(fault)
        return name if info.context == STORED_POLICY else _known_zone(name)

    @field_validator(*LEVELS)
    @classmethod
    def _is_a_share(cls, level: float | None, info: ValidationInfo) -> float | None:
        low, high = LIKE_A_PERCENTAGE
        if level and low <= level < high and info.context != STORED_POLICY:
            raise ValueError(
                f"{level:g} is {level:g} times the capacity. For {level:g}%, write {level / 100:g}"
            )
        return level

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.max_weight is not None and self.min_weight > self.max_weight:
            raise ConflictError("min_weight", f"{self.min_weight} is above max_weight {self.max_weight}")
        if self.require_unique_paths and self.paths is Paths.SPLIT:
            raise ConflictError("require_unique_paths", "cannot be met with paths = split")
        if self.survive and self.objective is Objective.RESIDUAL:
            raise ConflictError("survive", "minimises the worst peak, so it needs the objective peak")
        if self.target_utilization and self.objective is Objective.RESIDUAL:
            raise ConflictError(
                "target_utilization", "is a level of the peak, so it needs the objective peak"
            )
        return self

    def fields_with(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The value `without` lists fields that go back to their defaults, as if the policy lacked them."""
        given, allowed = dict(values), type(self).model_fields.keys() - NOT_FOR_ONE_RUN
        names = given.pop("without", ())
        dropped = {
            str(name).replace("-", "_") for name in (names if isinstance(names, list | tuple) else [names])
        }
        if unknown := sorted(dropped - allowed):
            raise InputError.of(
                f"a run cannot do without {unknown[0]!r}", f"Name one of {', '.join(sorted(allowed))}"
            )
        return self.model_dump(exclude=dropped) | given

    def with_levels_as_shares(self) -> Self:
        """A copy in which each level that looks like a percentage is read as one."""
        (low, high), levels = LIKE_A_PERCENTAGE, self.model_dump(include=set(LEVELS), exclude_none=True)
        return self.model_copy(update={name: one / 100 for name, one in levels.items() if low <= one < high})

    def without_rules_for(self, links: Collection[str]) -> Self:
        return self.model_copy(
            update={"links": {one: rule for one, rule in self.links.items() if one not in links}}
        )

    @property
    def intact_level(self) -> float:
        """The share of its capacity up to which a link's load does no harm while nothing has failed."""
        return min(self.safe_utilization, self.target_utilization or self.safe_utilization)

    @property
    def utilization_limit(self) -> float | None:
        """The share of its capacity that a link may carry while nothing has failed."""
        if self.max_utilization is None and self.objective is Objective.RESIDUAL:
            return 1.0
        return self.max_utilization


class Effort(Overridable):
    """How to solve. Unlike the policy, it does not change which weights are acceptable."""

    method: Method = Method.AUTO
    time_limit: float = Field(60, gt=0, le=7 * 86400)
    threads: int | None = Field(None, ge=1, le=1024)
    """None uses every core."""
    seed: int = Field(0, ge=0, lt=2**32)
    moves: int | None = Field(None, ge=1, le=10**15)
    """Stops the search by count. With the method search on one thread, a seed then gives one answer."""
