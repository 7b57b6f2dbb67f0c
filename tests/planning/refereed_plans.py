"""Whole plans on small seeded networks with several matrices, held against the referee and brute force."""

import random
from collections import defaultdict
from datetime import timedelta
from functools import cached_property
from itertools import combinations, permutations, product
from math import comb

import numpy as np

from tests.networks import network_of, random_network
from tests.planning.cases import MIDNIGHT
from tests.routing.oracle import referee_links
from uspr_core.domain.policy import Effort, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.aim import Aim
from uspr_core.planning.decide import decide
from uspr_core.planning.front import find_front

EFFORT = Effort(method="search", threads=1, moves=100_000)
ROUNDING = 1 + 1e-7
MAX_LISTED = 8000


def seeded_aim(seed):
    """Four to six routers at 45% to 125%, with two matrices in each of three hours."""
    rng = random.Random(f"refereed {seed}")
    largest = rng.choice([4, 6, 9])
    links = list(
        random_network(
            seed, routers=rng.randint(4, 6), chords=rng.randint(1, 3), max_weight=largest - 1
        ).links
    )
    for index in rng.sample(range(len(links)), rng.choice([0, 2, 3])):
        links[index] = links[index].model_copy(update={"srlg": ("duct",)})
    network = network_of(*links)
    pairs = list(permutations([router.name for router in network.routers], 2))
    pairs = rng.sample(pairs, rng.randint(4, len(pairs)))
    usual = [rng.lognormvariate(0, 0.7) for _ in pairs]
    mbps = np.array([[rate * rng.lognormvariate(0, 0.25) for rate in usual] for _ in range(6)])
    times = tuple(MIDNIGHT + timedelta(minutes=30 * row) for row in range(6))
    policy = Policy(
        paths=rng.choice(["unique", "split"]),
        max_weight=largest,
        percentile=rng.choice([50, 95]),
        safe_utilization=rng.choice([1, 1, 0.8]),
    )
    window = Traffic(tuple(pairs), times, mbps)
    peak = aim_of(network, window, policy).deployed.peak_utilization
    return aim_of(network, window.grown(rng.uniform(0.45, 1.25) / peak), policy)


def aim_of(network, window, policy):
    return Aim(Problem(network, window.planning_matrix(policy.percentile, policy.growth), policy), window)


def decided(aim, effort=EFFORT):
    return decide(aim, find_front(aim, effort))


