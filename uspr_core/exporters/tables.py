"""The plan as data, for spreadsheets and scripts. These formats need no interface names."""

import csv
import io
import json
import re
from collections.abc import Iterable, Sequence

from uspr_core.domain.capacity import Upgrade
from uspr_core.domain.plan import Plan
from uspr_core.domain.topology.network import Link
from uspr_core.exporters.runbook import MetricChange, Runbook

# A spreadsheet set to another separator starts a cell after a semicolon, a tab or a line break too.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+@-])")


def render_json(plan: Plan) -> dict[str, str]:
    return {"plan.json": json.dumps(plan.public_json(), indent=2) + "\n"}


def render_csv(plan: Plan, runbook: Runbook) -> dict[str, str]:
    changes = (_row(change.link, change.link.weight, change.new) for change in runbook.overall)
    weights = map(_row, plan.evidence.topology.links, plan.metrics)
    return {
        "changes.csv": _table(_header("old", "new"), changes),
        "weights.csv": _table(_header("weight"), weights),
        "rollout.csv": _step_table(runbook.steps_ahead()),
        "rollback.csv": _step_table(runbook.rollback_shown()),
    }


def upgrade_rows(upgrades: Iterable[Upgrade]) -> list[dict[str, object]]:
    """The upgrades as their JSON has them, but with one value in each cell."""
    return [
        one.model_dump(mode="json")
        | {
            "failure": one.failure and one.failure.full_name,
            "stages": " ".join(f"{stage.members}@{stage.month}" for stage in one.stages),
        }
        for one in upgrades
    ]


def upgrades_csv(upgrades: Iterable[Upgrade]) -> str:
    rows = (
        [spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row.values()]
        for row in upgrade_rows(upgrades)
    )
    return _table(list(Upgrade.model_fields), rows)


def spreadsheet_text(text: str) -> str:
    """A user's text for a CSV cell, with an apostrophe before whatever would start a formula."""
    return _FORMULA_START.sub(r"\1'", text)


def _header(*figures: str) -> tuple[str, ...]:
    return "link", "source", "target", "interface", *figures, "area"


def _row(link: Link, *figures: float | None) -> list[object]:
    texts = (link.id, link.source, link.target, link.interface or "")
    return [*map(spreadsheet_text, texts), *figures, spreadsheet_text(link.area or "")]


def _step_table(steps: Iterable[tuple[int, MetricChange]]) -> str:
    rows = [(number, *_row(*change)) for number, change in steps]
    return _table(("step", *_header("old", "new", "peak_utilization")), rows)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([header, *rows])
    return text.getvalue()
