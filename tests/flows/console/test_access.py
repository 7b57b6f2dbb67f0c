import time
from concurrent.futures import ThreadPoolExecutor
from uuid import uuid4

import pytest

from tests.flows.console.visitors import PASSWORD, Read, browser, log_in, site
from tests.pipeline import square
from tests.store.stores import local, rows  # noqa: F401
from uspr_core.domain.errors import InputError
from uspr_core.domain.people import Person, Role
from uspr_core.pipeline import accounts
from uspr_core.pipeline.plans.listing import load_plan
from uspr_flows.console import access, guesses
from uspr_flows.console.app import ROUTES
from uspr_flows.console.sign_on import SECRET_HEADER

SECRET = "only the proxy knows this"
FORM = {"by": "mallory", "reason": "Because"}


@pytest.fixture
def home(local, monkeypatch):  # noqa: F811
    """Plan 1 waits, and there is an account for each role, under the role's name."""
    monkeypatch.setattr(accounts, "_HASHER", accounts.PasswordHasher(1, 8, 1))
    square.proposed(local)
    for role in Role:
        accounts.add_account(local, role, role, PASSWORD)
    return local


def ask(client, page, **options):
    path = page.path.replace("{run:uuid}", str(uuid4())).replace("{anything:path}", "x")
    path = "/uspr" + path.format(network="net", plan="1")
    return client.request(page.method, path, data=FORM, follow_redirects=False, **options)


def test_with_accounts_a_stranger_gets_nothing_but_the_login_form(home):
    before, stranger = rows(home), browser(site(home, password="user:secret"))
    for page in (page for page in ROUTES if page.path not in ("/login", "/metrics")):
        answer = ask(stranger, page, auth=("user", "secret"))
        if page.path.endswith(".json"):
            assert answer.status_code == 401
            assert ask(stranger, page, auth=("viewer", PASSWORD)).status_code == 200
            continue
        assert (answer.status_code, answer.content) == (303, b"")
        assert answer.headers["location"].startswith("/uspr/login")
    assert stranger.get("/uspr/metrics").status_code == 401
    assert rows(home) == before


def test_the_first_account_closes_a_running_console(local):  # noqa: F811
    plan, client = square.proposed(local), browser(site(local))
    assert plan.verdict in Read(client.get("/uspr/plans/1")).words
    accounts.add_account(local, "ada", Role.VIEWER, PASSWORD)
    form = client.get("/uspr/plans/1")
    assert plan.verdict not in Read(form).words
    assert log_in(client, " ADA ", path=form.url).headers["location"] == "/uspr/plans/1"
    assert plan.verdict in Read(client.get("/uspr/plans/1")).words


@pytest.mark.parametrize(
    ("role", "refused"),
    [
        (
            "viewer",
            {
                "optimise",
                "drain",
                "restore",
                "revert",
                "search",
                "mark-deployed",
                "approve",
                "reject",
                "withdraw",
            },
        ),
        ("operator", {"approve", "reject", "withdraw"}),
        ("approver", set()),
    ],
)
def test_each_role_may_do_its_own_work_and_no_more(home, role, refused):
    client = browser(site(home), role)
    pages = [page for page in ROUTES if not page.path.startswith("/log")]
    assert {page.path.split("/")[-1] for page in pages if ask(client, page).status_code == 403} == refused
    assert (load_plan(home, "1").state == "proposed") == bool(refused)


def test_the_audit_trail_takes_the_proven_name_and_not_a_typed_one(home):
    page = browser(site(home), "approver").post("/uspr/plans/1/approve", data=FORM | {"ticket": "CHG-7"})
    trail = [(event.by, event.proven, event.ticket) for event in load_plan(home, "1").history]
    assert trail == [("planner", False, None), ("approver", True, "CHG-7"), ("approver", True, None)]
    assert "approverName provenTicket CHG-7. Because" in Read(page).words


def test_a_starter_cannot_be_the_second_person(home):
    accounts.add_account(home, "second", Role.APPROVER, PASSWORD)
    plan = square.run(home, overrides={"require_second_person": True}, by=Person("approver", proven=True))
    path, app = f"/uspr/plans/{plan.id}/approve", site(home)
    refusal = browser(app, "Approver").post(path, data=FORM)
    assert (refusal.status_code, load_plan(home, plan.id).state) == (409, "proposed")
    assert "requires a second person" in refusal.text
    browser(app, "second").post(path)
    assert load_plan(home, plan.id).state == "published"


@pytest.mark.parametrize("origin", ["https://other.example", "http://localhost:8080", "null"])
def test_another_origin_cannot_post_with_the_visitors_cookie(home, origin):
    client, before = browser(site(home), "approver"), rows(home)
    posts = [page for page in ROUTES if page.method == "POST"]
    assert {ask(client, page, headers={"Origin": origin}).status_code for page in posts} == {403}
    assert rows(home) == before


