"""The ways in which weights break the policy, as the exact check finds them. Each is worded as a clause."""

from uspr_core.domain.notice import warning
from uspr_core.domain.wording import listed


@warning
def out_of_range(link: str, weight: str, low: int, high: int) -> str:
    allowed = f"{low}" if low == high else f"a whole number from {low} to {high}"
    return f"link {link} has weight {weight}, and must have {allowed}"


@warning
def disturbs_unseen_area(link: str, weight: int, borders: list[str]) -> str:
    return (
        f"a metric of {weight} on {link} may reroute an area that the dumps do not show (add the dumps of "
        f"{listed(borders)}, or set disturb_unseen_areas = true in the policy)"
    )


@warning
def asymmetric(link: str, reverse: str) -> str:
    return f"links {link} and {reverse} have different weights, and must be symmetric"


@warning
def too_many_changes(changes: int, max_changes: int) -> str:
    return f"{changes} weights change, and max_changes is {max_changes}"


@warning
def no_path(mbps: float) -> str:
    return f"{mbps:g} Mbit/s have no path"


@warning
def no_capacity(link: str, mbps: float) -> str:
    return f"link {link} carries {mbps:g} Mbit/s, and has no capacity"


@warning
def drained_link_used(link: str, mbps: float) -> str:
    return f"link {link} carries {mbps:g} Mbit/s, and is drained"


@warning
def drain_crossed(mbps: float, source: str, target: str) -> str:
    return (
        f"{mbps:g} Mbit/s cross drained links although there is another way, such as the traffic from "
        f"{source} to {target}"
    )


@warning
def too_full(link: str, utilization: float, limit: float) -> str:
    return f"link {link} is {utilization:.1%} full, and max_utilization is {limit:g}"


@warning
def path_too_long(source: str, target: str, length: int, limit: int) -> str:
    return f"{source} to {target} has length {length}, and narrow metrics allow {limit}"


@warning
def path_too_slow(source: str, target: str, delay_ms: float, limit_ms: float) -> str:
    return f"{source} to {target} takes {delay_ms:.2f} ms, and the latency limit is {limit_ms:.2f} ms"


@warning
def too_many_next_hops(router: str, next_hops: int) -> str:
    return f"router {router} divides traffic over {next_hops} next hops, which is above its max_paths"
