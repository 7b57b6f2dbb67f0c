import os
from unittest import mock

import pytest

from tests.flows import processes
from uspr_core.pipeline.settings import Settings
from uspr_flows.service import environment


@pytest.fixture
def prepared(tmp_path):
    def prepare(**given):
        with mock.patch.dict(os.environ, given, HOME=str(tmp_path), clear=True):
            environment.prepare(Settings(tmp_path / "home"))
            return dict(os.environ)

    return prepare


def test_prefect_keeps_its_state_in_our_home_and_sends_no_telemetry(prepared, tmp_path):
    settings = prepared()
    assert settings["PREFECT_HOME"] == str(tmp_path / "home" / "prefect")
    assert settings["PREFECT_SERVER_ANALYTICS_ENABLED"] == "false"


def test_the_users_own_home_and_profiles_win(prepared, tmp_path):
    assert prepared(PREFECT_HOME="mine")["PREFECT_HOME"] == "mine"
    (tmp_path / ".prefect").mkdir()
    (tmp_path / ".prefect" / "profiles.toml").touch()
    assert "PREFECT_HOME" not in prepared()


def test_the_servers_password_serves_its_clients_and_an_empty_one_is_none(prepared):
    assert prepared(PREFECT_SERVER_API_AUTH_STRING="a:b")["PREFECT_API_AUTH_STRING"] == "a:b"
    assert not [name for name in prepared(PREFECT_SERVER_API_AUTH_STRING="") if "AUTH" in name]


def test_a_password_in_the_users_profile_still_guards_our_server(tmp_path):
    profiles = tmp_path / "profiles.toml"
    profiles.write_text('active = "own"\n[profiles.own]\nPREFECT_SERVER_API_AUTH_STRING = "a:b"\n')
    env = processes.environment(tmp_path, PREFECT_HOME=tmp_path, PREFECT_PROFILES_PATH=profiles)
    program = "from uspr_flows.service.environment import chosen_password; print(chosen_password())"
    with processes.started("python", "-c", program, env=env) as command:
        assert command.finish() == "a:b\n"


def test_the_passwords_variable_counts_in_any_case_as_it_does_for_prefect(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with mock.patch.dict(os.environ, HOME=str(tmp_path), prefect_server_api_auth_string="a:b", clear=True):
        assert environment.chosen_password() == "a:b"
