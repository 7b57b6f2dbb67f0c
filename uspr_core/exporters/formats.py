"""The export formats, by name."""

from collections.abc import Callable
from functools import partial

from uspr_core.domain.errors import InputError
from uspr_core.domain.plan import Plan, RolloutPosition
from uspr_core.exporters.ansible import render_ansible
from uspr_core.exporters.configuration import render_configuration
from uspr_core.exporters.platforms.table import PLATFORMS
from uspr_core.exporters.runbook import AT_THE_START, Runbook
from uspr_core.exporters.tables import render_csv, render_json

_RENDERERS: dict[str, Callable[[Plan, Runbook], dict[str, str]]] = {
    "csv": render_csv,
    "json": lambda plan, _: render_json(plan),
    "auto": partial(render_configuration, platform=None),
    **{name: partial(render_configuration, platform=driver) for name, driver in PLATFORMS.items()},
    "ansible": render_ansible,
}

FORMATS = tuple(_RENDERERS)

DATA_FORMATS = ("csv", "json")
"""The formats that describe a plan. The others configure routers, and are for approved plans only."""


def render(plan: Plan, format: str, position: RolloutPosition = AT_THE_START) -> dict[str, str]:
    """The text of each file, by its relative path. Raises InputError with all that the format lacks."""
    require_format(format)
    if format not in DATA_FORMATS and plan.evidence.topology.deployed_weights() is None:
        raise InputError.of(
            "the plan only guesses some deployed metrics, so its steps could loop and its rollback would not "
            "bring back the real ones",
            "Ingest a topology with every link's metric and plan again, or export this plan as csv or json",
        )
    return _RENDERERS[format](plan, Runbook.of(plan, position))


def require_format(format: str) -> None:
    if format not in _RENDERERS:
        raise InputError.of(f"there is no export format {format!r}", f"Choose one of {', '.join(FORMATS)}")
