import random
import signal
import time
from itertools import count

import pytest

from tests.pipeline import square, victims
from tests.pipeline.ingestion.test_inbox import drop
from tests.pipeline.victims import processes
from tests.store.stores import rows
from uspr_core.domain.errors import RefusedError
from uspr_core.pipeline.plans.approval import withdraw
from uspr_core.pipeline.plans.export import export
from uspr_core.pipeline.plans.listing import list_plans, load_plan
from uspr_core.store.files import read_folder

pytestmark = pytest.mark.slow

HISTORIES = {
    "proposed": ["proposed"],
    "superseded": ["proposed", "superseded"],
    "approved": ["proposed", "approved"],
    "published": ["proposed", "approved", "published"],
}


class Ingest:
    """Each job prepares its work, and checks that a kill left a whole state and that a repeat finishes it."""

    action = staticmethod(victims.ingest)
    hours = count()

    def __init__(self, settings):
        square.ingest_square(settings)
        self.settings, self.arguments = settings, (settings,)
        self.stored = len(rows(settings)["matrices"])
        self.name = f"{(hour := next(self.hours))}.csv"
        times = [f"2004-02-{1 + hour // 24:02}T{hour % 24:02}:{minute:02}Z" for minute in range(60)]
        self.folder = drop(settings, {self.name: square.traffic(*times)})

    def check_and_finish(self):
        added = len(rows(self.settings)["matrices"]) - self.stored
        assert added == 60 or (added == 0 and (self.folder / self.name).exists())
        self.action(*self.arguments)
        assert len(rows(self.settings)["matrices"]) == self.stored + 60
        assert (self.folder / "done" / self.name).exists()


class Run:
    action = staticmethod(victims.run)

    def __init__(self, settings):
        self.settings, self.arguments, self.open = settings, (settings,), square.proposed(settings)

    def check_and_finish(self):
        [newest] = [plan for plan in list_plans(self.settings) if plan.state == "proposed"]
        for plan in (load_plan(self.settings, newest.id), load_plan(self.settings, self.open.id)):
            assert [event.state for event in plan.history] == HISTORIES[plan.state]
            assert plan.changes
            assert "</html>" in self.settings.report("net", plan.id).read_text()
        assert self.action(*self.arguments).state == "proposed"
        assert not list(self.settings.home.glob("reports/net/.*"))


class Approve:
    action = staticmethod(victims.approve)

    def __init__(self, settings):
        self.settings, self.id = settings, square.proposed(settings).id
        self.arguments = (settings, self.id)

    def check_and_finish(self):
        plan, folder = load_plan(self.settings, self.id), self.settings.published("net", self.id)
        assert [event.state for event in plan.history] == HISTORIES[plan.state]
        assert plan.state == "approved" or folder.exists() == (plan.state == "published")
        left = read_folder(folder)
        if plan.state == "published":
            with pytest.raises(RefusedError):
                self.action(*self.arguments)
        else:
            self.action(*self.arguments)
        assert [event.state for event in load_plan(self.settings, self.id).history] == HISTORIES["published"]
        assert left in ({}, read_folder(folder))
        assert all(entry.name.isdigit() for entry in folder.parent.iterdir())
        export(self.settings, self.id, "frr", self.settings.home / "exports" / self.id)
        withdraw(self.settings, self.id, by="noc-lead", reason="To make way for the next")


def kill_after(job, seconds):
    """Whether the job was killed, and how long it ran."""
    started = processes.Event()
    victim = processes.Process(target=victims.announced, args=(started, job.action, *job.arguments))
    victim.start()
    assert started.wait(300)
    began = time.monotonic()
    victim.join(seconds)
    victim.kill()
    victim.join()
    assert victim.exitcode in (0, -signal.SIGKILL)
    return victim.exitcode != 0, time.monotonic() - began


@pytest.mark.parametrize("kind", [Ingest, Run, Approve])
@pytest.mark.slow
def test_seven_kills_at_random_moments_leave_the_old_state_or_the_new(settings, kind):
    moments, kills, seconds = random.Random(0), 0, None
    while kills < 7:
        job = kind(settings)
        killed, took = kill_after(job, seconds and moments.uniform(0, seconds))
        job.check_and_finish()
        kills, seconds = kills + killed, seconds if killed else took


@pytest.mark.parametrize(("kind", "steps"), [(Ingest, 2), (Run, 2), (Approve, 3)])
@pytest.mark.slow
def test_a_kill_just_before_any_commit_or_rename_is_finished_by_running_again(settings, kind, steps):
    for step in range(1, steps + 2):
        job = kind(settings)
        victim = processes.Process(target=victims.killed_before_step, args=(step, job.action, *job.arguments))
        victim.start()
        victim.join()
        assert victim.exitcode == (-signal.SIGKILL if step <= steps else 0)
        job.check_and_finish()


@pytest.mark.parametrize("approvers", [8, 4])
def test_of_eight_racing_decisions_exactly_one_wins(settings, approvers):
    plan, start = square.proposed(settings), processes.Barrier(8)
    people = [f"{'approver' if number < approvers else 'rejecter'}-{number}" for number in range(8)]
    racers = {
        by: processes.Process(target=victims.decide, args=(start, settings, plan.id, by)) for by in people
    }
    for racer in racers.values():
        racer.start()
    for racer in racers.values():
        racer.join()
    assert sorted(racer.exitcode for racer in racers.values()) == [0] + [victims.REFUSED] * 7
    [winner] = [by for by, racer in racers.items() if racer.exitcode == 0]
    states = ["approved", "published"] if winner.startswith("approver") else ["rejected"]
    decisions = load_plan(settings, plan.id).history[1:]
    assert [(event.state, event.by) for event in decisions] == [(state, winner) for state in states]
    assert settings.published("net", plan.id).exists() == winner.startswith("approver")
