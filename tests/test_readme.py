"""Every command in the README, and the example of the Python interface, is run as written."""

import os
import re
import shlex
import subprocess
from pathlib import Path

from tests.flows.processes import BIN, environment, started
from tests.postgres import free_port

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


def test_the_commands_of_the_readme_work(tmp_path):
    lines = "".join(blocks("README.md", "sh")).replace("\\\n", "").splitlines()
    commands = [shlex.split(line, comments=True) for line in lines]
    commands.sort(key=lambda command: command[0] == "make")
    assert {command[0] for command in commands} == {"make", "source", "uspr"}
    (tmp_path / "uspr_core").symlink_to(ROOT / "uspr_core")
    env = environment(tmp_path / "home")
    # The server comes first, so that the flows need not each start one of their own.
    commands.remove(["uspr", "serve"])
    with started("uspr", "serve", "--port", free_port(), env=env) as server:
        server.wait_for("uspr is at")
        for program, *arguments in commands:
            if program == "uspr":
                with started(program, *arguments, env=env, cwd=tmp_path) as command:
                    assert command.finish()
            elif program == "make":
                # In the environment that is running, and on a few tests, not on this one again.
                make = ["make", *arguments, f"BIN={BIN}", "--assume-old=.venv/installed"]
                few = {"PYTEST_ADDOPTS": "tests/domain/test_network.py"}
                subprocess.run(make, cwd=ROOT, env=env | few, check=True)
            else:
                assert (BIN / Path(arguments[0]).name).is_file()
    assert any((tmp_path / "configuration").iterdir())


def test_the_python_example_works(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(blocks("docs/public.md", "python")[0], {})
    assert capsys.readouterr().out.split()[0] in ("optimal", "feasible")


def test_links_between_pages_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text()):
            assert os.path.lexists(page.parent / target), f"{page.name} links to {target}"
