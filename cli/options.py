"""The arguments and options that several commands share, each declared once."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails
from typer import Argument, Option

from uspr_cli import completion
from uspr_cli.terminal import verbose
from uspr_core.domain.errors import Flaw, InputError
from uspr_core.domain.policy import Method, Objective, Overridable, Paths, Policy
from uspr_core.domain.topology.failures import FailureKind
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.domain.what_if import WhatIf
from uspr_core.readers.options import DateOrder, DecimalMark

Overridden = TypeVar("Overridden", bound=Overridable)


def option(help: str, metavar: str | None = None, *names: str) -> Any:
    return Option(*names, help=help, metavar=metavar, show_default=False, case_sensitive=False)


TopologyFile = Annotated[Path, Argument(metavar="TOPOLOGY", help="A topology file, or a folder of dumps.")]
TrafficFiles = Annotated[list[Path] | None, Argument(metavar="TRAFFIC", help="Traffic files or folders.")]
NetworkArgument = Annotated[
    str,
    Argument(metavar="NETWORK", help="The network's name in the store.", autocompletion=completion.networks),
]
PlanArgument = Annotated[
    str,
    Argument(metavar="PLAN", help="A plan's id, as `uspr plans` lists it.", autocompletion=completion.plans),
]
RoutersFile = Annotated[Path | None, option("The router table: platforms, ids, coordinates.", "FILE")]
PolicyFile = Annotated[Path | None, option("The network's policy, in TOML.", "FILE")]
ProtocolName = Annotated[
    Protocol | None, option("Sets the metrics allowed. Default: the topology's, or ospf.")
]
AsJson = Annotated[bool, option("Print one JSON document.", None, "--json")]
AsCsv = Annotated[bool, option("Print the list as CSV.", None, "--csv")]
ElementNames = Annotated[
    list[str],
    Argument(metavar="NAME...", help="A link's id, for its circuit, or a router or a shared-risk group."),
]
Trial = Annotated[
    bool | None, option("Only show the plan: store and announce nothing.", None, "--trial/--no-trial")
]
SafeUtilization = Annotated[
    float | None, option("Up to this fraction, a rollout step or a failure does no harm. Default 1.", "U")
]
PathsOption = Annotated[
    Paths | None, option("One shortest path per demand (default), or split over equal-cost paths (ECMP).")
]
Growth = Annotated[float | None, option("Multiply all traffic by G, in place of the policy's growth.", "G")]
Without = Annotated[
    list[str] | None, option("Do as if the policy lacked this field, such as survive. Repeatable.", "FIELD")
]
PlanOption = Annotated[
    str | None, Option(help="With this plan's changes.", metavar="PLAN", autocompletion=completion.plans)
]
Verbose = Annotated[bool, option("Show each solver's steps, bounds and notes.", None, "--verbose")]


@dataclass(frozen=True)
class OptionGroup:
    """Options that travel together. Each is None unless the user gave it."""

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def over(self, settings: Overridden) -> Overridden:
        """The settings with these options in force. An error names the options at fault by their flags."""
        given = self.given()
        if errors := _errors(settings, given):
            raise InputError(_flaw(error, _at_fault(error, settings, given)) for error in errors)
        return settings.overridden(**given)


def _errors(settings: Overridable, options: Mapping[str, Any]) -> list[ErrorDetails]:
    """The errors for which the options can be at fault."""
    try:
        settings.model_validate(settings.fields_with(options))
    except ValidationError as error:
        return [found for found in error.errors() if options.keys() >= {*found["loc"][:1]}]
    return []


def _at_fault(error: ErrorDetails, settings: Overridable, options: Mapping[str, Any]) -> list[str]:
    """The option that the error is about. For a conflict, each option whose removal would settle it."""
    if error["loc"]:
        return [str(error["loc"][0])]
    others = {name: {other: options[other] for other in options if other != name} for name in options}
    return [name for name in options if not _errors(settings, others[name])] or list(options)


def _flaw(error: ErrorDetails, options: Sequence[str]) -> Flaw:
    without_units = (name.removesuffix("_mbps").removesuffix("_s") for name in options)
    flags = ", ".join(f"--{name.replace('_', '-')}" for name in without_units)
    cause = error.get("ctx", {}).get("error", error["msg"])
    return Flaw(f"{flags}: {cause}", "Change that option" if len(options) == 1 else "Change one of them")


@dataclass(frozen=True)
class RoutingOptions(OptionGroup):
    """The part of the policy that matters whenever traffic is routed."""

    percentile: Annotated[
        float | None,
        option("Plan several matrices as one, each demand at this percentile. Default 95.", "P"),
    ] = None
    protocol: ProtocolName = None


@dataclass(frozen=True)
class PathOptions(RoutingOptions):
    paths: PathsOption = None


@dataclass(frozen=True)
class PolicyOptions(PathOptions):
    objective: Annotated[
        Objective | None, option("Least peak utilisation (default), or most residual capacity.")
    ] = None
    max_utilization: Annotated[
        float | None, option("Capacity limit as a fraction. Default 1 for residual, none for peak.", "U")
    ] = None
    min_weight: Annotated[int | None, option("The least weight. Default 1.", "N")] = None
    max_weight: Annotated[int | None, option("The greatest weight. Default 65534 for OSPF.", "N")] = None
    max_changes: Annotated[int | None, option("Change at most K directed links.", "K")] = None
    symmetric: Annotated[
        bool | None,
        option("Both directions of a circuit keep one weight.", None, "--symmetric/--no-symmetric"),
    ] = None
    survive: Annotated[
        list[FailureKind] | None, option("Minimise the worst peak over these single failures. Repeatable.")
    ] = None
    without: Without = None


@dataclass(frozen=True)
class PlanOptions(PolicyOptions):
    target_utilization: Annotated[
        float | None, option("Bring every link to this fraction or below, in every hour.", "U")
    ] = None
    safe_utilization: SafeUtilization = None
    trial: Trial = None


@dataclass(frozen=True)
class RestoreOptions(OptionGroup):
    safe_utilization: SafeUtilization = None
    trial: Trial = None


@dataclass(frozen=True)
class DrainOptions(RestoreOptions):
    max_changes: Annotated[
        int | None, option("Also change other links to relieve the load, up to K directed links in all.", "K")
    ] = None


@dataclass(frozen=True)
class WhatIfOptions(OptionGroup):
    fail: Annotated[
        list[str] | None, option("A link's circuit, a router or a shared-risk group. Repeatable.", "NAME")
    ] = None
    weight: Annotated[
        list[str] | None, option("A metric for one directed link, or for LINK:level-1. Repeatable.", "LINK=N")
    ] = None
    capacity: Annotated[
        list[str] | None, option("A capacity for both directions of a circuit. Repeatable.", "LINK=MBPS")
    ] = None
    add_circuit: Annotated[
        list[str] | None, option("A new circuit between two routers. Repeatable.", "A,B,MBPS,METRIC")
    ] = None
    growth: Growth = None
    hours: Annotated[
        str | None, option("Only the traffic at these hours, in the policy's time zone.", "H-H")
    ] = None

    def what_if(self) -> WhatIf:
        GrowthOptions(self.growth).over(Policy())
        return WhatIf.parse(**self.given())


@dataclass(frozen=True)
class GrowthOptions(OptionGroup):
    growth: Growth = None


@dataclass(frozen=True)
class WorstCaseOptions(OptionGroup):
    without: Without = None
    survive: Annotated[
        list[FailureKind] | None, option("The failures to try. Repeatable. Default: the policy's, or links.")
    ] = None
    target_utilization: Annotated[
        float | None, option("The fraction that no link should exceed. Default: the policy's.", "U")
    ] = None


@dataclass(frozen=True)
class CapacityOptions(WorstCaseOptions, GrowthOptions):
    target_utilization: Annotated[
        float | None, option("The fraction that no link may exceed. Default: the policy's, or 0.8.", "U")
    ] = None
    max_changes: Annotated[
        int | None, option("Change at most K metrics to save capacity. Default: the policy's, or 10.", "K")
    ] = None
    paths: PathsOption = None


@dataclass(frozen=True)
class OutlookOptions(OptionGroup):
    member_mbps: Annotated[
        float | None, option("The step of an upgrade, for circuits without a `member`.", "MBPS", "--member")
    ] = None
    growth_per_year: Annotated[
        float | None, option("Traffic grows by this fraction a year: 0.3 is 30%. Default 0.", "R")
    ] = None
    months: Annotated[int | None, option("How far to look ahead. Default 12 if traffic grows.", "N")] = None


@dataclass(frozen=True)
class EffortOptions(OptionGroup):
    method: Annotated[Method | None, option("Default auto: search and proof together.")] = None
    time_limit: Annotated[
        float | None, option("Seconds for search, model building and solving. Default 60.", "S")
    ] = None
    threads: Annotated[int | None, option("Default: every core.", "N")] = None
    seed: Annotated[int | None, option("Seeds the search. Default 0.", "N")] = None
    moves: Annotated[
        int | None,
        option("Stop the search after N moves. With --method search --threads 1, runs repeat.", "N"),
    ] = None


@dataclass(frozen=True)
class ReadingOptions(OptionGroup):
    """The fields of the readers' `ReadOptions`."""

    directed: Annotated[
        bool | None,
        option("Rows are one-way links, even if none has a reverse.", None, "--directed/--no-directed"),
    ] = None
    default_capacity_mbps: Annotated[
        float | None, option("For links that have no capacity.", "MBPS", "--default-capacity")
    ] = None
    inventory: Annotated[Path | None, option("Capacities and interfaces for a link-state dump.", "FILE")] = (
        None
    )
    area: Annotated[
        str | None, option("The one OSPF area or IS-IS level whose metrics may change.", "NAME")
    ] = None
    instance: Annotated[str | None, option("The OSPF process, IS-IS instance or VRF to read.", "NAME")] = None
    protocol: ProtocolName = None
    drop_unknown_routers: Annotated[
        bool | None,
        option(
            "Drop traffic of routers that the topology lacks.",
            None,
            "--drop-unknown-routers/--no-drop-unknown-routers",
        ),
    ] = None
    interval_s: Annotated[float | None, option("Seconds that a byte count covers.", "S", "--interval")] = None
    date_order: Annotated[DateOrder | None, option("How to read 01/02/2025.")] = None
    decimal: Annotated[DecimalMark | None, option("How to read 1,250.")] = None
    encoding: Annotated[str | None, option("A text encoding, such as cp1252.", "NAME")] = None
    timezone: Annotated[str | None, option("For times that name no zone. Default UTC.", "ZONE")] = None
    sheet: Annotated[str | None, option("The sheet of a workbook.", "NAME")] = None


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take an `OptionGroup` as one parameter: Typer is shown the group's fields instead."""
    own = inspect.signature(command).parameters
    groups = {
        name: parameter.annotation
        for name, parameter in own.items()
        if isinstance(parameter.annotation, type) and issubclass(parameter.annotation, OptionGroup)
    }
    shown = {name: parameter for name, parameter in own.items() if name not in groups}
    for group in groups.values():
        shown |= inspect.signature(group).parameters

    @wraps(command)
    def regrouped(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field.name: values[field.name] for field in fields(group)})
        command(**{name: values[name] for name in own})

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in shown.values()]
    regrouped.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    return regrouped


def with_verbose(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the option --verbose, which is `terminal.verbose` while it runs."""

    @wraps(command)
    def run(*, is_verbose: bool, **values: Any) -> None:
        token = verbose.set(is_verbose)
        try:
            command(**values)
        finally:
            verbose.reset(token)

    flag = inspect.Parameter("is_verbose", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=Verbose)
    own = inspect.signature(command).parameters.values()
    run.__signature__ = inspect.Signature([*own, flag])  # type: ignore[attr-defined]
    return run
