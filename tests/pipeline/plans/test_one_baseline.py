"""Ingests, runs and decisions in random order, held against a model of the newest known weights.

The model is a list of observations, each with the time at which it was made. Dumps are taken of simulated
routers at one moment and ingested at any later one, in any order and any number of times.
"""

import csv
import time
from collections import Counter
from contextlib import suppress
from itertools import count

import hypothesis
import pytest
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    rule,
    run_state_machine_as_test,
)

from tests.pipeline import square
from tests.planning.cases import decided_on
from uspr_core.domain.errors import RefusedError
from uspr_core.pipeline import optimise
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.plans.approval import approve_and_publish, mark_deployed, withdraw
from uspr_core.pipeline.plans.export import export
from uspr_core.pipeline.plans.listing import list_plans

numbers = count()
recent = st.integers(1, 4)
ACTIONS = {
    "ingest_dump": [recent],
    "ingest_router_table": [],
    "work_by_hand": [st.sampled_from(["nothing", "capacity", "weight"]), st.booleans()],
    "run": [st.booleans()],
    "approve": [recent],
    "withdraw": [],
    "roll_out_or_back": [st.sampled_from([1, 2, 0]), st.booleans()],
    "mark": [st.integers(1, 2), st.booleans()],
}


def pick(items, back):
    return items[-min(back, len(items))]


def stages(start, steps):
    return [start | dict(steps[:applied]) for applied in range(len(steps) + 1)]


class Operations(RuleBasedStateMachine):
    def __init__(self, settings, seen):
        super().__init__()
        self.settings, self.seen, self.network = settings, seen, f"net-{next(numbers)}"
        self.routers, self.capacity = dict(square.WEIGHTS), 200
        self.dumps, self.known, self.courses, self.published, self.awaiting = [], [], {}, [], None
        self.take_dump()
        self.ingest_dump(1, traffic=[square.save(settings, "traffic.csv", square.TRAFFIC)])
        self.work_by_hand("nothing", ingested=False)
        self.run(approved=True)

    @rule(order=st.permutations([*ACTIONS, "run", "mark", "ingest_dump"]), data=st.data())
    def everything_in_some_order(self, order, data):
        """With a rule for each action, a few examples would leave some actions out altogether."""
        for action in order:
            getattr(self, action)(*map(data.draw, ACTIONS[action]))
            self.check_the_store()
            self.check_the_exports()

    @property
    def newest(self):
        return max(self.known, key=lambda observation: observation[0])[1]

    def take_dump(self):
        text, at = square.topology(self.routers, self.capacity), time.time()
        self.dumps.append(
            (at, dict(self.routers), square.save(self.settings, f"{next(numbers)}.csv", text, at))
        )

    def change_routers(self, weights, ingested):
        self.routers = dict(weights)
        self.take_dump()
        if ingested:
            self.ingest_dump(1)

    def ingest_dump(self, back, **more):
        at, weights, file = pick(self.dumps, back)
        self.seen["older dump"] += (
            bool(self.known) and at < max(at for at, _ in self.known) and weights != self.newest
        )
        self.known.append((at, weights))
        if self.awaiting and self.newest == self.courses[self.awaiting][-1]:
            self.awaiting = None
        ingest(self.settings, self.network, topology=[file], **more)

    def work_by_hand(self, change, ingested):
        self.capacity += change == "capacity"
        self.change_routers(self.routers | {"c-d": self.routers["c-d"] + (change == "weight")}, ingested)

    def ingest_router_table(self):
        table = square.ROUTERS.replace("frr", ("frr", "eos")[next(numbers) % 2])
        ingest(self.settings, self.network, routers=square.save(self.settings, "routers.csv", table))

    def run(self, approved):
        """Plan weights that no earlier plan had."""
        goal = self.newest | dict.fromkeys(square.BETTER, 100 + next(numbers))
        with optimise.running(self.settings, self.network) as run:
            inputs = optimise.planning_matrix(self.settings, run)
            decided = decided_on(inputs.aim, [goal[link.id] for link in inputs.problem.network.links])
            proposal = optimise.diff(inputs, square.known_answer(inputs), decided)
            plan = optimise.propose(self.settings, run, inputs, proposal)
        assert all(change.old == self.newest[change.link] for change in plan.changes)
        self.courses[plan.id] = stages(self.newest, [(step.link, step.weight) for step in plan.rollout.steps])
        if approved:
            self.approve(1)

    def approve(self, back):
        plan_id = pick(list(self.courses), back)
        self.seen["second approval"] += self.awaiting not in (None, plan_id)
        with suppress(RefusedError):
            approve_and_publish(self.settings, plan_id, by="noc-lead")
            assert (self.awaiting, self.courses[plan_id][0]) == (None, self.newest)
            self.published.append(plan_id)
            self.awaiting = plan_id

    def withdraw(self):
        with suppress(RefusedError):
            withdraw(self.settings, self.published[-1], by="noc-lead", reason="No")
            assert self.awaiting == self.published[-1]
            self.awaiting = None

    def roll_out_or_back(self, steps, ingested):
        self.change_routers(self.courses[self.published[-1]][steps], ingested)

    def mark(self, back, rolled_back):
        plan_id = pick(self.published, back)
        with suppress(RefusedError):
            mark_deployed(self.settings, plan_id)
            self.routers = self.courses[plan_id][-1]
            self.known.append((time.time(), self.routers))
            self.awaiting = None if self.awaiting == plan_id else self.awaiting
            self.seen["mark"] += 1
            self.ingest_dump(1)
            if rolled_back:
                self.change_routers(self.courses[plan_id][0], ingested=True)
                assert self.states()[plan_id] == "rolled_back"

    def states(self):
        return {plan.id: plan.state for plan in list_plans(self.settings, self.network)}

    def check_the_store(self):
        assert square.stored_weights(self.settings, self.network) == self.newest
        states = self.states()
        self.seen.update(states.values())
        assert [plan for plan, state in states.items() if state == "published"] == [self.awaiting] * bool(
            self.awaiting
        )

    def check_the_exports(self):
        for plan_id in self.published[-2:]:
            out = self.settings.home / "exports" / str(next(numbers))
            with suppress(RefusedError):
                export(self.settings, plan_id, "csv", out)
                export(self.settings, plan_id, "frr", out)
            assert out.exists() or plan_id == self.awaiting
            rows = (
                list(csv.DictReader((out / "rollout.csv").read_text().splitlines())) if out.exists() else []
            )
            assert len(list(out.glob("rollout/*"))) == len(rows)
            if out.exists() and not rows and self.newest in self.courses[plan_id][1:]:
                back = csv.DictReader((out / "rollback.csv").read_text().splitlines())
                course = stages(self.newest, [(row["link"], int(row["new"])) for row in back])
                assert course[::-1] == self.courses[plan_id][: len(course)]
            if rows:
                course = stages(self.newest, [(row["link"], int(row["new"])) for row in rows])
                assert (plan_id, course) == (self.awaiting, self.courses[plan_id][-len(course) :])
                self.seen["rollout"] += 1


@pytest.mark.parametrize(
    "settings", ["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)], indirect=True
)
def test_no_exported_rollout_starts_from_other_weights_than_the_newest_known(settings):
    seen = Counter()
    effort = hypothesis.settings(max_examples=5, stateful_step_count=3, phases=[hypothesis.Phase.generate])
    run_state_machine_as_test(hypothesis.seed(1)(lambda: Operations(settings, seen)), settings=effort)
    events = {"older dump", "second approval", "mark", "rollout"}
    assert events | {"withdrawn", "rolled_back"} <= set(+seen)
