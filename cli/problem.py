"""From the files on a command line to the problem that they pose."""

from pathlib import Path

from uspr_cli.options import ReadingOptions, RoutingOptions
from uspr_cli.progress import reading
from uspr_cli.terminal import notify
from uspr_core.domain.errors import RefusedError
from uspr_core.domain.notice import Notice, Severity
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.gate import Inputs, find_faults, require_fit
from uspr_core.planning.transit_flows import transit_flow_notices
from uspr_core.planning.window import survey
from uspr_core.readers.inputs import read_inputs
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.policy import read_policy


def read_problem(
    topology: Path,
    traffic: list[Path] | None,
    routers: Path | None,
    policy_file: Path | None,
    overrides: RoutingOptions,
    reading_options: ReadingOptions,
    *,
    will_plan: bool = False,
) -> tuple[Problem, Traffic]:
    """Read the files. Whatever would stop a run also stops a command that will plan on them."""

    def on_notice(notice: Notice) -> None:
        if will_plan and notice.severity is Severity.STOPS_ALL_RUNS:
            raise RefusedError(f"No plan was made. {notice}")
        notify(str(notice))

    policy = overrides.over(read_policy(policy_file) if policy_file else Policy())
    options = reading_options.over(ReadOptions(protocol=policy.protocol))
    with reading(logged=False) as progress:
        network, matrices = read_inputs(topology, traffic or [], routers, options, on_notice, progress)
    if not all(part.records.marks_edge for part in matrices.flow_parts):
        for notice in transit_flow_notices(network, matrices):
            on_notice(notice)
    if will_plan and matrices.mbps.any():
        surveyed = survey(network, matrices)
        require_fit(find_faults(Inputs(surveyed)))
        if surveyed.is_left_out.any():
            notify(" ".join(map(str, surveyed.losses)))
        matrices = surveyed.usable
    return Problem(network, matrices.planning_matrix(policy.percentile, policy.growth), policy), matrices


def current_weights_name(problem: Problem) -> str:
    """What to call the weights that changes are counted from."""
    unknown = sum(link.weight is None for link in problem.network.links)
    return "assumed inverse-capacity" if unknown else "deployed"


def notify_if_assumed(problem: Problem) -> None:
    if problem.network.deployed_weights() is None:
        notify("Where the topology gives no weight, this assumes that inverse-capacity weights are deployed.")
