"""What a run leaves to read in the UI."""

import re
from collections.abc import Iterable

from prefect.artifacts import create_markdown_artifact, create_table_artifact

from uspr_core.domain.plan import Plan
from uspr_core.report.markdown import escape, render_markdown


def show_plan(plan: Plan) -> None:
    """Under one key per network, so that the UI lists its plans as versions, newest first."""
    create_markdown_artifact(render_markdown(plan), _key("plan", plan.network), f"Plan {plan.id}")
    if plan.changes:
        rows = [change.model_dump() for change in plan.changes]
        create_table_artifact(rows, _key("changes", plan.network), f"The changes of plan {plan.id}")


def show_outcome(kind: str, subject: str, sentences: Iterable[str]) -> None:
    create_markdown_artifact("\n\n".join(map(escape, sentences)), _key(kind, subject))


def _key(kind: str, subject: str) -> str:
    return "-".join([kind, *re.findall("[a-z0-9]+", subject.lower())])
