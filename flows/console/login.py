"""Logging in and out."""

import re
from http import HTTPStatus
from urllib.parse import quote, urlencode

from starlette.responses import Response

from uspr_core.domain.errors import RefusedError
from uspr_core.pipeline.accounts import change_account
from uspr_core.pipeline.addresses import CONSOLE, FIRST_PAGE
from uspr_flows.console.access import COOKIE, SESSION_SECONDS
from uspr_flows.console.guesses import log_failed_login
from uspr_flows.console.sign_on import SignOnError, signed_on_user
from uspr_flows.console.visit import Visit, see_other
from uspr_flows.service.credentials import TooManyLoginsError, password_prompt


def demand(visit: Visit) -> Response:
    """The answer to a stranger."""
    if not visit.console.access.needs_login():
        return password_prompt()
    if fault := _sign_on_fault(visit):
        return fault
    scope = visit.request.scope
    wanted = f"{quote(scope['path'])}?{scope['query_string'].decode('latin-1')}".rstrip("?")
    return see_other(f"{CONSOLE}/login" + f"?{urlencode({'next': wanted})}" * (scope["method"] == "GET"))


def form(visit: Visit) -> Response:
    if visit.visitor or not visit.console.access.needs_login():
        return see_other(_destination(visit))
    return _sign_on_fault(visit) or visit.page("login.html.j2")


def log_in(visit: Visit) -> Response:
    name, password = visit.form.get("name", ""), visit.form.get("password", "")
    try:
        session = visit.console.access.log_in(visit.request, name, password)
    except TooManyLoginsError as refusal:
        return visit.page("login.html.j2", refusal, HTTPStatus.TOO_MANY_REQUESTS)
    if not session:
        wrong = RefusedError("The name or the password is wrong.")
        return visit.page("login.html.j2", wrong, HTTPStatus.FORBIDDEN)
    response = see_other(_destination(visit))
    # Behind a TLS proxy, only the browser's word shows the scheme.
    is_secure = visit.request.headers.get("origin", "").startswith("https:")
    response.set_cookie(COOKIE, session, SESSION_SECONDS, path=CONSOLE, secure=is_secure, httponly=True)
    return response


def log_out(visit: Visit) -> Response:
    """End all of the account's sessions, so that a copied cookie is worthless too."""
    if visit.visitor and visit.visitor.has_session:
        change_account(visit.settings, visit.person().name)
    response = see_other(FIRST_PAGE)
    response.delete_cookie(COOKIE, CONSOLE)
    return response


def _sign_on_fault(visit: Visit) -> Response | None:
    """A page that says why the proxy's headers prove no name, if the request has such headers."""
    try:
        signed_on_user(visit.console.access.proxy, visit.request)
    except SignOnError as fault:
        log_failed_login(visit.request, str(fault))
        return visit.page("login.html.j2", fault, HTTPStatus.FORBIDDEN)
    return None


def _destination(visit: Visit) -> str:
    """The page that was asked for, if it is one of ours."""
    wanted = visit.request.query_params.get("next", "")
    return wanted if re.fullmatch(rf"{CONSOLE}/(\w[!-~]*)?", wanted) else FIRST_PAGE
