"""Tells a webhook of a plan that needs a person or did harm, or of a nightly run that failed."""

from collections.abc import Sequence

from uspr_core.domain.errors import InputError
from uspr_core.domain.notice import Notice
from uspr_core.domain.plan import Plan, PlanState
from uspr_core.pipeline.addresses import FIRST_PAGE, console_origin, network_path, plan_path
from uspr_core.pipeline.input_warnings import was_newly_set_aside
from uspr_core.pipeline.names import storable
from uspr_core.pipeline.nights import outcome_of, reason_of
from uspr_core.pipeline.settings import Notify, Settings, silently
from uspr_core.pipeline.webhook_delivery import send
from uspr_core.pipeline.webhook_formats import PLAN_WAITING, Message
from uspr_core.report.summary import outcome_summary
from uspr_core.store import networks
from uspr_core.store.nights import NightOutcome

EVERY_NETWORK = "every network"


def announce_plan(settings: Settings, plan: Plan, *, notify: Notify = silently) -> None:
    """Announce a new plan if it awaits approval, or if it changes nothing but lacks a file just set aside."""
    if plan.state is PlanState.PROPOSED:
        _announce(settings, plan, PLAN_WAITING, "awaits approval", notify)
    else:
        announce_set_aside(settings, plan, "changes nothing", notify=notify)


def announce_set_aside(settings: Settings, plan: Plan, news: str, *, notify: Notify = silently) -> None:
    """Announce a plan that would otherwise go unannounced, if a file was set aside since the run before."""
    if settings.webhook_url and _lacks_a_new_file(settings, plan):
        news += ", but was made without files that the inbox set aside"
        _announce(settings, plan, "files_set_aside", news, notify)


def _announce(settings: Settings, plan: Plan, event: str, news: str, notify: Notify) -> None:
    headline = f"Plan {plan.id} for {plan.network} {news}. {plan.verdict}"
    _send(
        settings, Message(event, plan.network, headline, plan.warnings, plan.id), plan_path(plan.id), notify
    )


def announce_harm(settings: Settings, plan: Plan, *, notify: Notify = silently) -> bool:
    """Whether the notice was delivered, or stored to be sent again."""
    text = f"Plan {plan.id} for {plan.network} is deployed. {outcome_summary(plan)}"
    return _send(
        settings, Message("plan_did_harm", plan.network, text, plan=plan.id), plan_path(plan.id), notify
    )


def announce_turned_harmful(
    settings: Settings, network: str, plan_id: str, why: Notice, *, notify: Notify = silently
) -> None:
    message = Message("plan_did_harm", network, f"{network}: {why}", plan=plan_id)
    _send(settings, message, plan_path(plan_id), notify)


def _lacks_a_new_file(settings: Settings, plan: Plan) -> bool:
    with settings.database().reading() as connection:
        return was_newly_set_aside(connection, networks.get(connection, plan.network).id)


def run_failed(
    settings: Settings,
    networks: str | Sequence[str] | None,
    error: BaseException,
    *,
    notify: Notify = silently,
) -> None:
    """Announce that the night made no plan for a network, for several, or for any."""
    names = [networks] if isinstance(networks, str) else networks or []
    named, page = (
        ", ".join(names) or EVERY_NETWORK,
        network_path(storable(names[0])) if len(names) == 1 else FIRST_PAGE,
    )
    ended = "was withheld" if outcome_of(error) is NightOutcome.WITHHELD else "failed"
    text = f"The nightly run for {named} {ended}: {reason_of(error)}"
    _send(settings, Message("run_failed", named, text), page, notify)


def _send(settings: Settings, message: Message, page: str, notify: Notify) -> bool:
    """A bad setting costs the link, and not the notice."""
    if not settings.webhook_url:
        return False
    try:
        if origin := console_origin(settings):
            message = message._replace(url=origin + page)
    except InputError as error:
        notify(f"The notice has no link: {error}")
    return send(settings, message, notify)
