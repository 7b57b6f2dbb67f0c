import os
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from uspr_core.domain.errors import InputError
from uspr_core.pipeline.names import folder_name, network_of_folder
from uspr_core.pipeline.settings import Settings


@pytest.fixture
def confined(tmp_path, monkeypatch):
    for name in ("home/inputs", "home/exports", "collector/week", "collector-private"):
        (tmp_path / name).mkdir(parents=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("USPR_HOME", "home")
    monkeypatch.setenv("USPR_INPUT_FOLDERS", os.pathsep.join(["", str(tmp_path / "collector")]))
    monkeypatch.delenv("USPR_EXPORT_FOLDERS", raising=False)
    return Settings.from_environment()


def test_paths_inside_the_configured_folders_are_accepted(confined, tmp_path):
    (tmp_path / "collector/week/up").symlink_to(tmp_path / "collector")
    assert confined.input_path("topology.csv") == tmp_path / "home/inputs/topology.csv"
    assert confined.input_path(f"{tmp_path}/collector/week") == tmp_path / "collector/week"
    assert confined.export_path("friday/frr") == tmp_path / "home/exports/friday/frr"


@pytest.mark.parametrize("text", ["../uspr.db", "../published", "{}/collector-private", "{}", "a\0b"])
def test_other_paths_are_refused(confined, tmp_path, text):
    for confine in (confined.input_path, confined.export_path):
        with pytest.raises(InputError, match=r"USPR_.*_FOLDERS"):
            confine(text.format(tmp_path))


def test_an_input_folder_is_not_for_writing(confined, tmp_path):
    with pytest.raises(InputError):
        confined.export_path(tmp_path / "collector")


@pytest.mark.parametrize(
    "text", ["collector/week/out", "collector/week/out/file", "collector", "home/inputs"]
)
def test_a_link_that_leads_outside_is_refused_at_any_depth(confined, tmp_path, text):
    (tmp_path / "collector/week/out").symlink_to(tmp_path / "collector-private")
    (tmp_path / "home/inputs/week").symlink_to(tmp_path / "collector/week")
    with pytest.raises(InputError, match="outside"):
        confined.input_path(tmp_path / text)


@given(st.text(min_size=1, max_size=12).filter(lambda name: name.isprintable() and name.strip()))
def test_a_name_becomes_one_visible_folder_and_can_be_read_back(name):
    folder = folder_name(name)
    assert Path(folder).parts == (folder,)
    assert not folder.startswith(".")
    assert network_of_folder(folder) == name
