"""The page that tells an operator how to apply a folder of router configuration."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from uspr_core.domain.plan import Plan, PlanState, RolloutPosition
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.domain.wording import loop_cover, percent, printable
from uspr_core.exporters.names import file_stems, plain
from uspr_core.exporters.platforms.driver import Driver, clause, words
from uspr_core.exporters.runbook import AT_THE_START, Runbook
from uspr_core.exporters.settings import SettingOf

WIDTH = 100

Table = Sequence[Sequence[str]]

PRECONDITIONS = (
    "These interfaces need a stanza of their own. If one has none, a step would create it without the "
    "settings that it has today, such as authentication, and the adjacency could drop."
)
ROLLOUT = (
    "Apply the files of rollout/ one at a time, in order, each on the router that it names. Let the network "
    "converge before the next. In this order no step can loop."
)
CHECK = (
    "A router may take a file and still advertise another metric, and the later steps are then not known to "
    "be loop-free. After each step, run its command on its router, and go on only if that shows the new "
    "metric. The same command checks the rollback step that undoes it."
)
ANY_PLATFORM = (
    "On any platform, maximum-metric or overload settings and LDP synchronisation can advertise another "
    "metric than the interface has."
)
ROLLBACK = (
    "Apply the files of rollback/ in the same way. After a finished rollout, start at the first. To back out "
    "halfway, start at the one named above beside the last step that you applied. The rollback retraces the "
    "rollout through the same states, so none of its steps can loop either."
)
NO_ROLLBACK = (
    "DO NOT APPLY rollback/. It is only a record: it starts from the planned metrics, which the routers do "
    "not have."
)
ROUTERS = (
    "routers/ has each router's planned metrics and routers-rollback/ its starting ones, for templates, "
    "audits and maintenance windows. Applying these files SKIPS THE LOOP-FREE ORDER: until every router has "
    "its file, packets may loop and links may be loaded above any peak shown here."
)

ENDED = {
    PlanState.PUBLISHED: "the network has changed since it was made",
    PlanState.WITHDRAWN: "it is withdrawn",
    PlanState.DEPLOYED: "it is being rolled back",
    PlanState.ROLLED_BACK: "it was rolled back",
}
"""The reason why a rollout may not continue, for each state of its plan."""


def instructions(plan: Plan, runbook: Runbook, drivers: Mapping[str, Driver], setting_of: SettingOf) -> str:
    """Write README.txt. `drivers` gives the driver of each router that gets a file."""
    title = f"Plan {plain(plan.id)} for {plain(plan.network)} ({plan.evidence.protocol})"
    sections = (
        _sections(plan, runbook, drivers, setting_of)
        if runbook.overall
        else iter(["There is nothing to change."])
    )
    return "\n\n".join([title, *sections]) + "\n"


def position_sentence(plan: Plan, position: RolloutPosition) -> str:
    """Where the routers stand in the rollout, and what the export therefore holds."""
    applied, count = position.steps_applied, len(plan.rollout.steps)
    if applied == count:
        ahead = "so no rollout is exported"
    elif position.may_continue:
        ahead = f"so the exported rollout starts at step {applied + 1}"
    else:
        ahead = f"and {ENDED[plan.state]}, so no rollout is exported"
    back = (
        f"To back out, start at rollback step {count + 1 - applied}"
        if applied
        else "There is nothing to undo, so its rollback is only a record"
    )
    return (
        f"The routers have {applied} of the {count} steps of plan {plan.id}, {ahead}. {back}. "
        "Any peak shown is for the capacities and the traffic that the plan was made on."
    )


def _sections(
    plan: Plan, runbook: Runbook, drivers: Mapping[str, Driver], setting_of: SettingOf
) -> Iterator[str]:
    stems = file_stems(plan.evidence.topology)
    if runbook.position != AT_THE_START:
        yield _section("WHERE THE ROUTERS STAND", position_sentence(plan, runbook.position))
    if instance := _instance(plan, runbook, stems, setting_of):
        yield _section("PROCESS AND VRF", instance)
    cover = printable(loop_cover(plan.evidence.topology, plan.rollout.by_position(plan.evidence.topology)))
    if runbook.steps_ahead():
        yield from _preconditions(runbook, stems, drivers, setting_of)
        yield _section("TO ROLL OUT", f"{ROLLOUT} {cover}")
    has_areas = plan.evidence.topology.has_several_areas()
    yield _columns(_with_areas(_steps(runbook, stems), runbook, has_areas))
    yield _section("TO CHECK A STEP", f"{CHECK} {ANY_PLATFORM}")
    yield _columns(_with_areas(_checks(runbook, stems, drivers, setting_of), runbook, has_areas))
    if runbook.steps_ahead():
        yield _section("TO ROLL BACK", ROLLBACK)
    else:
        yield _section("TO ROLL BACK", f"{ROLLBACK} {cover}" if runbook.steps_back() else NO_ROLLBACK)
    yield _section("ALL AT ONCE", ROUTERS)
    for driver in dict.fromkeys(drivers.values()):
        routers = ", ".join(stems[router] for router, own in drivers.items() if own is driver)
        advice = " ".join(_advice(driver, plan.evidence.protocol))
        yield _section(f"LOADING A FILE: {driver.title}", f"For {routers}. {advice}")


def _advice(driver: Driver, protocol: Protocol) -> Iterator[str]:
    yield driver.how_to_load
    if driver.wide_metrics and protocol is Protocol.ISIS:
        yield f"Any metric above 63 needs `{driver.wide_metrics}`."
    yield from (sentence for protocols, sentence in driver.pitfalls if protocol in protocols)


def _instance(plan: Plan, runbook: Runbook, stems: Mapping[str, str], setting_of: SettingOf) -> str:
    """Say which process and VRF were read, and which process the files name on each router."""
    network, named = plan.evidence.topology, defaultdict[str, dict[str, None]](dict)
    read = words(clause("process", plain(network.instance or "")), clause("VRF", plain(network.vrf or "")))
    for change in runbook.overall:
        if process := setting_of(change).process:
            named[process][stems[change.link.source]] = None
    sentences = [f"The topology was read from {read}."]
    sentences += [f"The files name process {process} on {', '.join(on)}." for process, on in named.items()]
    if named:
        sentences.append(
            "If a router calls it otherwise, give its `process` in the router table, and export again."
        )
    return read and " ".join(sentences)


def _preconditions(
    runbook: Runbook, stems: Mapping[str, str], drivers: Mapping[str, Driver], setting_of: SettingOf
) -> Iterator[str]:
    rows = [
        (stems[change.link.source], *precondition(setting_of(change)))
        for change in runbook.overall
        if (precondition := drivers[change.link.source].precondition)
    ]
    if rows:
        yield _section("BEFORE THE FIRST STEP", PRECONDITIONS)
        yield _columns([("router", "must print something", "or else configure"), *rows])


def _section(heading: str, text: str) -> str:
    return f"{heading}\n{textwrap.fill(text, WIDTH, break_on_hyphens=False, break_long_words=False)}"


def _steps(runbook: Runbook, stems: Mapping[str, str]) -> Table:
    rows = [("step", "router", "interface", "metric", "peak after", "back out from")]
    for number, (link, old, new, peak) in enumerate(runbook.rollout, 1):
        step = runbook.label(number), stems[link.source], link.interface or "", f"{old} -> {new}"
        rows.append((*step, percent(peak, 1), f"rollback/{runbook.label(runbook.mirror(number))}"))
    return rows


def _checks(
    runbook: Runbook, stems: Mapping[str, str], drivers: Mapping[str, Driver], setting_of: SettingOf
) -> Table:
    rows = [("step", "router", "metric", "command", "what is advertised")]
    for number, change in enumerate(runbook.rollout, 1):
        router = change.link.source
        show = drivers[router].show(setting_of(change))
        rows.append(
            (runbook.label(number), stems[router], str(change.new), show.interface, show.database or "")
        )
    return rows


def _with_areas(steps: Table, runbook: Runbook, has_areas: bool) -> Table:
    """Put each step's area after its router, unless the network has only one."""
    areas = ["area", *(plain(change.link.area or "") for change in runbook.rollout)]
    rows = zip(steps, areas, strict=True)
    return [(*row[:2], area, *row[2:]) for row, area in rows] if has_areas else steps


def _columns(rows: Table) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
