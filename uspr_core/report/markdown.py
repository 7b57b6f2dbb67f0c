"""The short report in Markdown, for a flow run's artifact."""

import base64
import re
from collections.abc import Iterable, Sequence

from uspr_core.domain.plan import Plan
from uspr_core.domain.wording import counted, printable
from uspr_core.report.checklist import checklist
from uspr_core.report.drawing.maps import Maps
from uspr_core.report.harms import HARM_HEADERS, harm_rows, harms_title
from uspr_core.report.proof import plan_proof
from uspr_core.report.rendering import rendered
from uspr_core.report.summary import (
    change_table,
    counters_summary,
    key_figures,
    rollout_summary,
)

CHANGES_SHOWN = 50
HARMS_SHOWN = 20

MARKUP = re.compile(r"[\\`*_\[\]<>|~&#$@]|:(?=/)|(?<=www)\.", re.IGNORECASE)
"""What starts emphasis, code, HTML, a table cell, a formula or a link, bare addresses included."""


def render_markdown(plan: Plan, links: str | None = None) -> str:
    """The links are a line of Markdown, which stands under the verdict."""
    picture = base64.b64encode(rendered("picture.svg.j2", maps=Maps(plan)).encode()).decode()
    blocks = [
        f"# Plan {escape(plan.id)} for {escape(plan.network)}",
        f"**{escape(plan.verdict)}**",
        *filter(None, [links]),
        "\n".join(f"- **{answer.label}.** {escape(answer.grounds)}" for answer in checklist(plan)),
        *(f"> **Warning:** {escape(warning)}" for warning in plan.warnings),
        _table(("Figure", "Before", "After"), (figure[:3] for figure in key_figures(plan)), figures=2),
    ]
    if plan.evidence.has_traffic:
        blocks.append(f"![The network, coloured by utilisation](data:image/svg+xml;base64,{picture})")
    if plan.harms:
        blocks += [f"## {harms_title(plan)}", _table(HARM_HEADERS, harm_rows(plan)[:HARMS_SHOWN], figures=2)]
        if len(plan.harms) > HARMS_SHOWN:
            blocks.append(f"The full report lists the other {len(plan.harms) - HARMS_SHOWN:,}.")
    if plan.changes:
        headers, changes = change_table(plan)
        rows = [(number, *row) for number, row in enumerate(changes[:CHANGES_SHOWN], 1)]
        blocks += [
            f"## {counted(len(plan.changes), 'change')}",
            _table(("No.", *headers), rows, figures=3),
        ]
        if len(plan.changes) > CHANGES_SHOWN:
            blocks.append(f"The full report lists the other {len(plan.changes) - CHANGES_SHOWN:,}.")
        blocks.append(rollout_summary(plan))
    return "\n\n".join([*blocks, *filter(None, [counters_summary(plan)]), escape(plan_proof(plan))]) + "\n"


def escape(text: str) -> str:
    """Users' text, to stand as text inside a line of Markdown."""
    return MARKUP.sub(r"\\\g<0>", printable(text))


def _table(headers: Sequence[str], rows: Iterable[Sequence[object]], figures: int) -> str:
    rule = ["---"] * (len(headers) - figures) + ["---:"] * figures
    lines = [headers, rule, *([escape(str(cell)) for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
