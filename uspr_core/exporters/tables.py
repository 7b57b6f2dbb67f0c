"""The plan as data, for spreadsheets and scripts. These formats need no interface names."""

import csv
import io
import json
import re
from collections.abc import Iterable, Sequence

from uspr_core.domain.plan import Plan
from uspr_core.domain.topology.network import Link
from uspr_core.exporters.runbook import MetricChange, Runbook

LINK_COLUMNS = ("link", "source", "target", "interface")

# A spreadsheet set to another separator starts a cell after a semicolon, a tab or a line break too.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+@-])")


def render_json(plan: Plan) -> dict[str, str]:
    return {"plan.json": json.dumps(plan.public_json(), indent=2) + "\n"}


def render_csv(plan: Plan, runbook: Runbook) -> dict[str, str]:
    links = {link.id: link for link in plan.evidence.topology.links}
    changes = [(*_link_cells(change.link), change.link.weight, change.new) for change in runbook.overall]
    weights = [(*_link_cells(links[entry.link]), entry.weight) for entry in plan.weights]
    return {
        "changes.csv": _table((*LINK_COLUMNS, "old", "new"), changes),
        "weights.csv": _table((*LINK_COLUMNS, "weight"), weights),
        "rollout.csv": _step_table(runbook.steps_ahead()),
        "rollback.csv": _step_table(runbook.rollback_shown()),
    }


def spreadsheet_text(text: str) -> str:
    """A user's text for a CSV cell, with an apostrophe before whatever would start a formula."""
    return _FORMULA_START.sub(r"\1'", text)


def _link_cells(link: Link) -> list[str]:
    texts = (link.id, link.source, link.target, link.interface or "")
    return [spreadsheet_text(text) for text in texts]


def _step_table(steps: Iterable[tuple[int, MetricChange]]) -> str:
    rows = [(number, *_link_cells(link), *figures) for number, (link, *figures) in steps]
    return _table(("step", *LINK_COLUMNS, "old", "new", "peak_utilization"), rows)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([header, *rows])
    return text.getvalue()
