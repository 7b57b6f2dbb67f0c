"""Writes a plan out, as data or as router configuration."""

from pathlib import Path

from uspr_core.domain.errors import InputError, RefusedError
from uspr_core.domain.plan import Plan, State
from uspr_core.exporters.formats import DATA_FORMATS, FORMATS, render
from uspr_core.pipeline import publication
from uspr_core.pipeline.approval import deciding
from uspr_core.pipeline.freshness import require_on_course, require_unchanged, with_current_routers
from uspr_core.pipeline.settings import Notify, Settings, silently
from uspr_core.store import networks, plans
from uspr_core.store.files import Files, add_to_folder, create_folder, disk_faults


def export(
    settings: Settings, plan_id: str, format: str, out: Path, *, notify: Notify = silently
) -> list[Path]:
    """Write the files into `out`, all or none, and list them. Nothing already there is replaced."""
    with disk_faults(out):
        if out.resolve().is_relative_to(settings.publications.resolve()):
            raise InputError.of("published plans must stay as they are", "Export to another folder", str(out))
    with settings.database().reading() as connection:
        plan = plans.get(connection, plan_id)
        topology = networks.get_snapshot(connection, networks.get(connection, plan.network).id).topology
        published = plans.get_published_files(connection, plan_id)
    if plan.state in plans.RELEASED:
        require_on_course(plan, topology)
        _verify_folder(settings, plan, published, notify)
    else:
        if format in FORMATS and format not in DATA_FORMATS:
            raise RefusedError(_why_no_configuration(plan))
        require_unchanged(plan, topology)
    texts = render(with_current_routers(plan, topology), format)
    add_to_folder(out, {name: text.encode() for name, text in texts.items()})
    return [out / name for name in texts]


def _verify_folder(settings: Settings, plan: Plan, published: Files, notify: Notify) -> None:
    folder = settings.published(plan.network, plan.id)
    with deciding(settings, plan.id), disk_faults(folder):
        if not folder.exists():
            create_folder(folder, published)
            notify(f"{folder} was missing, and is restored from the store.")
    publication.verify(folder, published)


def _why_no_configuration(plan: Plan) -> str:
    remedy = {
        State.PROPOSED: "Approve it first, or export it as csv or json.",
        State.APPROVED: "Its approval was cut short: run `uspr approve` again.",
    }.get(plan.state, "It can be exported as csv or json.")
    return (
        f"Plan {plan.id} is {plan.state}, and only an approved and published plan is exported as router "
        f"configuration. {remedy}"
    )
