"""What interface counters, and the estimates made from them, show or lack."""

from datetime import datetime

from uspr_core.domain.notice import note, warning
from uspr_core.domain.plan import Basis, LinkComparison
from uspr_core.domain.wording import counted, listed, moment, percent, rate

MAX_NAMES = 20


@note
def progress(done: int, total: int) -> str:
    return f"Estimated {done:,} of {total:,} matrices."


@note
def estimated(basis: Basis, matrices: int, misfit: float) -> str:
    count, share = counted(matrices, "matrix", "matrices"), percent(misfit, 1)
    return {
        Basis.ESTIMATED: f"Estimated {count}, whose link loads are within {share} of the counters.",
        Basis.CORRECTED: f"Corrected {count} by the counters, from which their link loads were {share} off.",
        Basis.MEASURED: f"The link loads of the measured matrices are within {share} of the counters.",
    }[basis]


@note
def longer_intervals(minutes: int) -> str:
    return (
        f"Each estimated matrix is the mean of {minutes} minutes, as the network is large. Shorter bursts "
        "are not judged. A shorter window_days gives shorter intervals."
    )


@warning
def no_links() -> str:
    return (
        "No interval has counters for a link. An interface must have a link's interface name or its id, as "
        "`uspr convert` shows them, and octets must be running totals, from two polls or more."
    )


@warning
def interfaces_differ(router: str, interface: str, found: list[str]) -> str:
    return f"A link of {router} has the interface {interface}, and its counters are of {listed(found, 3)}."


@warning
def too_much_left_out(share: float) -> str:
    return f"The counters of about {percent(share, 0)} of the traffic are unusable: too much to plan on."


@warning
def too_few_intervals(share: float) -> str:
    return f"The counters of {percent(share, 0)} of the intervals are unusable: too many to plan on."


@warning
def misfit(share: float) -> str:
    return (
        f"The best estimate misses the counters by {percent(share, 0)}. Check that the topology is fresh, "
        "and that each interface belongs to its link."
    )


@warning
def no_edges() -> str:
    return (
        "Only links have counters, so the estimate is poor. Poll the interfaces at which traffic enters and "
        "leaves the network too."
    )


@warning
def routing_unknown(since: datetime, until: datetime) -> str:
    return (
        f"The counters from {moment(since)} to {moment(until)} are left out. The routing changed in that "
        "time, and they do not show when. Ingest the topology more often."
    )


@warning
def matrices_disagree(links: list[LinkComparison], factor: float | None) -> str:
    return f"The measured matrices disagree with the counters {_disagreement(links, factor)}"


@warning
def no_matrix_fits(links: list[LinkComparison], factor: float | None) -> str:
    return f"No matrix fits the counters {_disagreement(links, factor)}"


def _disagreement(links: list[LinkComparison], factor: float | None) -> str:
    named = [
        f"{one.link} (predicted {rate(one.predicted_mbps)}, measured {rate(one.measured_mbps)})"
        for one in links
    ]
    cause = "Tunnels, uneven hashing or wrong metrics would do that, and make a plan wrong."
    if factor is not None:
        cause = (
            f"The median link counts {factor:.3g} times its predicted load: check the units and the sampling "
            "rate. The plan takes the counters to be right."
        )
    return f"on {counted(len(links), 'link')}: {listed(named, 5)}. {cause}"


@warning
def idle(names: list[str]) -> str:
    return (
        f"Nothing is counted either way on {listed(names, MAX_NAMES)}, where the metrics would put traffic. "
        "It may be down or drained: ingest a fresh topology."
    )


@warning
def unbalanced(names: list[str]) -> str:
    return (
        f"The counters of {listed(names, MAX_NAMES)} do not balance: an interface is missing, or is counted "
        "twice. The traffic that enters and leaves there is inferred from the links."
    )


@warning
def undecided(names: list[str]) -> str:
    return (
        f"The edges of {listed(names, MAX_NAMES)} are left out. Some count the same as a link, and the "
        "counters do not show whether they repeat it. Ingest more polls, or leave out the ports under "
        "logical interfaces."
    )


@warning
def over_capacity(names: list[str]) -> str:
    return (
        f"The counters of {listed(names, MAX_NAMES)} are above the link's capacity. Check that, and their "
        "unit."
    )


@warning
def spikes(names: list[str]) -> str:
    return (
        f"Some readings of {listed(names, MAX_NAMES)} are left out, as they are far above both the usual "
        "rate and the capacity."
    )


@warning
def ends_apart(names: list[str]) -> str:
    return (
        f"The two ends of {listed(names, MAX_NAMES)} count different traffic. Only the likelier count is "
        "used."
    )


@note
def contradicted(names: list[str]) -> str:
    return (
        f"Some readings of {listed(names, MAX_NAMES)} are left out, as the far ends of the links contradict "
        "them. An agent that answers from a cache does that."
    )


@warning
def strangers(names: list[str]) -> str:
    return (
        f"The counters of {listed(names, MAX_NAMES)} are left out. Another device has the same router's "
        "name, and its counts fit the links."
    )


@warning
def namesakes(names: list[str]) -> str:
    return (
        f"The counters of {listed(names, MAX_NAMES)} are left out. They are of different devices with one "
        "router's name, and the links do not show which is the router. Export only the topology's routers."
    )


@warning
def uncounted(names: list[str]) -> str:
    return (
        f"No counters were found for {listed(names, MAX_NAMES)}. An interface must have a link's interface "
        "name or its id."
    )


@warning
def wrapping(names: list[str]) -> str:
    return (
        f"The 32-bit counters of {listed(names, MAX_NAMES)} can wrap twice between polls, so they give no "
        "rate. Poll ifHCInOctets and ifHCOutOctets."
    )


@warning
def no_totals(names: list[str]) -> str:
    return (
        f"The octets of {listed(names, MAX_NAMES)} rise and fall, so they are no running totals and are left "
        "out."
    )


@warning
def outage(names: list[str]) -> str:
    return (
        f"The times at which {listed(names, MAX_NAMES)} carried nothing either way are left out: other "
        "routes were then in use."
    )


@note
def repeats(names: list[str]) -> str:
    return f"These interfaces are left out, as they repeat the counts of another: {listed(names, MAX_NAMES)}."


@note
def fetched(readings: int) -> str:
    return f"Stored {counted(readings, 'reading')} of interface counters from Prometheus."


@warning
def partial_answer(reason: str, since: datetime) -> str:
    return (
        f"Prometheus answered only in part ({reason}), so counters may be missing from {moment(since)}. The "
        "next fetch asks again."
    )


@warning
def fetch_failed(at: datetime, error: str) -> str:
    return f"No counters could be fetched on {moment(at)}: {error} The next fetch catches up."
