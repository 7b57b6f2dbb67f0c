"""The artifact `state-NETWORK`, which says where a network's plans stand. It is written from the store."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from prefect import get_client
from prefect.artifacts import create_markdown_artifact
from prefect.client.schemas.actions import ArtifactCreate
from prefect.client.schemas.filters import ArtifactFilter, ArtifactFilterKey
from prefect.client.schemas.sorting import ArtifactSort
from pydantic import ValidationError

from uspr_core.domain.errors import InputError
from uspr_core.domain.plan import PlanState
from uspr_core.domain.wording import moment
from uspr_core.pipeline.addresses import network_path, plan_path
from uspr_core.pipeline.networks import network_names
from uspr_core.pipeline.plans.listing import list_plans, load_plan
from uspr_core.pipeline.settings import Settings
from uspr_core.report.markdown import escape
from uspr_core.store.plan_listings import PlanSummary
from uspr_flows.artifacts import artifact_key, console_links, dated_markdown
from uspr_flows.service.schedules import slot_of

WAITING = (PlanState.PROPOSED, PlanState.APPROVED, PlanState.PUBLISHED)
UNDECIDED = (PlanState.PROPOSED, PlanState.NO_CHANGE, PlanState.SUPERSEDED)


class _Headline(NamedTuple):
    text: str
    network: str
    plan: PlanSummary | None = None


def show_state(settings: Settings, network: str) -> None:
    """Add a version to the network's artifact, as one of the current flow run's."""
    key = artifact_key("state", network)
    headlines = _headlines_by_key(settings)[key]
    create_markdown_artifact(_markdown(settings, headlines), key, _description(headlines))


def refresh_states(settings: Settings, network: str | None = None) -> None:
    """Add a version to the network's artifact, or to each network's, if the newest is out of date."""
    with get_client(sync_client=True) as client:
        for key, headlines in _headlines_by_key(settings).items():
            if network is not None and key != artifact_key("state", network):
                continue
            chosen, description = ArtifactFilter(key=ArtifactFilterKey(any_=[key])), _description(headlines)
            newest = client.read_artifacts(artifact_filter=chosen, sort=ArtifactSort.CREATED_DESC, limit=1)
            if (newest[0].description if newest else _description([])) != description:
                data = _markdown(settings, headlines)
                client.create_artifact(
                    ArtifactCreate(key=key, type="markdown", description=description, data=data)
                )


def _headlines_by_key(settings: Settings) -> dict[str, list[_Headline]]:
    """Names such as `Core 1` and `core-1` have the same key, so one artifact speaks for both."""
    plans, headlines = defaultdict(list), defaultdict[str, list[_Headline]](list)
    for plan in list_plans(settings):
        plans[plan.network].append(plan)
    for network in network_names(settings):
        headlines[artifact_key("state", network)] += _headlines(settings, network, plans[network])
    return headlines


def _headlines(settings: Settings, network: str, plans: Sequence[PlanSummary]) -> Iterator[_Headline]:
    """Covers the newest plan, those that wait for a person, and the newest that a person decided on."""
    try:
        slot_of(settings, network)
    except InputError as error:
        yield _Headline(f"{network} has no nightly run: {error}", network)
    decided = next((plan for plan in plans if plan.state not in UNDECIDED), None)
    for plan in plans:
        if plan in (plans[0], decided) or plan.state in WAITING:
            yield _Headline(f"Plan {plan.id} for {network} is {plan.state}.", network, plan)


def _description(headlines: Sequence[_Headline]) -> str:
    return escape(" ".join(headline.text for headline in headlines)) or "No plans yet."


def _markdown(settings: Settings, headlines: Sequence[_Headline]) -> str:
    blocks = []
    for text, _, plan in headlines:
        blocks.append(f"**{escape(text)}**")
        blocks += map(escape, _details(settings, plan) if plan else ())
    pages = {f"Open plan {one.plan.id}": plan_path(one.plan.id) for one in headlines if one.plan}
    pages |= {f"Open network {one.network}": network_path(one.network) for one in headlines}
    if pages:
        blocks.insert(0, console_links(settings, pages))
    return dated_markdown(blocks or [_description(headlines)])


def _details(settings: Settings, plan: PlanSummary) -> Iterator[str]:
    with suppress(ValidationError):  # A policy that is not valid here has a headline of its own.
        if (whole := load_plan(settings, plan.id)).was_published:
            yield f"Its folder is {settings.published(plan.network, plan.id)}"
        for event in whole.history:
            yield f"{moment(event.at)}: {event.state} by {event.by}."
