"""The members that some weights need, counted one by one."""

from uspr_core.domain.capacity import Circuit


def members_needed(network, worst_mbps, target, member_mbps):
    """By circuit."""
    needed = {}
    for circuit in Circuit.all_of(network, member_mbps):
        lacking_mbps = max(
            worst_mbps[row] / target - network.links[row].capacity_mbps for row in circuit.rows
        )
        count = max(0, int(0.999_999 * lacking_mbps / circuit.member_mbps) - 1)  # Safely too few.
        while any(
            worst_mbps[row]
            > target * (network.links[row].capacity_mbps + count * circuit.member_mbps) * (1 + 1e-9)
            for row in circuit.rows
        ):
            count += 1
        needed[circuit] = count
    return needed


def mbps_needed(*arguments):
    return sum(circuit.member_mbps * count for circuit, count in members_needed(*arguments).items())
