"""A stored network as questions about it find it: what a run would plan on. It imports no solver."""

from typing import NamedTuple

from uspr_core.domain.catalogue import questions
from uspr_core.domain.catalogue.counters import no_links
from uspr_core.domain.limits import check_network_size
from uspr_core.domain.notice import Notice
from uspr_core.domain.plan import Basis
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.network import Network, Weights
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.domain.traffic import Traffic
from uspr_core.pipeline import input_warnings
from uspr_core.pipeline.names import network_name
from uspr_core.pipeline.settings import Settings
from uspr_core.planning.gate import Inputs, find_faults
from uspr_core.planning.window import fitted_to_topology, survey
from uspr_core.store import counters, matrices, networks


class Today(NamedTuple):
    network: str
    topology: Network
    policy: Policy
    protocol: Protocol
    weights: Weights
    """The deployed metrics, or the assumed ones where they are unknown."""
    window: Traffic
    """Without the policy's growth."""
    remarks: tuple[Notice, ...]
    """What is doubtful about the window and the metrics."""


def read_today(settings: Settings, network: str) -> Today:
    if (database := settings.database()).is_absent:
        raise networks.unknown_network(network, known=())
    with database.reading() as connection:
        stored = networks.get(connection, name := network_name(network))
        policy, topology = stored.policy, networks.get_snapshot(connection, stored.id).topology
        check_network_size(topology)
        window, polled = matrices.window(connection, stored.id, policy.window_days), None
        if counters.newest(connection, stored.id):
            # Estimating needs SciPy, which is slow to import.
            from uspr_core.pipeline.counters.window import counted_window, estimated

            polled = counted_window(connection, stored.id, policy, window)
    remarks: list[Notice] = []
    if estimate := estimated(settings, network, polled) if polled else None:
        window, remarks = estimate.traffic, [*estimate.notices]
        if estimate.check.traffic is not Basis.MEASURED:
            remarks.append(questions.traffic_from_counters(estimate.check.traffic))
    elif polled:
        remarks.append(no_links())
    if unknown := sum(link.weight is None for link in topology.links):
        remarks.append(questions.assumed_metrics(unknown))
    window, left_out = fitted_to_topology(window, topology)
    surveyed = survey(topology, window, input_warnings.carriers(settings, stored.id, window))
    faults, window = find_faults(Inputs(surveyed, estimate)), surveyed.usable
    remarks = list(dict.fromkeys([*remarks, *left_out, *faults, *surveyed.flaws]))
    # A rule for a link that is gone stops a run, and need not stop a question.
    rules = Policy(**policy.model_dump(include={"protocol", "min_weight", "max_weight"}))
    problem = Problem(topology, {}, rules)
    return Today(name, topology, policy, problem.protocol, problem.current_weights, window, tuple(remarks))


def store_doubts(settings: Settings, network: str, policy: Policy) -> list[Notice]:
    """Reasons to doubt that the store has the network as it is, such as a file that was set aside."""
    with settings.database().reading() as connection:
        return input_warnings.doubts(connection, networks.get(connection, network).id, policy)
