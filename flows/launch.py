"""Runs a flow in this process, for `uspr run` and `uspr demo`."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from uspr_core.domain.plan import Plan
from uspr_core.domain.policy import Effort
from uspr_core.domain.solution import Progress
from uspr_core.pipeline.networks import require_network
from uspr_core.pipeline.plans.listing import report_file
from uspr_core.pipeline.settings import Notify, Settings
from uspr_core.store.files import require_room
from uspr_flows.service import connection, environment

# The command reports for itself. The run's log is in the UI.
QUIET = {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"}


class DemoOutcome(NamedTuple):
    plan: Plan
    published: Path
    exported: Path
    report: Path


def run(
    network: str,
    options: Mapping[str, Any],
    *,
    notify: Notify,
    on_progress: Callable[[Progress], None] | None = None,
) -> Plan:
    """Run the optimise flow. Options are `by`, `what_if`, and fields of Effort and Policy, if not None."""
    settings = Settings.from_environment()
    policy = {name: value for name, value in options.items() if value is not None}
    by, what_if = policy.pop("by", None), policy.pop("what_if", None)
    effort = {name: policy.pop(name) for name in Effort.model_fields if name in policy}
    # A mistyped name fails here, before the server takes its time to start.
    require_network(settings, network)
    with _prefect(settings, notify, on_progress):
        from uspr_flows.optimise import optimise

        plan: Plan = optimise(network, by=by, policy=policy, what_if=what_if, **effort)
    return plan


def demo(*, notify: Notify, on_progress: Callable[[Progress], None] | None = None) -> DemoOutcome:
    settings = Settings.from_environment()
    with _prefect(settings, notify, on_progress):
        from uspr_flows.demo import demo as demo_flow

        plan, exported = demo_flow()
    published = settings.published(plan.network, plan.id)
    return DemoOutcome(plan, published, Path(exported), report_file(settings, plan))


@contextmanager
def _prefect(
    settings: Settings, notify: Notify, on_progress: Callable[[Progress], None] | None
) -> Iterator[None]:
    if settings.home.exists():  # On a full disk, Prefect's server fails without saying why.
        require_room(settings.home)
    environment.prepare(settings)
    environment.set_defaults(QUIET)
    with connection.connected(settings, notify) as temporary:
        # The solvers load while the server starts.
        import_module("uspr_flows.optimise")
        from uspr_flows.stages import Terminal, terminal

        if temporary:
            temporary.wait_until_ready()
        watching = Terminal(notify, on_progress)
        terminal.set(watching)
        with connection.server_faults():
            connection.check_server()
            try:
                yield
            finally:
                terminal.set(None)
                if temporary:
                    connection.await_records(watching.last_task_run)
