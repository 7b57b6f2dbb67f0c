"""The files of deploy/, before the checkers that need neither a container engine nor a running systemd."""

import shutil
import subprocess
from pathlib import Path

from tests.flows.processes import BIN
from tests.prerequisites import require

DEPLOY = Path(__file__).parents[2] / "deploy"


def complaints(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def test_the_compose_file_follows_the_compose_specification():
    status, text = complaints(
        BIN / "check-jsonschema", "--builtin-schema=compose-spec", DEPLOY / "compose.yaml"
    )
    assert status == 0, text


def test_hadolint_accepts_the_dockerfile():
    assert complaints(BIN / "hadolint", DEPLOY / "Dockerfile") == (0, "")


def test_systemd_accepts_the_unit(tmp_path):
    require(shutil.which("systemd-analyze"), "systemd-analyze is not installed")
    unit = tmp_path / "uspr.service"
    unit.write_text((DEPLOY / "uspr.service").read_text().replace("/opt/uspr/bin", str(BIN)))
    status, text = complaints("systemd-analyze", "verify", unit)
    assert (status, unit.name in text) == (0, False), text
