import os
from unittest import mock

import pytest

from uspr_core.domain.errors import InputError
from uspr_core.pipeline.settings import Settings
from uspr_flows.service import environment
from uspr_flows.service.password import CLIENT_PASSWORD, SERVER_PASSWORD, generate_password, stored_password


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A home with a generated password, for a user who has no Prefect settings."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(environment, "_reload_settings", lambda: None)  # They are this whole process's.
    generate_password(settings := Settings(tmp_path))
    with mock.patch.dict(os.environ, HOME=str(tmp_path), clear=True):
        yield settings


def test_a_generated_password_is_private_lasts_and_is_the_homes_own(home, tmp_path_factory):
    first = environment.server_password(home)
    generate_password(home)
    generate_password(other := Settings(tmp_path_factory.mktemp("other")))
    assert environment.server_password(home) == first != environment.server_password(other)
    assert [(file.name, file.stat().st_mode & 0o777) for file in home.home.iterdir()] == [("password", 0o600)]


def test_a_chosen_password_wins(home):
    os.environ[SERVER_PASSWORD] = "me:twelve signs"
    assert environment.server_password(home) == "me:twelve signs"


@pytest.mark.parametrize("login", ["a long user's name:eleven sign", "eleven sign"])
def test_a_short_password_is_refused_wherever_it_is_written(home, login):
    (home.home / "password").write_text(f"{login}\n")
    with pytest.raises(InputError, match="/password is too short"):
        environment.server_password(home)
    os.environ[SERVER_PASSWORD] = login
    with pytest.raises(InputError, match=f"{SERVER_PASSWORD} is too short"):
        environment.server_password(home)


def test_a_password_that_others_could_read_is_refused(home):
    (home.home / "password").chmod(0o640)
    with pytest.raises(InputError, match="open to other users"):
        environment.server_password(home)


@pytest.mark.parametrize("own", [{}, {CLIENT_PASSWORD: "me:mine"}, {"PREFECT_API_KEY": "mine"}])
def test_a_named_server_is_sent_the_homes_password_unless_the_user_has_a_login_for_it(home, own):
    os.environ.update(own, PREFECT_API_URL="http://127.0.0.1:4200/api")
    assert environment.use_users_server(home)
    assert (os.environ.get(CLIENT_PASSWORD) == stored_password(home)) == (not own)
