import os
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest
import typer

from tests.flows.processes import BIN
from uspr_cli.app import app
from uspr_cli.options import EffortOptions, ReadingOptions
from uspr_core.domain.policy import Effort
from uspr_core.readers.options import ReadOptions

PROJECT = Path(__file__).parents[2]
COMMANDS = typer.main.get_command(app).commands
SOLVERS = {"numba", "pyomo", "highspy"}


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("solve missing.csv", "missing.csv"),
        ("solve square.csv missing.csv", "missing.csv"),
        ("solve square.csv --policy empty", "empty"),
        ("solve empty", "empty"),
        ("solve square.csv --time-limit nan", "--time-limit"),
        ("solve square.csv --time-limit -1", "--time-limit"),
        ("solve square.csv --percentile inf", "--percentile"),
        ("solve square.csv --threads 0", "--threads"),
        ("solve square.csv --moves 0", "--moves"),
        ("solve square.csv --seed 1e3", "--seed"),
        ("solve square.csv --method guess", "--method"),
        ("solve square.csv --min-weight 9 --max-weight 3", "--max-weight"),
        ("solve square.csv --max-weight 70000", "65534"),
        ("solve square.csv --default-capacity -5", "--default-capacity:"),
        ("solve square.csv --survive links --objective residual", "--survive"),
        ("solve", "TOPOLOGY"),
        ("verify square.csv --result traffic.csv", "traffic.csv"),
        ("verify square.csv --timezone Mars/Base", "--timezone"),
        ("rollout square.csv traffic.csv", "--result"),
        ("show 99", "99"),
        ("plans nowhere", "nowhere"),
        ("run nowhere", "nowhere"),
        ("run nowhere --max-changes -1", "--max-changes"),
        ("unheard-of", "unheard-of"),
    ],
)
def test_bad_input_is_status_2_with_its_cause_and_one_json_document(uspr, line, named):
    Path("empty").mkdir()
    failed = uspr(line)
    assert (failed.status, failed.out) == (2, "")
    assert named in failed.err
    assert named in uspr(f"{line} --json").json["error"]


def test_every_flaw_is_named_with_its_file_and_line(uspr):
    Path("bad.csv").write_text("source,target,mbps\na,nowhere,1\na,b,-1\n")
    failed = uspr("verify square.csv bad.csv")
    assert re.findall(r"^Error: bad.csv, line (\d)", failed.err, re.MULTILINE) == ["2", "3"]


def test_a_database_that_is_down_is_status_2_without_its_password(uspr, folder, monkeypatch):
    monkeypatch.setenv("USPR_DATABASE_URL", f"postgresql://uspr:secret@/uspr?host={folder}")
    failed = uspr("plans")
    assert failed.status == 2
    assert "database" in failed.err
    assert "secret" not in failed.err


def test_a_closed_pipe_leaves_the_exit_status_as_it_was():
    for line, status in {
        "verify square.csv": 1,
        "verify square.csv --json": 1,
        "convert square.csv": 0,
    }.items():
        reader, writer = os.pipe()
        os.close(reader)
        done = subprocess.run([BIN / "uspr", *line.split()], stdout=writer, stderr=subprocess.PIPE)
        os.close(writer)
        assert (done.returncode, done.stderr) == (status, b"")


def test_closed_streams_leave_the_exit_status_as_it_was():
    assert subprocess.run(["sh", "-c", '"$0" convert square.csv >&- 2>&-', BIN / "uspr"]).returncode == 0


def test_a_full_disk_under_standard_output_is_status_2():
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([BIN / "uspr", "convert", "square.csv"], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (2, b"Error: No space left on device.\n")


def test_ctrl_c_while_reading_ends_with_a_word_and_no_traceback(uspr, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("uspr_cli.problem.read_inputs", interrupt)
    assert uspr("verify square.csv") == (130, "", "Interrupted.\n")


@pytest.mark.parametrize(
    ("line", "unwanted"),
    [
        ("--help", {*SOLVERS, "prefect", "numpy", "sqlalchemy", "networkx"}),
        ("plans", {*SOLVERS, "prefect", "numpy", "alembic", "networkx"}),
        ("networks", {*SOLVERS, "prefect", "networkx"}),
        ("simulate square --fail a", {*SOLVERS, "prefect", "networkx"}),
        ("failures square", {*SOLVERS, "prefect", "networkx"}),
        ("verify square.csv traffic.csv", {*SOLVERS, "prefect", "sqlalchemy"}),
        ("solve square.csv traffic.csv --method search --moves 1000", {"pyomo", "prefect", "sqlalchemy"}),
    ],
)
def test_a_command_imports_no_heavy_library_that_it_does_not_need(uspr, line, unwanted):
    assert uspr("ingest square --topology square.csv --traffic traffic.csv").status == 0
    script = "import sys; from uspr_cli.main import main; main(); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, *line.split()], capture_output=True, text=True)
    imported = set(done.stdout.splitlines()[-1].split())
    assert "typer" in imported
    assert not imported & unwanted


def flags(command):
    own = {flag for option in command.params for flag in option.opts + option.secondary_opts if "--" in flag}
    return own.union(*map(flags, getattr(command, "commands", {}).values()))


def test_every_field_of_the_effort_has_a_flag():
    assert {field.name for field in fields(EffortOptions)} == Effort.model_fields.keys()


def test_one_seed_and_a_number_of_moves_give_the_same_weights_twice(uspr):
    files = (PROJECT / "uspr_core/demo_network" / name for name in ("topology.csv", "traffic.csv"))
    line = "solve --json --method search --threads 1 --seed 7 --moves 20000", *files
    assert uspr(*line).json["weights"] == uspr(*line).json["weights"] != []


def test_every_reading_option_has_a_flag():
    assert {field.name for field in fields(ReadingOptions)} == ReadOptions.model_fields.keys()


def test_every_flag_that_a_readers_remedy_names_exists():
    text = "".join(file.read_text() for file in (PROJECT / "uspr_core/readers").rglob("*.py"))
    named = set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", text))
    assert "--date-order" in named
    assert named <= set().union(*map(flags, COMMANDS.values()))


def test_the_manual_lists_every_command_and_flag_and_no_other():
    manual = (PROJECT / "docs/reference/commands.md").read_text()
    assert set(re.findall(r"^(?:    |\| `)uspr ([a-z-]+)", manual, re.MULTILINE)) == COMMANDS.keys()
    listed = set(re.findall(r"--[a-z][a-z-]+", manual))
    assert listed == {"--help", "--version", "--install-completion", "--show-completion"}.union(
        *map(flags, COMMANDS.values())
    )