class Judge:
    """The definition of harm, on the referee's routing."""

    def __init__(self, referee, aim):
        problem, window = aim.problem, aim.window.grown(aim.problem.policy.growth)
        self.referee, self.problem, self.today = referee, problem, list(problem.current_weights)
        self.links = referee_links(referee, problem.network)
        self.capacity = np.array([link.capacity for link in self.links])
        hours = defaultdict(list)
        for time, row in zip(window.timestamps, window.mbps, strict=True):
            hours[time.date(), time.hour].append(row)
        self.matrices = [dict(zip(window.pairs, row, strict=True)) for row in window.mbps]
        self.hours = [dict(zip(window.pairs, np.mean(rows, axis=0), strict=True)) for rows in hours.values()]
        self.level = min(problem.policy.safe_utilization, problem.policy.target_utilization or np.inf)

    @cached_property
    def failures(self):
        links, circuits = self.problem.network.links, self.referee.cuts(self.links, members=True)
        routers = [
            {i for i, link in enumerate(links) if name in (link.source, link.target)}
            for name in {x.source for x in links}
        ]
        in_duct = {i for i, link in enumerate(links) if link.srlg}
        duct = {i for cut in circuits if len(cut) == 2 and cut & in_duct for i in cut}
        return [set(), *circuits, *routers, duct]

    def highest(self, weights, matrices, cuts=((),)):
        """By link, its highest utilisation."""
        found = np.zeros(len(self.links))
        for cut in cuts:
            kept = [i for i in range(len(self.links)) if i not in cut]
            up = [self.links[i] for i in kept]
            tables = self.referee.forwarding(up, [weights[i] for i in kept])
            for matrix in matrices:
                found[kept] = np.maximum(found[kept], self.referee.link_loads(up, tables, matrix))
        return found / self.capacity

    def planned(self, weights):
        return self.highest(weights, [self.problem.demands])

    @cached_property
    def ceilings(self):
        return (
            np.maximum(self.level, self.highest(self.today, self.matrices)) * ROUNDING,
            np.maximum(
                self.problem.policy.safe_utilization, self.highest(self.today, self.hours, self.failures)
            )
            * ROUNDING,
        )

    def step_ceilings(self, weights):
        return np.maximum(self.level, np.maximum(self.planned(self.today), self.planned(weights))) * ROUNDING

    def is_harmed_at_the_end(self, weights):
        intact, failed = self.ceilings
        return (self.highest(weights, self.matrices) > intact) | (
            self.highest(weights, self.hours, self.failures) > failed
        )

    def harmed_links(self, weights, steps):
        is_harmed, now, ceilings = (
            self.is_harmed_at_the_end(weights),
            list(self.today),
            self.step_ceilings(weights),
        )
        for link, weight in steps:
            before, now[link] = list(now), weight
            assert not self.referee.may_loop(self.links, before, now)
            is_harmed |= self.planned(now) > ceilings
        assert now == list(weights)
        return {link.name for link, pays in zip(self.links, is_harmed, strict=True) if pays}

    def has_harmless_rollout(self, goal):
        """Every order is tried, through every metric between the old and the new."""
        ceilings, seen, waiting = self.step_ceilings(goal), {tuple(self.today)}, [tuple(self.today)]
        while waiting and tuple(goal) not in seen:
            now = waiting.pop()
            for link, (old, new) in enumerate(zip(self.today, goal, strict=True)):
                for weight in range(min(old, new), max(old, new) + 1):
                    then = (*now[:link], weight, *now[link + 1 :])
                    if (
                        then not in seen
                        and (self.planned(then) <= ceilings).all()
                        and not self.referee.may_loop(self.links, now, then)
                    ):
                        seen.add(then)
                        waiting.append(then)
        return tuple(goal) in seen

    def is_acceptable(self, weights):
        score = self.referee.score(self.links, list(weights), [self.problem.demands])
        return self.problem.policy.paths == "split" or not score["tied_demands"]

    def plans(self, most):
        """All weights with up to so many changes, or None if they are too many to list."""
        values, count = range(1, self.problem.max_weight + 1), len(self.links)
        if (
            sum(comb(count, changes) * (len(values) - 1) ** changes for changes in range(most + 1))
            > MAX_LISTED
        ):
            return None
        return (
            list((dict(enumerate(self.today)) | dict(zip(links, new, strict=True))).values())
            for changes in range(1, most + 1)
            for links in combinations(range(count), changes)
            for new in product(*([value for value in values if value != self.today[link]] for link in links))
        )

    def harmless_plan(self, plans, is_better):
        return next(
            (
                weights
                for weights in plans
                if is_better(self.planned(weights))
                and self.is_acceptable(weights)
                and not self.is_harmed_at_the_end(weights).any()
                and self.has_harmless_rollout(weights)
            ),
            None,
        )


def trial(referee, seed):
    """What the seed's plan is, and each claim about it: True if it holds, and None if it cannot be tested."""
    aim = seeded_aim(seed)
    judge, (decision, plan) = Judge(referee, aim), decided(aim)
    network, weights, score = aim.problem.network, plan.findings.weights, aim.score
    harmed = judge.harmed_links(weights, plan.rollout.by_position(network))
    claims = {"harms": harmed == {one.link for one in plan.harms} and (aim.may_harm or not harmed)}

    def rank(utilization):
        return utilization[utilization > score.levels[0]].max(initial=score.enough)

    own = judge.planned(weights)
    for claim, figure in (("score", rank), ("peak", np.max)):
        plans = judge.plans(decision.changes) if decision.changes else None
        claims[claim] = plans and not judge.harmless_plan(
            plans, lambda other, figure=figure: figure(other) * ROUNDING < figure(own)
        )
    gainful = own.max() * (1 - aim.problem.policy.least_gain) / ROUNDING
    claims["nothing missed"] = (
        None
        if decision.changes
        else not judge.harmless_plan(judge.plans(2) or judge.plans(1), lambda other: other.max() < gainful)
    )
    again = aim_of(network.with_weights(weights), aim.window, aim.problem.policy)
    claims["one plan"] = not decided(again).decision.changes if decision.changes else None
    return "no change" if not decision.changes else "not harmless" if harmed else "harmless", claims
