import json
import os
from pathlib import Path
from typing import NamedTuple

import pytest

from uspr_cli.main import run

# Both ways round the square have length 20, and those by b are thin.
SQUARE = """source,target,capacity,weight
a,b,100,10
b,a,100,10
b,d,100,10
d,b,100,10
a,c,400,10
c,a,400,10
c,d,400,10
d,c,400,10
"""
TRAFFIC = "source,target,mbps\na,d,80\n"
WINDOW = "timestamp,source,target,mbps\n" + "".join(
    f"2025-03-03T0{hour}:00:00Z,a,d,{mbps}\n" for hour, mbps in enumerate([40, 80, 120])
)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The working folder, with square.csv, traffic.csv and window.csv, and an empty home."""
    for name in [name for name in os.environ if name.startswith("USPR_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("USPR_HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    for name, text in {"square.csv": SQUARE, "traffic.csv": TRAFFIC, "window.csv": WINDOW}.items():
        Path(name).write_text(text)
    return tmp_path


@pytest.fixture
def uspr(capfd):
    """Runs a command line in this process. Further arguments are passed whole."""

    def command(line, *more):
        status = run([*line.split(), *map(str, more)])
        return Outcome(status, *capfd.readouterr())

    return command


@pytest.fixture
def result():
    """Writes result.json for the square, with these weights in place of 10."""

    def write(**changed):
        ends = [row.split(",")[:2] for row in SQUARE.splitlines()[1:]]
        weights = [
            {"link": f"{a}-{b}", "source": a, "target": b, "weight": changed.get(a + b, 10)} for a, b in ends
        ]
        Path("result.json").write_text(json.dumps({"weights": weights}))

    return write
