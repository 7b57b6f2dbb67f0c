"""Weights and path lengths, for any model that states `routes`: an origin, and a 0/1 variable per link."""

from itertools import product

import pyomo.environ as pyo

from uspr_core.models.family import Model, Rows, family
from uspr_core.models.instance import Instance

WHOLE_WEIGHTS_UP_TO = 255
"""In wider ranges weights are real numbers, as in the paper, and a solution is rounded afterwards."""

LEAST_EPSILON = 1e-5
"""Ten times HiGHS's tolerance. A finer step is taken as 0, which relaxes the model and so keeps its bounds."""


def weight_variables(model: Model, instance: Instance) -> None:
    """w[link] and l[s, router]. Real weights are divided by the largest, which keeps M near the router count."""
    largest = int(instance.high.max())
    whole = largest <= WHOLE_WEIGHTS_UP_TO
    model.step = step = 1 if whole else 1 / largest
    low, high = (instance.low * step).tolist(), (instance.high * step).tolist()
    model.w = pyo.Var(
        range(instance.link_count),
        domain=pyo.Integers if whole else pyo.Reals,
        bounds=lambda _, e: (low[e], high[e]),
    )
    # One step beyond the longest path, which is where a router lies that the origin cannot reach.
    model.farthest = sum(sorted(high, reverse=True)[: instance.router_count - 1]) + step
    model.l = pyo.Var(
        instance.origins,
        range(instance.router_count),
        bounds=lambda _, s, i: (0, 0 if i == s else model.farthest),
    )


@family
def path_length(model: Model, instance: Instance) -> Rows:
    """A link on the route is tight. Any other link into a router of the route is longer by at least ε."""
    epsilon = model.step if model.step >= LEAST_EPSILON else 0
    for (s, uses), (link, (i, j)) in product(model.routes, enumerate(instance.ends)):
        slack = model.l[s, i] + model.w[link] - model.l[s, j]
        big_m = model.farthest + model.w[link].ub
        yield slack >= epsilon * sum(uses[other] for other in instance.links_in[j] if other != link)
        yield slack <= big_m * (1 - uses[link])


@family
def symmetry(model: Model, instance: Instance) -> Rows:
    for link, twin in enumerate(instance.twin.tolist()):
        if twin > link:
            yield model.w[link] == model.w[twin]


@family
def change_budget(model: Model, instance: Instance) -> Rows:
    if instance.max_changes is not None:
        forced = instance.must_change.astype(int).tolist()
        model.changed = pyo.Var(
            range(instance.link_count), domain=pyo.Binary, bounds=lambda _, e: (forced[e], 1)
        )
        yield sum(model.changed.values()) <= instance.max_changes


@family
def unchanged_weights(model: Model, instance: Instance) -> Rows:
    if instance.max_changes is not None:
        for link, current in enumerate(
            (instance.current.clip(instance.low, instance.high) * model.step).tolist()
        ):
            weight, changed = model.w[link], model.changed[link]
            yield weight <= current + (weight.ub - current) * changed
            yield weight >= current - (current - weight.lb) * changed


@family
def latency(model: Model, instance: Instance) -> Rows:
    """delay[s, router] is at least the milliseconds along the route, and at most the demand's limit."""
    if (limits := instance.delay_limit_ms) is None:
        return
    delays = instance.delay_ms.tolist()
    slowest = sum(sorted(delays, reverse=True)[: instance.router_count - 1])
    model.delay = pyo.Var(
        instance.origins,
        range(instance.router_count),
        bounds=lambda _, s, i: (0, min(slowest, float(limits[s, i]))),
    )
    for (s, uses), (link, (i, j)) in product(model.routes, enumerate(instance.ends)):
        yield model.delay[s, j] >= model.delay[s, i] + delays[link] - (slowest + delays[link]) * (
            1 - uses[link]
        )
