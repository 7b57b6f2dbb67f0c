from tests.report.decisions import harmful_plan
from uspr_cli.commands.stored.plans import print_plan
from uspr_core.report.harms import harm_rows
from uspr_core.report.markdown import render_markdown


def test_each_harm_has_its_link_its_circumstances_and_both_figures():
    failure, intact, rollout, drain = harm_rows(harmful_plan())
    assert (failure.link, failure.today, failure.new) == ("a-b", "80.00%", "160.00%")
    assert (failure.when, rollout.when) == ("circuit c-b, 2025-03-03 00:00 UTC", "step 1")
    assert "another estimate" in intact.when
    assert (drain.when, drain.today, drain.new) == ("", "80 Mbit/s", "160 Mbit/s")


def test_the_terminal_and_the_artifact_list_the_harms(capsys, tmp_path, monkeypatch):
    monkeypatch.setenv("USPR_HOME", str(tmp_path))
    print_plan(plan := harmful_plan(), as_json=False)
    for text in (capsys.readouterr().out, render_markdown(plan).replace("|", " ")):
        lines = [line.split() for line in text.splitlines()]
        assert all(" ".join(row).split() in lines for row in harm_rows(plan))
