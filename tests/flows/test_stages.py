import pytest
from prefect import flow

from tests.flows.processes import eventually
from uspr_core.domain.errors import InputError, RefusedError, UnavailableError
from uspr_flows import stages

DOWN = UnavailableError("The database is down.")


@pytest.fixture
def attempts(api, monkeypatch):
    """Runs a stage that raises the errors in turn. Gives the flow's state and the number of attempts."""
    monkeypatch.setattr(stages, "RETRY_DELAYS_SECONDS", [0.0, 0.0])

    def run(*errors):
        calls = []

        def work():
            calls.append(None)
            if len(calls) <= len(errors):
                raise errors[len(calls) - 1] from OSError("pass" + "word in the cause")

        return flow(lambda: stages.stage(work)(), name="trial")(return_state=True), len(calls)

    return run


def test_a_passing_fault_is_tried_again(attempts):
    state, count = attempts(DOWN, DOWN)
    assert (state.name, count) == ("Completed", 3)


def test_a_lasting_fault_fails_the_run(attempts):
    state, count = attempts(DOWN, DOWN, DOWN, DOWN)
    assert (state.name, count) == ("Failed", 3)


@pytest.mark.parametrize("error", [InputError.of("bad", "Mend it"), RefusedError("No."), KeyError("bug")])
def test_nothing_else_is_tried_again(attempts, error):
    state, count = attempts(error)
    assert (state.name, count) == ("Failed", 1)


def test_our_errors_are_logged_without_traceback_or_cause(attempts, api):
    state, _ = attempts(DOWN, InputError.of("bad", "Mend it", "file.csv", 3))
    run = str(state.state_details.flow_run_id)
    eventually(lambda: api.log(run).count("Finished in state") == 2)
    assert "file.csv, line 3: bad. Mend it." in api.log(run)
    assert "Traceback" not in api.log(run)
    assert "password" not in api.log(run)
