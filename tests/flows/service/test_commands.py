"""Against the shared `uspr serve`, whose worker runs the flows."""

import socket

import httpx
import psutil
import pytest

from tests.flows import triangle
from tests.flows.other_user import socket_of_nobody
from tests.flows.processes import environment, eventually, started
from tests.flows.service.downtime import move_a_week_back
from tests.pipeline import square
from tests.postgres import free_port
from uspr_core.pipeline.everyday.overview import overview
from uspr_core.pipeline.optimise import running
from uspr_core.pipeline.plans.listing import list_plans
from uspr_flows.service import deployments
from uspr_flows.service.schedules import timetable

FLOWS = {
    "capacity",
    "ingest",
    "optimise",
    "approve",
    "reject",
    "withdraw",
    "export",
    "mark-deployed",
    "nightly",
    "drain",
    "restore",
    "revert",
}


def wait_for_the_schedules(served):
    """Until the last schedule has changed, Prefect may still delete the runs that it has made for another."""
    wanted = {slot.slug: {"networks": names} for slot, names in timetable(served.settings).slots.items()}

    def present():
        return {each["slug"]: each["parameters"] for each in served.api.deployment("nightly")["schedules"]}

    eventually(lambda: present() == wanted)


def test_every_flow_is_deployed_and_the_user_is_told_where_to_click(served):
    found = served.api.post("deployments/filter", {"deployments": {"tags": {"all_": ["uspr"]}}})
    assert {deployment["name"] for deployment in found} == FLOWS
    assert f"{served.api.url}/v2/deployments" in served.command.out


def test_a_plain_api_client_starts_a_run_but_cannot_choose_its_command_or_settings(served, tmp_path):
    triangle.store(served.settings, "by-api")
    variables = {"command": "false", "env": {"USPR_HOME": str(tmp_path)}}
    run = served.api.complete("optimise", network="by-api", job_variables=variables, **triangle.QUICK)
    assert [plan.state for plan in list_plans(served.settings, "by-api")] == ["proposed"]
    assert set(served.api.artifacts(run)) == {"plan-by-api", "changes-by-api"}


def test_a_network_ingested_while_serving_gets_its_schedule_and_its_nightly_run(served, webhook):
    triangle.store(served.settings, "by-night", 'schedule = "17 3 * * *"\ntimezone = "Asia/Tokyo"\n')
    # The run itself brings the policy that ends the schedule.
    inbox = triangle.write(served.settings.inbox("by-night"), 'schedule = "never"\n')
    wait_for_the_schedules(served)
    run = eventually(lambda: served.api.nights("by-night"))[0]
    assert run["auto_scheduled"]
    assert "T18:17:00" in run["expected_start_time"]
    # The clock is the one thing that a test cannot wait for.
    due = {"state": {"type": "SCHEDULED", "state_details": {"scheduled_time": run["created"]}}, "force": True}
    served.api.post(f"flow_runs/{run['id']}/set_state", due)
    assert served.api.final_state(run["id"])["name"] == "Completed", served.api.log(run["id"])
    [plan] = list_plans(served.settings, "by-night")
    assert (inbox / "done" / "traffic.csv").exists()
    assert ("by-night", plan.id) in [(notice["network"], notice.get("plan")) for notice in webhook.notices]
    eventually(lambda: "17 3" not in str(served.api.deployment("nightly")["schedules"]))


@pytest.mark.slow
def test_a_nightly_run_that_is_killed_is_noticed(served, webhook):
    triangle.store(served.settings, "killed")
    with running(served.settings, "killed"):
        run = served.api.start("nightly", networks=["killed"])
        eventually(lambda: served.api.runs_named("nightly killed"))
        pid = served.api.process(run)
        [process] = [child for child in served.command.descendants() if child.pid == pid]
        process.kill()
    assert served.api.final_state(run)["name"] == "Crashed"
    [notice] = eventually(lambda: [notice for notice in webhook.notices if notice["network"] == "killed"])
    assert "crashed" in notice["text"]
    eventually(
        lambda: (
            ("killed", "failed")
            in [(one.network, one.last_night_outcome) for one in overview(served.settings)]
        )
    )