def test_a_session_ends_with_time_a_logout_a_change_or_the_account(home, monkeypatch):
    app = site(home)

    def is_in(cookie):
        headers = {"Cookie": f"{access.COOKIE}={cookie}"}
        return browser(app).get("/uspr/", headers=headers, follow_redirects=False).status_code == 200

    for end in (
        lambda client: client.post("/uspr/logout"),
        lambda _: accounts.change_account(home, "approver", role=Role.VIEWER),
        lambda _: accounts.remove_account(home, "approver"),
    ):
        client = browser(app, "approver")
        cookie = client.cookies[access.COOKIE]
        assert is_in(cookie)
        end(client)
        assert not is_in(cookie)
    cookie = browser(app, "viewer").cookies[access.COOKIE]
    assert is_in(cookie)
    assert not any(
        map(is_in, [cookie.replace("viewer", "operator"), "viewer", "", "..", "viewer.x.y", "%00"])
    )
    later = time.time() + access.SESSION_SECONDS + 5
    monkeypatch.setattr(time, "time", lambda: later)
    assert not is_in(cookie)


def test_the_cookie_is_kept_from_scripts_other_sites_and_plain_http(home):
    answer = log_in(browser(site(home)), "viewer", headers={"Origin": "https://localhost"})
    assert {"HttpOnly", "Path=/uspr", "SameSite=lax", "Secure"} <= {*answer.headers["set-cookie"].split("; ")}


@pytest.mark.parametrize(
    "wanted", ["https://other.example/", "//other.example", "/uspr/../api", "/uspr/a\nb"]
)
def test_a_login_leads_nowhere_else(home, wanted):
    assert log_in(browser(site(home)), "viewer", params={"next": wanted}).headers["location"] == "/uspr/"


def test_failed_logins_are_limited_and_a_stranger_locks_nobody_out(home):
    app = site(home)
    guesser = browser(app, address="192.0.2.1")
    assert [log_in(guesser, "viewer", f"guess {n}").status_code for n in range(7)] == [403] * 5 + [429] * 2
    assert log_in(guesser, "VIEWER").status_code == 429
    assert guesser.get("/uspr/metrics", auth=("viewer", PASSWORD)).status_code == 429
    assert log_in(browser(app), "viewer").status_code == 303
    for host in range(2, 47):
        assert log_in(browser(app, address=f"192.0.2.{host}"), "viewer", "guess").status_code == 403
    assert log_in(browser(app, address="192.0.2.99"), "viewer").status_code == 429


def test_a_changed_password_ends_the_lock_out_and_a_changed_role_does_not(home):
    client = browser(site(home))
    assert [log_in(client, "viewer", "guess").status_code for _ in range(6)][-1] == 429
    accounts.change_account(home, "viewer", role=Role.OPERATOR)
    assert log_in(client, "viewer").status_code == 429
    accounts.change_account(home, "viewer", password="a new long password")
    assert log_in(client, "viewer", "a new long password").status_code == 303


@pytest.mark.parametrize(("password", "statuses"), [(PASSWORD, [200] * 8), ("guess", [401] * 5 + [429] * 3)])
def test_of_eight_scrapes_at_once_only_wrong_ones_meet_the_limit(home, monkeypatch, password, statuses):
    def slowly(*login):
        time.sleep(0.05)
        return accounts.authenticate(*login)

    monkeypatch.setattr(access, "authenticate", slowly)
    clients = [browser(app) for app in [site(home)] * 8]
    with ThreadPoolExecutor(8) as threads:
        answers = threads.map(lambda client: client.get("/uspr/metrics", auth=("viewer", password)), clients)
    assert sorted(answer.status_code for answer in answers) == statuses


@pytest.mark.parametrize(
    ("has_accounts", "path"), [(False, "/uspr/"), (False, "/uspr/metrics"), (True, "/uspr/metrics")]
)
def test_guesses_at_the_servers_password_are_limited_like_an_accounts(local, has_accounts, path):  # noqa: F811
    if has_accounts:
        accounts.add_account(local, "ada", Role.VIEWER, None)
    guesser = browser(app := site(local, password="user:secret"), address="192.0.2.1")
    logins = [None] * 6 + [("user", "guess")] * 5 + [("user", "secret")]
    assert [guesser.get(path, auth=login).status_code for login in logins] == [401] * 11 + [429]
    assert browser(app).get(path, auth=("user", "secret")).status_code == 200


def test_failed_logins_are_logged_on_one_line_and_without_the_password(home, caplog):
    guesser = browser(site(home), "viewer", address="192.0.2.1")
    log_in(guesser, "ada\n\x1b[2J%s" + "a" * 999, "a guess")
    for _ in range(6):
        log_in(guesser, "viewer", "a guess")
    assert [record.getMessage() for record in caplog.records if record.name == "uspr.console"] == [
        f"Failed login from 192.0.2.1: {cause}"
        for cause in (
            rf"wrong name or password for 'ada\n\x1b[2J%s{'a' * 50}...'",
            *["wrong name or password for 'viewer'"] * 5,
            "too many tries for 'viewer'",
        )
    ]


