"""The README and the manual: their commands run as written, and their links lead somewhere."""

import re
import shlex
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.flows.processes import BIN, environment, started
from tests.postgres import free_port
from tests.prerequisites import require

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md"), *(ROOT / "examples").rglob("*.md")])
BLOCK = re.compile(r"^```(\w*)[^\n]*\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(page, language):
    return [text for found, text in BLOCK.findall((ROOT / page).read_text()) if found == language]


@contextmanager
def shell_in_a_checkout(script, folder):
    require(shutil.which("make") and (bash := shutil.which("bash")), "make or bash is not installed")
    for name in ("uspr_core", "examples"):
        (folder / name).symlink_to(ROOT / name)
    (folder / ".venv").symlink_to(BIN.parent)
    # make uses the environment that is running, and only a few tests. The server takes a free port.
    prelude = f"""
        make() {{ command make -C {shlex.quote(str(ROOT))} "$@" BIN="$PWD/.venv/bin" -o .venv/installed; }}
        uspr() {{ [ "$1" != serve ] || exec uspr "$@" --port {free_port()}; command uspr "$@"; }}
    """
    few = f"{shlex.quote(__file__)} -k every_link"
    env = environment(folder / "home", TMPDIR=folder, PYTEST_ADDOPTS=few)
    with started(bash, "-ec", prelude + script, env=env, cwd=folder) as shell:
        yield shell


@pytest.mark.slow
def test_the_commands_of_the_readme_work_in_the_order_in_which_they_stand(tmp_path):
    with shell_in_a_checkout("".join(blocks("README.md", "sh")), tmp_path) as shell:
        shell.wait_for("uspr is at")
        assert "What the demo made" in shell.out
    assert "backbone" in (tmp_path / "configuration" / "README.txt").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", ["docs/tutorial.md", "docs/tutorial-counters.md", "docs/tutorial-capacity.md"]
)
def test_the_commands_of_the_tutorial_print_what_it_quotes_in_the_order_in_which_they_stand(tmp_path, page):
    """A `text` block is the output of the commands before it, and … in it stands for any text."""
    mark = "=== next block ==="
    script = "".join(f"{commands}echo '{mark}'\n" for commands in blocks(page, "sh"))
    with shell_in_a_checkout(script, tmp_path) as shell:
        outputs = iter(shell.finish().split(f"{mark}\n"))
    assert blocks(page, "text")
    for language, text in BLOCK.findall((ROOT / page).read_text()):
        if language == "sh":
            output = next(outputs)
        else:
            pattern = ".*".join(map(re.escape, text.strip().split("…")))
            assert re.fullmatch(pattern, output.strip(), re.DOTALL), f"quoted:\n{text}\nprinted:\n{output}"


def test_the_python_example_works(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(blocks("docs/public.md", "python")[0], {})
    assert capsys.readouterr().out.split()[0] in ("optimal", "feasible")


def test_twenty_lines_of_python_go_from_files_to_worst_cases_and_a_plan(monkeypatch):
    monkeypatch.chdir(ROOT)
    [example], made = blocks("docs/guide/python.md", "python"), {}
    exec(example, made)
    assert len(example.splitlines()) <= 20
    assert made["table"]["worst_utilization"].iloc[0] == max(
        one.worst_utilization for one in made["worst"].links
    )
    assert made["why"].demands
    assert made["proposal"].peak_utilization < made["proposal"].deployed_peak_utilization


def prose(page):
    return BLOCK.sub("", page.read_text())


def links(page):
    """Each relative link's file and anchor."""
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / target).resolve() if target else page, anchor


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_and_anchor_leads_somewhere(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{target.name} has no #{anchor}"


def test_the_readme_links_to_every_page_of_the_manual():
    linked = {target for target, _ in links(ROOT / "README.md")}
    assert {page.resolve() for page in (ROOT / "docs").rglob("*.md")} <= linked