def test_serving_beyond_loopback_without_a_password_is_refused(tmp_path):
    with started(
        "uspr", "serve", "--host", "0.0.0.0", "--port", free_port(), env=environment(tmp_path)
    ) as command:
        command.finish(status=2)
        assert "PREFECT_SERVER_API_AUTH_STRING" in command.err


def test_registering_again_keeps_the_parameters_that_a_person_set(api):
    path = f"deployments/{api.deployment('reject')['id']}"
    api.request("PATCH", path, json={"parameters": {"reason": "Change freeze"}}).raise_for_status()
    deployments.register("uspr")
    assert api.deployment("reject")["parameters"] == {"reason": "Change freeze"}


def test_of_three_missed_nights_only_the_last_runs(served):
    triangle.store(served.settings, "missed", 'schedule = "43 4 * * *"\n')
    wait_for_the_schedules(served)
    eventually(lambda: len(served.api.nights("missed")) == 3)
    runs = [run["id"] for run in served.api.nights("missed")]
    move_a_week_back(served, runs)
    assert [served.api.final_state(run)["name"] for run in runs] == ["Skipped", "Skipped", "Completed"]
    assert len(list_plans(served.settings, "missed")) == 1
    eventually(lambda: not any(psutil.pid_exists(served.api.process(run)) for run in runs))
    assert "Traceback" not in "".join(map(served.api.log, runs))


def test_a_stored_schedule_that_cannot_run_is_reported_and_the_service_starts(served):
    assert "last-friday has no nightly run: '0 2 * * 5L' cannot run" in served.command.err
    assert [notice["network"] for notice in served.first_notices] == ["last-friday"]
    assert "has no nightly run" in served.api.versions("state-last-friday")[0]


def test_a_bad_topology_in_a_new_inbox_fails_its_night_with_the_cause_and_no_traceback(served):
    (inbox := served.settings.inbox("misread")).mkdir(parents=True)
    (inbox / "topology.csv").write_text("source,target,capacity,weight\na,b,lots,10\n")
    run = served.api.start("nightly", networks=["misread"])
    state = served.api.final_state(run)
    assert state["name"] == "Failed"
    assert "topology.csv, line 2: capacity 'lots'" in state["message"]
    process = served.api.process(run)
    eventually(lambda: not psutil.pid_exists(process))
    assert "Traceback" not in served.api.log(run)
    assert "FailedRun" not in served.command.out + served.command.err


def test_the_state_artifact_follows_what_is_done_on_the_command_line(served):
    plan = square.proposed(served.settings, "typed").id
    for state, *command in (
        ("published", "approve", plan, "--by", "lead"),
        ("deployed", "mark-deployed", plan),
    ):
        with started("uspr", *command, env=served.env) as typed:
            typed.finish()
        headline = f"Plan {plan} for typed is {state}."
        eventually(lambda wanted=headline: wanted in "".join(served.api.versions("state-typed")[:1]))


def test_the_service_leaves_the_users_prefect_alone_and_sends_the_proxy_nothing(served):
    assert (served.settings.home / "prefect" / "prefect.db").is_file()
    assert served.neighbour.changed_files() == set()
    assert served.proxy.targets == []


def test_a_server_without_a_password_answers_no_other_user_of_the_machine(served):
    def status(client, path):
        with client:
            client.connect(("127.0.0.1", httpx.URL(served.api.url).port))
            client.sendall(f"GET {path} HTTP/1.0\r\nHost: localhost\r\n\r\n".encode())
            return int(client.makefile().readline().split()[1])

    paths = ("/api/admin/version", "/uspr/", "/api/health")
    assert [status(socket.socket(), path) for path in paths] == [200, 200, 200]
    assert [status(socket_of_nobody(), path) for path in paths] == [403, 403, 200]