def test_a_wrong_password_of_the_server_is_logged(local, caplog):  # noqa: F811
    client = browser(site(local, password="user:secret"))
    for login in (None, ("user", "a guess"), ("user", "secret")):
        client.get("/uspr/", auth=login)
    assert [record.getMessage() for record in caplog.records if record.name == "uspr.console"] == [
        "Failed login from 127.0.0.1: wrong name or password for the server"
    ]


def test_one_address_cannot_try_name_after_name(home, monkeypatch):
    monkeypatch.setattr(guesses, "FROM_AN_ADDRESS", guesses.parse("3 per hour"))
    guesser = browser(app := site(home), address="192.0.2.1")
    assert [log_in(guesser, f"name {n}").status_code for n in range(4)] == [403, 403, 403, 429]
    assert log_in(browser(app), "viewer").status_code == 303


def test_a_name_logs_in_however_its_accents_are_composed(home):
    accounts.add_account(home, "Zo\u00eb J. Doe; 100%", Role.VIEWER, PASSWORD)
    assert browser(site(home), "zoe\u0308 j. doe; 100%").get("/uspr/").url.path == "/uspr/"


def test_the_proxys_header_counts_only_from_the_proxy_and_a_refusal_has_its_cause(home, monkeypatch, caplog):
    named = ("X-Forwarded-User", "approver")

    def approval(app, *headers):
        return browser(app).post("/uspr/plans/1/approve", headers=list(headers), follow_redirects=False)

    def assert_refused(app, headers, cause):
        caplog.clear()
        answer = approval(app, *headers)
        assert (answer.status_code, cause in Read(answer).words, cause in caplog.text) == (403, True, True)
        assert SECRET[:-1] not in answer.text + caplog.text

    assert approval(site(home), named).headers["location"] == "/uspr/login"
    assert_refused(site(home), [named, (SECRET_HEADER, "")], "without USPR_PROXY_SECRET")
    monkeypatch.setenv("USPR_PROXY_SECRET", f"{SECRET}\n")
    app, proof = site(home), (SECRET_HEADER, SECRET)
    for headers, cause in (
        ([named], "differs from USPR_PROXY_SECRET"),
        ([named, (SECRET_HEADER, SECRET[:-1])], "differs from USPR_PROXY_SECRET"),
        ([named, ("X-Forwarded-User", "viewer"), proof], "sent 2"),
        ([("X-Forwarded-User", "Nightly"), proof], "nightly run"),
        ([proof], "sent 0"),
    ):
        assert_refused(app, headers, cause)
    assert approval(app, ("X-Forwarded-User", "without an account"), proof).status_code == 403
    assert load_plan(home, "1").state == "proposed"
    accounts.add_account(home, "Zoë", Role.APPROVER, None)
    assert log_in(browser(app), "Zoë", "").status_code == 403
    approval(app, ("X-Forwarded-User", "zoë".encode()), proof)
    assert [(event.by, event.proven) for event in load_plan(home, "1").history[1:]] == [("Zoë", True)] * 2


def test_a_proxy_without_a_secret_is_refused(local, monkeypatch):  # noqa: F811
    monkeypatch.setenv("USPR_PROXY_HEADER", "Remote-User")
    with pytest.raises(InputError, match="USPR_PROXY_SECRET"):
        site(local)


@pytest.mark.parametrize("header", ["Remote-User:", "Remote\N{NON-BREAKING HYPHEN}User", SECRET_HEADER])
def test_a_header_that_cannot_name_the_user_is_refused(local, monkeypatch, header):  # noqa: F811
    monkeypatch.setenv("USPR_PROXY_SECRET", SECRET)
    monkeypatch.setenv("USPR_PROXY_HEADER", header)
    with pytest.raises(InputError, match="USPR_PROXY_HEADER"):
        site(local)


def test_without_accounts_the_servers_password_guards_the_console(local):  # noqa: F811
    square.proposed(local)
    client = browser(site(local, password="user:secret", is_loopback=False))
    for login in (None, ("user", "wrong")):
        assert client.get("/uspr/plans/1", auth=login).headers["WWW-Authenticate"].startswith("Basic")
    client.post("/uspr/plans/1/approve", data=FORM, auth=("user", "secret"))
    assert [(event.by, event.proven) for event in load_plan(local, "1").history[1:]] == [
        ("mallory", False)
    ] * 2


def test_an_open_console_answers_only_on_loopback_and_to_its_names(local):  # noqa: F811
    square.proposed(local)
    assert browser(site(local)).get("/uspr/", headers={"Host": "rebound.example"}).status_code == 403
    assert browser(site(local, is_loopback=False)).get("/uspr/").url.path == "/uspr/login"


@pytest.mark.parametrize("name", ["approver", None])
def test_a_store_that_cannot_be_read_lets_nobody_in(home, name):
    client = browser(site(home, is_loopback=False), name)
    (home.home / "uspr.db").write_text("not a database, and long enough to be sure of that" * 9)
    answer = client.get("/uspr/plans/1")
    assert (answer.status_code, str(home.home) in answer.text) == (503, False)
