"""Whether a second thread pays: `python -m benchmarks.threads`. It needs two idle cores and the datasets."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import fmean, geometric_mean

from benchmarks.contestants import Case, ours
from benchmarks.solvers import cases, table
from uspr_core.domain.policy import Effort, Method, Paths, Policy
from uspr_core.solvers.compilation import compile_kernels

SEEDS, TIME_OF_TWO = range(5), 0.7


def peak(case: Case, paths: Paths, threads: int, seconds: float, seed: int) -> float:
    effort = Effort(method=Method.SEARCH, threads=threads, time_limit=seconds, seed=seed)
    return ours(case, effort, Policy(paths=paths)).peak or 1e9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    known = {case.name: case for case in cases("repetita")}
    rocketfuel = [name for name in known if name.startswith("rf")]
    parser.add_argument("--networks", nargs="+", choices=known, default=rocketfuel, metavar="NAME")
    parser.add_argument("--paths", nargs="+", type=Paths, default=list(Paths))
    parser.add_argument("--seconds", type=float, default=30, help="what one thread gets")
    options = parser.parse_args()
    compile_kernels()
    networks = [known[name] for name in options.networks]
    with ProcessPoolExecutor(2) as pool:
        for paths in options.paths:
            rows = []
            for case in networks:
                one = fmean(pool.map(partial(peak, case, paths, 1, options.seconds), SEEDS))
                two = fmean(peak(case, paths, 2, TIME_OF_TWO * options.seconds, seed) for seed in SEEDS)
                rows.append((case.name, one, two, two / one))
                print(*rows[-1], flush=True)
            print(
                table(
                    [f"Mean peak, {paths}", "One thread", f"Two, in {TIME_OF_TWO} of the time", "Ratio"], rows
                )
            )
            print(f"The geometric mean of the ratios is {geometric_mean(row[-1] for row in rows):.4f}.\n")


if __name__ == "__main__":
    main()
