"""Reasons to doubt what the store holds of a network, and what its ingests had to say."""

from datetime import datetime

from uspr_core.domain.notice import Notice, note, warning
from uspr_core.domain.wording import counted, listed, moment

CONSEQUENCES = {
    "topology": "so the stored topology is outdated, and may have a link that is gone",
    "policy": "so this plan is made under an older policy",
    "inventory": "so this plan is made with an older inventory",
    "routers": "so this plan is made with an older router table",
    None: "so this plan may be made on outdated inputs",
    "traffic": "so this plan is made without that traffic",
    "counters": "so this plan is made without those counters",
}
"""By the kind of the file that was set aside, the gravest first."""


@warning
def set_aside(kind: str | None, files: list[str], at: datetime, cause: str) -> str:
    """The time and the cause are those of the first file, which is the newest."""
    remedy = " Ingest a fresh topology." if kind == "topology" else ""
    newest = f"{files[0]}, on {moment(at)}: {cause}."
    return f"The inbox set aside {listed(files)}, {CONSEQUENCES[kind]}. {newest}{remedy}"


@warning
def read_as_one_area() -> str:
    return (
        "An earlier release read this network as if its area or level were alone. If it has neighbours, "
        "these figures are wrong. The next run, drain or ingest of a topology finds out."
    )


@warning
def still_being_written(file: str) -> str:
    return f"{file} is still being written to the inbox, and is left for the next run."


@warning
def overtaken_by_hand(file: str) -> str:
    return f"The inbox passed over {file}, because a newer one was since ingested by hand."


@warning
def traffic_overtaken_by_hand() -> str:
    return "newer traffic was since ingested by hand, so the inbox passed it over."


@warning
def older_topology() -> str:
    return "it is older than the stored topology, so the inbox passed it over."


@warning
def flows_without_time() -> str:
    return (
        "the flows have no time, so they take the place of all earlier traffic. "
        "Put the time in the file's name, as in flows-%Y%m%d-%H%M.csv."
    )


@warning
def vrf_no_longer_named(vrf: str) -> str:
    return f"it names no VRF, and one before was of VRF {vrf}. New plans configure the default VRF."


@warning
def dated_in_the_future(file: str, dated: datetime) -> str:
    return (
        f"{file} was dated in the future, {moment(dated)}, and counts as the newest topology. "
        "Its true age is unknown: check that it is."
    )


@warning
def weights_in_doubt(links: list[str], seen_at: datetime) -> str:
    return (
        f"The deployed weights of {listed(links)} are in doubt: the topology of {moment(seen_at)} "
        "does not agree there with the plan that was later marked deployed. Ingest a fresh topology."
    )


@warning
def withdrawn_since_seen(plan: str, seen_at: datetime) -> str:
    return (
        f"Plan {plan} was withdrawn after the routers were last seen, on {moment(seen_at)}. If any of "
        "its steps was applied since, the stored metrics are wrong: ingest a fresh topology."
    )


@warning
def seen_rolled_back(plan: str, seen_at: datetime) -> str:
    return (
        f"The stored topology, of {moment(seen_at)}, shows plan {plan} rolled back. "
        "A copy of an old file would do that too, so ingest a fresh topology to confirm it."
    )


@warning
def rules_without_link(links: list[str]) -> str:
    return (
        f"The policy has rules for {listed(links)}, which the topology lacks. They hold again once a link of "
        "that id is back. If it has a new id, correct the policy."
    )


@warning
def old_topology(days: int, seen_at: datetime) -> str:
    return (
        f"The topology is {counted(days, 'day')} old ({moment(seen_at)}), so links and metrics may have "
        "changed since. Ingest a fresh one, or save the same file afresh if nothing has."
    )


@warning
def policy_changed(by: str, at: datetime, changes: list[str], shown: int) -> str:
    return f"The policy was changed by {by} on {moment(at)}: {listed(changes, shown)}."


@warning
def on_reading(what: str, files: list[str], notice: Notice, is_largest_drop: bool = False) -> str:
    """A reader's notice, repeated by a plan. `what` is `topology` or `traffic`."""
    largest = " No other ingest dropped a larger share." if is_largest_drop else ""
    return f"On reading {listed(files, shown=3) or f'the {what}'}: {notice.sentence}{largest}"


@note
def more_on_reading(what: str, notices: int) -> str:
    return f"Reading the {what} gave {counted(notices, 'more notice')}, which its ingests showed."
