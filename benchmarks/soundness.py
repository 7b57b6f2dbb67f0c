"""Every prover, alone, against brute force on seeded small networks: `python -m benchmarks.soundness`.

It fails if a bound is above the optimum, if an `infeasible` is wrong, or if a proof is withdrawn. With
`--paths split` it also makes each network's plan, and fails if its `optimal` or `harmless` is wrong. With
`--areas` the networks have areas or levels and either kind of path, and the floors are tested too.
"""

import argparse
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import chain

from benchmarks.solvers import table
from tests.area_problems import area_problem
from tests.planning.plan_trial import planned, with_a_safe_level, wrong_claims
from tests.small_problems import any_problem, with_splitting
from tests.solvers.soundness import OUTCOMES, area_trial, trial
from uspr_core.domain.errors import RefusedError
from uspr_core.solvers.compilation import compile_kernels

FAULTS = {"wrong", "withdrawn"}


def run(kind: str, seconds: float, seed: int) -> tuple[dict[str, str], bool]:
    make = {"unique": any_problem, "split": with_splitting, "areas": area_problem}[kind]
    try:
        outcomes, splits = (area_trial if kind == "areas" else trial)(make(seed), seconds)
    except Exception as error:
        error.add_note(f"seed {seed}")
        raise
    if FAULTS & set(outcomes.values()):
        print(f"seed {seed}: {outcomes}", flush=True)
    return outcomes, splits


def plan_claims(seed: int) -> list[str]:
    """What the seed's plan claims, or "wrong"."""
    problem = with_a_safe_level(with_splitting(seed), seed)
    try:
        plan = planned(problem)
    except RefusedError:
        return ["no weights"]
    if wrong := wrong_claims(problem, plan):
        print(f"seed {seed}: {wrong}", flush=True)
        return ["wrong"]
    return [plan.status, "no change" if not plan.changes else "harmless" if plan.harmless else "not harmless"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2000)
    kinds = parser.add_mutually_exclusive_group()
    kinds.add_argument("--paths", dest="kind", choices=["unique", "split"], default="unique")
    kinds.add_argument("--areas", dest="kind", action="store_const", const="areas")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seconds", type=float, default=5, help="for one prover on one network")
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.seeds)
    with ProcessPoolExecutor(options.processes, initializer=compile_kernels) as pool:
        trials = list(pool.map(partial(run, options.kind, options.seconds), seeds))
        plans = Counter(chain.from_iterable(pool.map(plan_claims, seeds if options.kind == "split" else ())))
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for outcomes, _ in trials:
        for name, outcome in outcomes.items():
            counts[name][outcome] += 1
    rows = (
        [name, count.total(), *(count[outcome] for outcome in OUTCOMES)] for name, count in counts.items()
    )
    print(table(["Prover", "networks", *OUTCOMES], rows))
    if tied := sum(splits for _, splits in trials):
        print(f"{tied} of {len(trials)} networks have ties after a failure to survive.")
    if plans:
        print("Plans:", ", ".join(f"{count} {claim}" for claim, count in plans.most_common()))
    raise SystemExit(plans["wrong"] > 0 or any(count[fault] for count in counts.values() for fault in FAULTS))


if __name__ == "__main__":
    main()
