"""Writes a plan out, as data or as router configuration."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile

from sqlalchemy import Connection

from uspr_core.domain.errors import InputError, RefusedError
from uspr_core.domain.plan import Plan, PlanState, RolloutPosition
from uspr_core.domain.topology.network import Network
from uspr_core.domain.wording import listed, printable
from uspr_core.exporters.ansible import copies_for_host_folders
from uspr_core.exporters.formats import DATA_FORMATS, FORMATS, render, require_format
from uspr_core.exporters.instructions import position_sentence
from uspr_core.pipeline.plans import publication
from uspr_core.pipeline.plans.alerts import read_plan
from uspr_core.pipeline.plans.approval import deciding
from uspr_core.pipeline.plans.freshness import (
    has_other_areas,
    has_other_exits,
    require_unchanged,
    rollout_position,
    stale_error,
    unsafe_steps,
    why_stale,
    with_current_names,
)
from uspr_core.pipeline.settings import Notify, Settings, silently
from uspr_core.planning.drift import steps_applied
from uspr_core.store import networks, plans
from uspr_core.store.files import Files, add_to_folder, create_folder, disk_faults

NOTICES = "READ-FIRST.txt"


class Offer(NamedTuple):
    """What an export of a plan would give now."""

    formats: Sequence[str]
    position: RolloutPosition | None
    refusal: RefusedError | None
    """Why there is no router configuration, if there is none."""
    rivals: list[str]
    """The other plans that await deployment."""
    stale: RefusedError | None
    """Why an open plan cannot go forwards. Its rollback may still be on offer."""


def offer(settings: Settings, plan: Plan) -> Offer:
    with settings.database().reading() as connection:
        topology, rivals = _surroundings(connection, plan)
    refusal, others, stale = None, [rival.id for rival in rivals], why_stale(plan, topology)
    for formats, sample in ((FORMATS, "auto"), (DATA_FORMATS, "csv")):
        try:
            return Offer(formats, _position(settings, plan, topology, rivals, sample), refusal, others, stale)
        except RefusedError as error:
            refusal = refusal or error
    return Offer((), None, refusal, others, stale)


def export(
    settings: Settings, plan_id: str, format: str, out: Path, *, notify: Notify = silently
) -> list[Path]:
    """Write the files into `out`, all or none, and list them. Nothing already there is replaced."""
    with disk_faults(out):
        if out.resolve().is_relative_to(settings.publications.resolve()):
            raise InputError.of("published plans must stay as they are", "Export to another folder", str(out))
    texts = _texts(settings, plan_id, format, notify)
    with disk_faults(out):
        texts |= copies_for_host_folders(texts, out)
    add_to_folder(out, {name: text.encode() for name, text in texts.items()})
    return [out / name for name in texts]


def archive(settings: Settings, plan_id: str, format: str) -> tuple[str, bytes]:
    """The same files in a ZIP archive, with their checksums and with what the command would have said.

    Its name is that of its one folder, so that no unpacking mixes it with the steps of an earlier one.
    """
    notices: list[str] = []
    texts = _texts(settings, plan_id, format, notices.append)
    if notices:
        texts[NOTICES] = "".join(f"{printable(notice)}\n" for notice in notices)
    folder = f"plan-{default_folder(settings, plan_id, format).replace('/', '-')}"
    with ZipFile(content := io.BytesIO(), "w", ZIP_DEFLATED) as packed:
        for name, data in publication.with_manifest(texts).items():
            packed.writestr(f"{folder}/{name}", data)
    return f"{folder}.zip", content.getvalue()


def _texts(settings: Settings, plan_id: str, format: str, notify: Notify) -> dict[str, str]:
    """Of the rollout, they have only the steps that lead on from the newest known weights."""
    require_format(format)
    with settings.database().reading() as connection:
        plan = read_plan(connection, plan_id)
        published = plans.get_published_files(connection, plan_id)
        topology, rivals = _surroundings(connection, plan)
    if plan.was_published:
        _verify_folder(settings, plan, published, notify)
    position = _position(settings, plan, topology, rivals, format)
    if plan.was_published:
        if plan.state is PlanState.PUBLISHED:
            for alert in plan.alerts:
                notify(f"Warning: {alert}")
        if unsafe := unsafe_steps(plan):
            notify(f"Warning: {unsafe}")
        if others := [rival.id for rival in rivals]:
            notify(
                f"Warning: other plans await deployment on {plan.network} ({listed(others)}). Apply the "
                "steps of one plan only, and take the others back with `uspr withdraw`."
            )
    if position is None:
        notify(f"The routers have left plan {plan.id} behind. It is exported as a record, not to be applied.")
        return render(plan, format, RolloutPosition(may_continue=False))
    if position != RolloutPosition():
        notify(position_sentence(plan, position))
    if position.steps_applied and has_other_exits(plan.evidence.topology, topology):
        notify(
            f"Warning: the anycast destinations have other exits than when plan {plan.id} was made. "
            "Its rollback is not proven loop-free for them."
        )
    if position.steps_applied and has_other_areas(plan.evidence.topology, topology):
        notify(
            f"Warning: the areas are not as they were known when plan {plan.id} was made. "
            "Its rollback is not proven loop-free for traffic between them."
        )
    return render(with_current_names(plan, topology), format, position)


def default_folder(settings: Settings, plan_id: str, format: str) -> str:
    """The relative path of an export that names no folder.

    Once the routers have left the plan's start, the path has the state and the snapshot too, because the
    files differ from those of an earlier export.
    """
    with settings.database().reading() as connection:
        plan = plans.get(connection, plan_id)
        snapshot = networks.get_snapshot(connection, networks.get(connection, plan.network).id)
    is_at_start = plan.state is PlanState.PUBLISHED and not steps_applied(plan, snapshot.topology)
    suffix = f"-{plan.state}-{snapshot.id}" if plan.was_published and not is_at_start else ""
    return f"{plan.id}/{format}{suffix}"


def _surroundings(connection: Connection, plan: Plan) -> tuple[Network, list[Plan]]:
    """The newest topology, and the other plans that await deployment."""
    network_id = networks.get(connection, plan.network).id
    others = (other for other in plans.awaiting_deployment(connection, network_id) if other != plan.id)
    rivals = [plans.get(connection, other) for other in others]
    return networks.get_snapshot(connection, network_id).topology, rivals


def _position(
    settings: Settings, plan: Plan, topology: Network, rivals: Sequence[Plan], format: str
) -> RolloutPosition | None:
    """Where the routers stand in the rollout, or None for a past plan that can only be read as data."""
    if not plan.was_published:
        if format not in DATA_FORMATS:
            raise RefusedError(_why_no_configuration(plan))
        require_unchanged(plan, topology)
        return RolloutPosition()
    folder = settings.published(plan.network, plan.id)
    if (position := rollout_position(plan, topology)) is None:
        # A program may apply the data of a plan whose state says `published`.
        if format in DATA_FORMATS and plan.state is not PlanState.PUBLISHED:
            return None
        raise stale_error(plan, topology, folder)
    if plan.state is PlanState.WITHDRAWN and not position.steps_applied and format not in DATA_FORMATS:
        raise RefusedError(
            f"Plan {plan.id} for {plan.network} is withdrawn, and none of its steps is known to be applied. "
            f"If some are, ingest a fresh topology, and then export its rollback. "
            f"What was published can be read in {folder}"
        )
    if plan.state is PlanState.PUBLISHED:
        _require_precedence(plan, rivals, topology)
    return position


def _require_precedence(plan: Plan, rivals: Sequence[Plan], topology: Network) -> None:
    """Refuse a published plan if a newer one also fits the routers, as in a store from release 1.0.0."""
    newer = (rival for rival in rivals if rival.was_published and int(rival.id) > int(plan.id))
    plans.require_no_rival(plan, [rival.id for rival in newer if steps_applied(rival, topology) is not None])


def _verify_folder(settings: Settings, plan: Plan, published: Files, notify: Notify) -> None:
    folder = settings.published(plan.network, plan.id)
    with deciding(settings, plan.id), disk_faults(folder):
        if not folder.exists():
            create_folder(folder, published)
            notify(f"{folder} was missing, and is restored from the store.")
    publication.verify(folder, published)


def _why_no_configuration(plan: Plan) -> str:
    remedy = {
        PlanState.PROPOSED: "Approve it first, or export it as csv or json.",
        PlanState.APPROVED: "Its approval was cut short: run `uspr approve` again.",
    }.get(plan.state, "It can be exported as csv or json.")
    return (
        f"Plan {plan.id} for {plan.network} is {plan.state}, and only an approved and published plan is "
        f"exported as router configuration. {remedy}"
    )
