from pathlib import Path

import pytest

from tests.flows.processes import environment, started


def slow(release, part):
    return pytest.param(release, part, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("release", "part"),
    [
        *(("1_0_0", part) for part in ("python", "commands", "flows")),
        slow("1_0_0", "plans"),
        *(("1_1_0", part) for part in ("python", "flows")),
        *(slow("1_1_0", part) for part in ("commands", "everyday", "plans")),
    ],
)
def test_a_program_written_for_an_earlier_release_still_works(release, part, tmp_path):
    script = Path(__file__).with_name(f"program_{release}.py")
    env = environment(tmp_path / "home", COLUMNS=200)
    with started("python", script, part, env=env, cwd=tmp_path) as program:
        assert program.finish() == f"{part} passed\n"
